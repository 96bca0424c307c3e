//! Removes the files that no version needs any more (docs/format.md, "The folder").
//!
//! There are three kinds: the manifests of replaced versions, the data files that only those name,
//! and *orphans*, which are data files that no manifest names. An orphan was left by a write that
//! failed, or else belongs to one that is still at work, and must then be spared.

use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

use bytesize::ByteSize;
use ppq_error::{ErrorContext, ErrorKind, Result};

use crate::format::Manifest;
use crate::io::{DATA, FolderLock, ListedFile, Storage, is_data_file};
use crate::read::StoreHandle;
use crate::write::{MAX_COMMIT_TIME, MAX_WRITE_TIME, is_live_lease};

/// What `Store::vacuum` did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Vacuum {
    /// The number of files removed.
    pub files_removed: usize,
    /// Their bytes.
    pub bytes_removed: u64,
    /// The number of data files that the latest version does not need, but that were too recent to
    /// remove.
    pub files_kept: usize,
}

impl fmt::Display for Vacuum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = ByteSize(self.bytes_removed).display().si();
        write!(f, "removed {} dead files of {size}", self.files_removed)?;
        if self.files_kept > 0 {
            write!(
                f,
                "; kept {} that may still be in use, and may hold deleted fixes ({} 0s removes \
                 those that readers could need)",
                self.files_kept,
                ppq_error::option("older_than")
            )?;
        }
        Ok(())
    }
}

/// Removes the files that are needed only by versions that were replaced more than `older_than`
/// ago, and the files that failed writes left behind.
pub fn vacuum(store: &StoreHandle, older_than: Duration) -> Result<Vacuum> {
    // Where there is no store, this fails before the lock would create a folder.
    store.snapshot()?;
    let storage = store.storage();
    let lock = storage.lock()?;
    let listing = StoreListing::read(storage, &lock)?;
    let Some(named) = NamedFiles::read(storage, &listing, older_than)? else {
        return Ok(Vacuum::default());
    };
    let min_age = MinimumAges::new(older_than, &listing);

    let mut report = Vacuum::default();
    let mut removable = Vec::new();
    for file in &listing.data_files {
        if !is_data_file(&file.name) || named.by_latest.contains(&file.name) || is_live_lease(file)
        {
            continue;
        }
        let is_dead = named.by_expired.contains(&file.name) || file.age() >= min_age.orphan;
        if is_dead && !named.by_recent.contains(&file.name) {
            removable.push(file);
        } else {
            report.files_kept += 1;
        }
    }
    // Manifests are deleted last, so that if this vacuum fails, the next can still tell which data
    // files belonged to replaced versions.
    let old_manifests = &listing.manifests[..listing.count_replaced_for(min_age.replaced_manifest)];
    removable.extend(old_manifests.iter().map(|manifest| &manifest.file));
    for file in removable {
        storage.delete(&file.name)?;
        report.files_removed += 1;
        report.bytes_removed += file.bytes;
    }
    Ok(report)
}

/// What a vacuum finds in the store's two folders.
struct StoreListing {
    data_files: Vec<ListedFile>,
    /// The manifests, oldest first.
    manifests: Vec<ListedManifest>,
    /// This is false only if the vacuum holds the lock and has found no live lease.
    may_have_writers: bool,
}

struct ListedManifest {
    version: u64,
    file: ListedFile,
}

impl StoreListing {
    fn read(storage: &Storage, lock: &FolderLock) -> Result<Self> {
        // The order of these listings matters. The writer of a listed data file either still has
        // its lease at the first check for leases, or has finished before the manifests are listed.
        // And a writer that takes its lease after the second check sees every listed version, and
        // so will not try to create one that this vacuum removes.
        let data_files = storage.list(DATA)?;
        let may_have_had_writers = !lock.is_held() || has_live_lease(storage)?;
        let manifests = Manifest::list(storage)?
            .into_iter()
            .map(|(version, file)| ListedManifest { version, file })
            .collect();
        let may_have_writers = may_have_had_writers || has_live_lease(storage)?;
        Ok(Self { data_files, manifests, may_have_writers })
    }

    /// How many versions, from the oldest on, were replaced at least `duration` ago. A version was
    /// replaced when the next manifest was written, so the latest is never among them.
    fn count_replaced_for(&self, duration: Duration) -> usize {
        let successors = self.manifests.iter().skip(1);
        successors.take_while(|successor| successor.file.age() >= duration).count()
    }
}

fn has_live_lease(storage: &Storage) -> Result<bool> {
    Ok(storage.is_local() && storage.list(DATA)?.iter().any(is_live_lease))
}

/// The paths of the data files that the listed manifests name. One file can be in several sets.
struct NamedFiles {
    by_latest: HashSet<String>,
    /// Those of versions that were replaced so recently that queries may still be reading them.
    by_recent: HashSet<String>,
    /// Those of versions that were replaced before that.
    by_expired: HashSet<String>,
}

impl NamedFiles {
    /// Reads every manifest of the `listing`. Returns `None` if it has none.
    fn read(
        storage: &Storage,
        listing: &StoreListing,
        older_than: Duration,
    ) -> Result<Option<Self>> {
        let Some((latest, replaced)) = listing.manifests.split_last() else { return Ok(None) };
        let by_latest = match Manifest::read(storage, latest.version) {
            // A commit and another vacuum came after the listing, so it is not known what is live.
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Err(storage.conflict_error().caused_by(error));
            }
            manifest => manifest?.data_paths().collect(),
        };
        let (expired, recent) = replaced.split_at(listing.count_replaced_for(older_than));
        let by_recent = paths_named_by(storage, recent)?;
        let by_expired = paths_named_by(storage, expired)?;
        Ok(Some(Self { by_latest, by_recent, by_expired }))
    }
}

/// The data files of some replaced versions. A manifest that another vacuum has just removed is
/// skipped.
fn paths_named_by(storage: &Storage, manifests: &[ListedManifest]) -> Result<HashSet<String>> {
    let mut paths = HashSet::new();
    for listed in manifests {
        match Manifest::read(storage, listed.version) {
            Err(error) if error.kind() == ErrorKind::NotFound => (),
            manifest => paths.extend(manifest?.data_paths()),
        }
    }
    Ok(paths)
}

/// How long a vacuum spares the files that matter to a writer at work.
struct MinimumAges {
    /// The time since an orphan was written.
    orphan: Duration,
    /// The time since a manifest was replaced.
    replaced_manifest: Duration,
}

impl MinimumAges {
    fn new(older_than: Duration, listing: &StoreListing) -> Self {
        if listing.may_have_writers {
            Self {
                orphan: older_than.max(MAX_WRITE_TIME),
                replaced_manifest: older_than.max(MAX_COMMIT_TIME),
            }
        } else {
            // A writer of release 0.1 takes no lease, and so may be at work unseen. An orphan is
            // therefore still kept until it is `older_than`.
            Self { orphan: older_than, replaced_manifest: older_than }
        }
    }
}
