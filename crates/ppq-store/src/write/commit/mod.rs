//! Makes a change the store's next version, exactly once.
//!
//! A commit has three outcomes. It is done, or it is not done and never will be, or its outcome is
//! [unknown](ErrorKind::CommitUnknown) because the storage can no longer be asked. Whenever an
//! attempt may have taken effect, the writer looks for its [identity](CommitIdentity) in the store
//! before it does anything else.

mod identity;
pub(crate) mod lease;
mod marker;
mod rebase;
mod turn;

pub(crate) use self::identity::CommitIdentity;
pub(crate) use self::lease::LONGEST_WRITE;
pub(crate) use self::rebase::ChangedTimes;

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use ppq_error::{ErrorKind, Result};

use self::marker::Marker;
use crate::format::{FileEntry, Manifest};
use crate::io::{FolderLock, MANIFESTS, PublishFailure, Storage};
use crate::read::{Snapshot, StoreHandle};

/// How often a change is worked out afresh because another one touched the same fixes.
const MAX_REWRITES: usize = 6;
/// How often the same files are offered again because another change took their version.
const MAX_LOST_RACES: usize = 16;
/// How often a manifest is sent without getting an answer.
const MAX_UNANSWERED: usize = 3;
/// Beside writers, a vacuum leaves a version's number taken for this long after it was replaced.
pub(crate) const LONGEST_COMMIT: Duration = Duration::from_secs(600);

/// The effect of a change on the store's files. Its new files are written, and in no manifest yet.
pub(crate) struct Proposal {
    /// The version that it was worked out from, with the settings that the next is to have.
    pub base: Snapshot,
    /// The names of the files that it replaces.
    pub replaced: BTreeSet<String>,
    pub written: Vec<Arc<FileEntry>>,
    /// How far the fixes that it adds were from their originals already, in metres.
    pub source_error: Option<f64>,
}

/// An append, a delete or a merge.
pub(crate) trait Change {
    /// Works the change out for the `latest` version, which a new store lacks, and writes its
    /// files. `None` means that there is nothing to do. It is called again after a conflict.
    fn propose(&mut self, latest: Option<Snapshot>) -> Result<Option<Proposal>>;

    /// When it adds or removes fixes, as last proposed.
    fn changed_times(&self) -> Result<ChangedTimes>;

    /// Whether it would have changed some files that were `added` since it was proposed.
    fn applies_to(&self, _latest: &Snapshot, _added: &[Arc<FileEntry>]) -> Result<bool> {
        Ok(false)
    }
}

impl StoreHandle {
    /// Commits a change, and returns the version that it became, unless there was nothing to do.
    ///
    /// After an unknown outcome, a call with the same `identity` commits it only if need be.
    pub(crate) fn commit(
        &self,
        identity: &mut CommitIdentity,
        change: &mut dyn Change,
    ) -> Result<Option<u64>> {
        let committed =
            self.commit_under_lock(identity, change).map_err(|cause| match identity.token() {
                Some(token) => ppq_error::commit_unknown(self.location(), token, cause),
                None => cause,
            })?;
        if let Some(version) = committed {
            self.vacuum_if_due(version);
        }
        Ok(committed)
    }

    fn commit_under_lock(
        &self,
        identity: &mut CommitIdentity,
        change: &mut dyn Change,
    ) -> Result<Option<u64>> {
        let storage = &self.0.storage;
        let lock = storage.lock()?;
        let committed = lease::take(storage).and_then(|_lease| {
            Committer { store: self, storage, lock: &lock, turn: None, identity, change }.run()
        });
        if committed.is_err() && self.current().is_ok_and(|latest| latest.is_none()) {
            storage.remove_empty_folders();
        }
        committed
    }

    /// Removes files that no manifest names. A vacuum takes any that cannot be removed now.
    pub(crate) fn discard(&self, files: &[Arc<FileEntry>]) {
        for (path, _) in files.iter().flat_map(|file| file.paths()) {
            self.0.storage.delete(&path).ok();
        }
    }
}

/// One writer's attempts at one change.
struct Committer<'a> {
    store: &'a StoreHandle,
    storage: &'a Arc<Storage>,
    lock: &'a FolderLock,
    turn: Option<Marker>,
    identity: &'a mut CommitIdentity,
    change: &'a mut dyn Change,
}

