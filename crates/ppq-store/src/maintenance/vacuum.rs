//! Removes the files that no version needs any more.

use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

use bytesize::ByteSize;
use ppq_error::{ErrorKind, Result};

use crate::format::Manifest;
use crate::io::{DATA, ListedFile, Storage, is_data_file};
use crate::read::StoreHandle;
use crate::write::commit::lease;
use crate::write::{LONGEST_COMMIT, LONGEST_WRITE};

/// Every so many commits, a writer vacuums.
const VACUUM_EVERY: u64 = 64;
/// How long the files of a replaced version are kept for its readers when a writer vacuums.
const AUTOMATIC_GRACE: Duration = Duration::from_secs(3600);

/// What [`StoreHandle::vacuum`] did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Vacuum {
    /// The number of files removed.
    pub files_removed: usize,
    /// Their bytes.
    pub bytes_removed: u64,
    /// The number of dead data files that were too young to remove.
    pub files_kept: usize,
}

impl fmt::Display for Vacuum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "removed {} dead files of {}",
            self.files_removed,
            ByteSize(self.bytes_removed).display().si()
        )?;
        if self.files_kept > 0 {
            write!(
                f,
                "; kept {} that may still be in use, and may hold deleted fixes (--older-than 0s removes those that readers could need)",
                self.files_kept
            )?;
        }
        Ok(())
    }
}

impl StoreHandle {
    /// Vacuums after every so many commits, of whatever kind. The commit of `version` is done, so a
    /// failure here is not its failure, and a later vacuum tries again.
    pub(crate) fn vacuum_if_due(&self, version: u64) {
        if version.is_multiple_of(VACUUM_EVERY) {
            vacuum(self, AUTOMATIC_GRACE).ok();
        }
    }
}

fn has_live_lease(storage: &Storage) -> Result<bool> {
    Ok(storage.folder().is_some() && storage.list(DATA)?.iter().any(lease::is_live))
}

/// The data files of some replaced versions, less any version that another vacuum has just removed.
fn paths_named_by(storage: &Storage, versions: &[(u64, ListedFile)]) -> Result<HashSet<String>> {
    let mut paths = HashSet::new();
    for (version, _) in versions {
        match Manifest::read(storage, *version) {
            Err(error) if error.kind() == ErrorKind::NotFound => (),
            manifest => paths.extend(manifest?.paths()),
        }
    }
    Ok(paths)
}

/// Removes the files that only versions replaced more than `older_than` ago need, and what
/// failed writes left behind. A query that has run for longer gets an error, never wrong rows.
pub fn vacuum(store: &StoreHandle, older_than: Duration) -> Result<Vacuum> {
    store.snapshot()?;
    let storage = &store.0.storage;
    let lock = storage.lock()?;
    // The order of these looks matters. The writer of a listed data file either still has its
    // lease at the next look, or has finished before the manifests are listed. And a writer
    // that takes its lease after the last look knows of every listed version.
    let data = storage.list(DATA)?;
    let mut may_have_writers = !lock.is_held() || has_live_lease(storage)?;
    let versions = Manifest::list(storage)?;
    may_have_writers = may_have_writers || has_live_lease(storage)?;

    let Some(((latest, _), replaced)) = versions.split_last() else {
        return Ok(Vacuum::default());
    };
    let live: HashSet<String> = match Manifest::read(storage, *latest) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Err(storage.conflict()),
        manifest => manifest?.paths().collect(),
    };
    let replaced_for = |least: Duration| {
        versions[1..].iter().take_while(|(_, successor)| successor.age() >= least).count()
    };
    let (expired, recent) = replaced.split_at(replaced_for(older_than));
    let needed_by_readers = paths_named_by(storage, recent)?;
    let superseded = paths_named_by(storage, expired)?;

    // A file that no manifest names is litter, unless its writer is still at work. A writer of
    // release 0.1 takes no lease, so even without one the file gets `older_than`.
    let (litter_age, manifest_age) = if may_have_writers {
        (older_than.max(LONGEST_WRITE), older_than.max(LONGEST_COMMIT))
    } else {
        (older_than, older_than)
    };
    let mut report = Vacuum::default();
    let mut removable = Vec::new();
    for file in &data {
        if !is_data_file(&file.name) || live.contains(&file.name) || lease::is_live(file) {
            continue;
        }
        let is_dead = superseded.contains(&file.name) || file.age() >= litter_age;
        if is_dead && !needed_by_readers.contains(&file.name) {
            removable.push(file);
        } else {
            report.files_kept += 1;
        }
    }
    // Manifests go last, so that a vacuum that fails leaves the next one all that it needs.
    removable.extend(versions[..replaced_for(manifest_age)].iter().map(|(_, file)| file));
    for file in removable {
        storage.delete(&file.name)?;
        report.files_removed += 1;
        report.bytes_removed += file.bytes;
    }
    Ok(report)
}
