//! The vacuum that follows every so many commits, so that dead files do not pile up unnoticed.

use std::time::Duration;

use ppq_error::Result;

use super::vacuum::vacuum;
use crate::read::StoreHandle;
use crate::write::{Change, CommitIdentity, CommitOutcome, commit};

/// A writer runs a vacuum after it commits a version whose number is a multiple of this.
const VERSIONS_PER_VACUUM: u64 = 64;
/// How long such a vacuum keeps the files of a replaced version for its readers.
const GRACE_FOR_READERS: Duration = Duration::from_secs(3600);

/// Does a [`commit`], and then a vacuum if one is due. Appends, deletes and merges all commit
/// through this, since any of them may make the version at which it is due.
///
/// A failure of the vacuum is not the commit's. It is logged, and a later vacuum tries again.
pub(crate) fn commit_and_auto_vacuum(
    store: &StoreHandle,
    identity: &mut CommitIdentity,
    change: &mut dyn Change,
) -> Result<()> {
    let is_vacuum_due = match commit(store, identity, change)? {
        CommitOutcome::Committed { version } => version.is_multiple_of(VERSIONS_PER_VACUUM),
        CommitOutcome::NothingToDo => false,
    };
    if is_vacuum_due && let Err(error) = vacuum(store, GRACE_FOR_READERS) {
        log::warn!("the automatic vacuum of {} failed: {error}", store.location());
    }
    Ok(())
}