impl Committer<'_> {
    fn run(mut self) -> Result<Option<u64>> {
        for _ in 1..MAX_REWRITES {
            match self.propose_and_offer() {
                Err(error) if error.kind() == ErrorKind::Conflict => (),
                outcome => return outcome,
            }
            if self.turn.is_none() {
                self.turn = Some(turn::ask_for(self.storage)?);
            }
            turn::wait(self.storage, self.turn.as_ref())?;
        }
        self.propose_and_offer()
    }

    fn propose_and_offer(&mut self) -> Result<Option<u64>> {
        let latest = self.store.current()?;
        if let Some(version) = self.find_earlier_attempt(latest.as_ref())? {
            return Ok(Some(version));
        }
        let Some(proposal) = self.change.propose(latest)? else { return Ok(None) };
        let offered = self.offer(&proposal);
        if offered.is_err() && !self.identity.is_in_doubt() {
            self.store.discard(&proposal.written);
        }
        offered.map(Some)
    }

    /// The version that an earlier attempt became, if one did. It is durable by the time of return.
    fn find_earlier_attempt(&mut self, latest: Option<&Snapshot>) -> Result<Option<u64>> {
        let found = self.identity.find(self.storage, latest.map(Snapshot::manifest))?;
        if found.is_some() {
            self.storage.sync(MANIFESTS)?;
        }
        Ok(found)
    }

    /// Tries to publish a proposal as the next version, whichever that is by now.
    fn offer(&mut self, proposal: &Proposal) -> Result<u64> {
        let mut lost_races = 0;
        let mut unanswered = 0;
        // What to report if the next look does not find the commit.
        let mut failure = None;
        loop {
            if failure.is_none() {
                turn::wait(self.storage, self.turn.as_ref())?;
            }
            let looked_at = SystemTime::now();
            let latest = self.store.current()?;
            if let Some(version) = self.find_earlier_attempt(latest.as_ref())? {
                return Ok(version);
            }
            if let Some(failure) = failure {
                return Err(failure);
            }
            let manifest = self.next_manifest(proposal, latest.as_ref())?;
            self.check_files_are_there(proposal)?;
            let version = manifest.version;
            let published =
                self.storage.publish(&Manifest::path(version), manifest.to_bytes()?, self.lock);
            let is_in_flight = matches!(published, Err(PublishFailure::Unanswered(_)));
            failure = match published {
                Ok(()) if looked_at.elapsed().is_ok_and(|took| took < LONGEST_COMMIT / 2) => {
                    self.store.remember(manifest);
                    return Ok(version);
                }
                // The number may have been taken, replaced and vacuumed since the look.
                Ok(()) => Some(self.storage.conflict()),
                Err(PublishFailure::NotAttempted(error)) => return Err(error),
                Err(PublishFailure::Failed(error)) => Some(error),
                Err(PublishFailure::Taken) => {
                    lost_races += 1;
                    (lost_races == MAX_LOST_RACES).then(|| self.storage.conflict())
                }
                // Sending it again is safe, since at most one request can create the version.
                Err(PublishFailure::Unanswered(error)) => {
                    unanswered += 1;
                    (unanswered == MAX_UNANSWERED).then_some(error)
                }
            };
            self.identity.note_attempt(version, is_in_flight);
        }
    }

    /// The manifest that puts a proposal on top of the `latest` version, or else a conflict.
    fn next_manifest(&self, proposal: &Proposal, latest: Option<&Snapshot>) -> Result<Manifest> {
        let base = proposal.base.manifest();
        let previous = match latest {
            None if base.version == 0 => base,
            Some(latest) if latest.manifest().is_same_version(base) => base,
            Some(latest) if self.can_rebase(proposal, latest)? => latest.manifest(),
            _ => return Err(self.storage.conflict()),
        };
        let kept = previous.files.iter().filter(|file| !proposal.replaced.contains(&file.name));
        let mut files: Vec<_> = kept.chain(&proposal.written).cloned().collect();
        files.sort_by_key(|file| (file.span.first, file.first_ts));
        Ok(Manifest {
            version: previous.version + 1,
            files,
            commits: self.identity.history_after(previous),
            source_error: previous
                .source_error
                .into_iter()
                .chain(proposal.source_error)
                .reduce(f64::max),
            ..previous.clone()
        })
    }

    fn can_rebase(&self, proposal: &Proposal, latest: &Snapshot) -> Result<bool> {
        let Proposal { base, replaced, written, .. } = proposal;
        let still_live = latest.files().iter().filter(|file| replaced.contains(&file.name));
        Ok(latest.manifest().version > base.manifest().version
            && latest.settings() == base.settings()
            && latest.table() == base.table()
            && still_live.count() == replaced.len()
            && rebase::is_independent(base, latest, written, &self.change.changed_times()?)?
            && !self.change.applies_to(latest, &rebase::files_only_in(latest, base))?)
    }

    /// A writer that was suspended for long enough is taken for dead, and its files are vacuumed.
    fn check_files_are_there(&self, proposal: &Proposal) -> Result<()> {
        if self.storage.folder().is_none() {
            return Ok(());
        }
        for (path, _) in proposal.written.iter().flat_map(|file| file.paths()) {
            if !self.storage.exists(&path)? {
                return Err(self.storage.conflict());
            }
        }
        Ok(())
    }
}
