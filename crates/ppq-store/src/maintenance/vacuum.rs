//! Removes the files that no version needs any more (docs/format.md, "The folder").
//!
//! There are three kinds: the manifests of replaced versions, the data files that only those name,
//! and *orphans*, which are data files that no manifest names. An orphan was left by a write that
//! failed, or else belongs to one that is still at work, and must then be spared.

use std::collections::HashSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytesize::ByteSize;
use ppq_error::{ErrorContext, ErrorKind, Result};

use crate::format::{CommitRecord, Manifest, PageEntry};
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
    /// The first and the last of the versions that it ended, which can no longer be read or restored.
    pub versions_ended: Option<[u64; 2]>,
}

impl fmt::Display for Vacuum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = ByteSize(self.bytes_removed).display().si();
        write!(f, "removed {} dead files of {size}", self.files_removed)?;
        match self.versions_ended {
            Some([first, last]) if first == last => write!(f, "; ended version {first}")?,
            Some([first, last]) => write!(f, "; ended versions {first} to {last}")?,
            None => (),
        }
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
    store.check_is_writable()?;
    // Where there is no store, this fails before the lock would create a folder.
    store.snapshot()?;
    let storage = store.storage();
    let lock = storage.lock()?;
    let listing = StoreListing::read(storage, &lock)?;
    let min_age = MinimumAges::new(older_than, &listing);
    let Some(DeadFiles { mut removable, kept }) =
        DeadFiles::find(storage, &listing, older_than, min_age.orphan)?
    else {
        return Ok(Vacuum::default());
    };
    let expired = &listing.manifests[..listing.count_replaced_for(older_than)];
    let versions_ended = expired.first().zip(expired.last()).map(|(a, b)| [a.version, b.version]);
    let mut report = Vacuum { files_kept: kept, versions_ended, ..Vacuum::default() };
    removable.sort_by_key(|file| file.name.ends_with(PageEntry::EXTENSION));
    // Pages and then manifests go last, so that if this vacuum fails, the next can still tell which
    // data files belonged to replaced versions.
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

/// The data files that the latest version does not need.
struct DeadFiles<'a> {
    removable: Vec<&'a ListedFile>,
    /// How many others there are, which queries or writers may still need.
    kept: usize,
}

impl<'a> DeadFiles<'a> {
    /// It returns `None` if the `listing` has no manifest. A version that was replaced more than
    /// `older_than` ago has *expired*, and the other replaced versions are *recent*.
    fn find(
        storage: &Storage,
        listing: &'a StoreListing,
        older_than: Duration,
        min_orphan_age: Duration,
    ) -> Result<Option<Self>> {
        let Some((latest, replaced)) = listing.manifests.split_last() else { return Ok(None) };
        let (expired, recent) = replaced.split_at(listing.count_replaced_for(older_than));
        let mut needed = NamedFiles::default();
        match needed.add_version(storage, latest.version, MissingFile::Fails) {
            // A commit and another vacuum came after the listing, so it is not known what is live.
            Err(error) if error.kind() == ErrorKind::NotFound => {
                return Err(storage.conflict_error().caused_by(error));
            }
            added => added?,
        }
        let mut dead: Vec<&ListedFile> = listing.data_files.iter().collect();
        dead.retain(|file| is_data_file(&file.name) && !needed.has(file) && !is_live_lease(file));
        let dead_count = dead.len();

        // What is needed is not removed, so its pages need not be read again.
        let mut by_expired = needed.clone();
        by_expired.add_replaced_versions(storage, expired)?;
        dead.retain(|file| by_expired.has(file) || file.age() >= min_orphan_age);

        // A file is in consecutive versions, since a restore copies what it brings back. So if
        // it is in an expired version and in a recent one, it is in the first recent one. A busy
        // store has thousands, and the others are read only for the sake of what looks like an
        // orphan. But a backup brings a file back under its old name, so then all are read. It goes
        // only on top of another backup, so if any recent version is one, the first is.
        let (first_recent, later_recent) = recent.split_at(recent.len().min(1));
        let has_first = needed.add_replaced_versions(storage, first_recent)?;
        dead.retain(|file| !needed.has(file));
        if !has_first || needed.has_backup || dead.iter().any(|file| !by_expired.has(file)) {
            needed.add_replaced_versions(storage, later_recent)?;
            dead.retain(|file| !needed.has(file));
        }
        Ok(Some(Self { kept: dead_count - dead.len(), removable: dead }))
    }
}

/// What to do if a manifest or a page is not there.
#[derive(Clone, Copy, PartialEq)]
enum MissingFile {
    Fails,
    /// Another vacuum has removed it.
    IsSkipped,
}

/// The paths of the data files and pages of some versions.
#[derive(Clone, Default)]
struct NamedFiles {
    paths: HashSet<String>,
    has_skipped: bool,
    /// Whether a backup made any of the versions.
    has_backup: bool,
}

impl NamedFiles {
    fn has(&self, file: &ListedFile) -> bool {
        self.paths.contains(&file.name)
    }

    /// Adds the files of some versions, and says whether nothing has been skipped so far.
    fn add_replaced_versions(
        &mut self,
        storage: &Storage,
        manifests: &[ListedManifest],
    ) -> Result<bool> {
        for manifest in manifests {
            self.add_version(storage, manifest.version, MissingFile::IsSkipped)?;
        }
        Ok(!self.has_skipped)
    }

    /// Adds the files of a version. A page that has been added before is not read again.
    fn add_version(&mut self, storage: &Storage, version: u64, missing: MissingFile) -> Result<()> {
        let Some(manifest) = self.unless_missing(Manifest::read(storage, version), missing)? else {
            return Ok(());
        };
        self.has_backup |=
            manifest.record.as_ref().is_some_and(|it| it.operation == CommitRecord::BACKUP);
        let reached = manifest.root.walk(storage, |page| {
            if self.paths.contains(&page.path()) {
                return Ok(None);
            }
            Ok(self.unless_missing(page.read(storage), missing)?.map(Arc::new))
        })?;
        self.paths.extend(reached.paths());
        Ok(())
    }

    fn unless_missing<T>(&mut self, read: Result<T>, missing: MissingFile) -> Result<Option<T>> {
        match read {
            Err(error) if error.kind() == ErrorKind::NotFound && missing != MissingFile::Fails => {
                self.has_skipped = true;
                Ok(None)
            }
            read => read.map(Some),
        }
    }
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
