//! Reads the store to find its latest version, and whether this commit is already in it. This
//! *look* comes before each attempt to commit, and after a last attempt that is left in doubt.

use ppq_error::Result;

use super::identity::CommitIdentity;
use crate::io::MANIFESTS;
use crate::read::{Snapshot, StoreHandle};

/// What a writer saw of its own commit in the store.
pub(super) enum Look {
    /// An earlier attempt took effect after all, and is durable.
    Committed { version: u64 },
    /// No attempt has taken effect so far. A new store has no `latest` version.
    NotCommitted { latest: Option<Snapshot> },
}

/// Reads the latest version, and settles whether an attempt that is in doubt took effect.
pub(super) fn look_at_store(store: &StoreHandle, identity: &mut CommitIdentity) -> Result<Look> {
    let latest = store.snapshot_if_any()?;
    let manifest = latest.as_ref().map(Snapshot::manifest);
    let Some(version) = identity.find_committed_version(store.storage(), manifest)? else {
        return Ok(Look::NotCommitted { latest });
    };
    // That attempt may have failed between naming its manifest and making the name durable.
    store.storage().sync(MANIFESTS)?;
    Ok(Look::Committed { version })
}
