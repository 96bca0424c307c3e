//! A store's files, in a folder or in a bucket, behind blocking calls.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;
use object_store::ObjectStore;
use ppq_error::{Error, ErrorKind, Result};

use super::bucket::Bucket;
use super::file_system::{FileSystem, OperatingSystem};
use super::folder::{Folder, FolderLock};
use super::s3::connect;

pub(crate) const DATA: &str = "data";
pub(crate) const MANIFESTS: &str = "manifests";

/// Files are named relative to the store, as in `data/NAME.parquet`.
#[derive(Debug)]
pub(crate) struct Storage {
    /// As the user gave it.
    pub location: String,
    backend: Backend,
}

#[derive(Debug)]
enum Backend {
    Folder(Folder),
    Bucket(Bucket),
}

/// A file, as a listing shows it.
pub(crate) struct ListedFile {
    /// Relative to the store.
    pub name: String,
    pub bytes: u64,
    pub modified: SystemTime,
    /// In a bucket, it differs for a file of the same name with other contents.
    pub tag: Option<String>,
}

impl ListedFile {
    /// The time since it was last written.
    pub(crate) fn age(&self) -> Duration {
        self.modified.elapsed().unwrap_or_default()
    }
}

/// Why [`Storage::publish`] did not report success, and what that says about its effect.
pub(crate) enum PublishFailure {
    /// It failed before the step that creates the manifest, so it had no effect.
    NotAttempted(Error),
    /// The manifest exists. It is usually another writer's, but a request that was sent twice
    /// finds its own.
    Taken,
    /// The step reported a failure and is over. Only a look at the store shows what it did.
    Failed(Error),
    /// The request got no answer, so it may have taken effect, or may yet do so.
    Unanswered(Error),
}

/// A file's name as the user would write it.
pub(crate) fn shown(location: &str, name: &str) -> String {
    format!("{}/{name}", location.trim_end_matches('/'))
}

impl Storage {
    pub(crate) fn at(location: &Path) -> Result<Self> {
        let shown = location.display().to_string();
        let invalid = |cause: &dyn std::fmt::Display| {
            ppq_error::invalid(format!("{shown} cannot be a store's location: {cause}"))
        };
        let folder = match shown.split_once("://") {
            None => location.to_path_buf(),
            Some(("s3", rest)) => {
                // As with the AWS command line, the rest is a key as it stands, with no escapes.
                let (name, key) = rest.split_once('/').unwrap_or((rest, ""));
                let root = object_store::path::Path::parse(key).map_err(|error| invalid(&error))?;
                let objects = connect(name).map_err(|cause| invalid(&cause))?;
                return Ok(Self::in_bucket(objects, root, shown));
            }
            Some(("file", _)) => (url::Url::parse(&shown).ok())
                .and_then(|url| url.to_file_path().ok())
                .ok_or_else(|| invalid(&"it is no local path"))?,
            Some((other, _)) => {
                return Err(invalid(&format!("`{other}` is not supported; use a path or s3://")));
            }
        };
        // The folder may not exist yet, so links and `..` are resolved as far as it does.
        let folder = std::path::absolute(&folder).map_err(|error| invalid(&error))?;
        let resolved = folder.ancestors().find_map(|known| {
            Some(known.canonicalize().ok()?.join(folder.strip_prefix(known).ok()?))
        });
        Ok(Self::in_folder(Arc::new(OperatingSystem), &resolved.unwrap_or(folder), shown))
    }

    pub(crate) fn in_folder(system: Arc<dyn FileSystem>, root: &Path, location: String) -> Self {
        let folder = Folder::new(system, root.components().collect(), location.clone());
        Self { location, backend: Backend::Folder(folder) }
    }

    pub(crate) fn in_bucket(
        objects: Arc<dyn ObjectStore>,
        root: object_store::path::Path,
        location: String,
    ) -> Self {
        let bucket = Bucket::new(objects, root, location.clone());
        Self { location, backend: Backend::Bucket(bucket) }
    }

    fn local(&self) -> Option<&Folder> {
        match &self.backend {
            Backend::Folder(folder) => Some(folder),
            Backend::Bucket(_) => None,
        }
    }

    /// The absolute path of a local store.
    pub(crate) fn folder(&self) -> Option<&Path> {
        self.local().map(Folder::root)
    }

    /// The absolute path or the URL, which is the same however the user spelled it.
    pub(crate) fn canonical_location(&self) -> String {
        match self.folder() {
            Some(folder) => folder.display().to_string(),
            None => self.location.trim_end_matches('/').into(),
        }
    }

    /// A file's name as the user would write it.
    pub(crate) fn shown(&self, name: &str) -> String {
        shown(&self.location, name)
    }

    pub(crate) fn conflict(&self) -> Error {
        ppq_error::of_kind(
            ErrorKind::Conflict,
            format!(
                "another writer changed {} first; nothing was written, so try again",
                self.location
            ),
        )
    }

    pub(crate) fn read(&self, name: &str) -> Result<Bytes> {
        match &self.backend {
            Backend::Folder(folder) => folder.read(name),
            Backend::Bucket(bucket) => bucket.read(name),
        }
    }

    pub(crate) fn read_ranges(&self, name: &str, ranges: Vec<Range<u64>>) -> Result<Vec<Bytes>> {
        match &self.backend {
            Backend::Folder(folder) => folder.read_ranges(name, &ranges),
            Backend::Bucket(bucket) => bucket.read_ranges(name, ranges),
        }
    }

    pub(crate) fn size(&self, name: &str) -> Result<u64> {
        match &self.backend {
            Backend::Folder(folder) => folder.size(name),
            Backend::Bucket(bucket) => bucket.size(name),
        }
    }

    /// Whether a local store has a file. Every query asks this.
    pub(crate) fn exists(&self, name: &str) -> Result<bool> {
        self.local().map_or(Ok(false), |folder| folder.exists(name))
    }

    /// The files in one of the store's folders, in order of name.
    pub(crate) fn list(&self, within: &str) -> Result<Vec<ListedFile>> {
        match &self.backend {
            Backend::Folder(folder) => folder.list_after(within, ""),
            Backend::Bucket(bucket) => bucket.list(within),
        }
    }

    /// Those of [`Self::list`] that come after the file `name`. The others cost nothing.
    pub(crate) fn list_after(&self, within: &str, name: &str) -> Result<Vec<ListedFile>> {
        match &self.backend {
            Backend::Folder(folder) => folder.list_after(within, name),
            Backend::Bucket(bucket) => bucket.list_after(within, name),
        }
    }

    /// Creates or replaces a file. A reader may see it unfinished, and a power cut may lose it.
    pub(crate) fn write(&self, name: &str, bytes: Bytes) -> Result<()> {
        match &self.backend {
            Backend::Folder(folder) => folder.write(name, &bytes),
            Backend::Bucket(bucket) => bucket.write(name, bytes),
        }
    }

    /// Makes a file's contents, or a folder's list of files, survive a power cut.
    pub(crate) fn sync(&self, name: &str) -> Result<()> {
        self.local().map_or(Ok(()), |folder| folder.sync(name))
    }

    /// Creates a manifest, whole or not at all, unless it exists. Files that were synced before
    /// are durable first.
    pub(crate) fn publish(
        &self,
        name: &str,
        bytes: Bytes,
        lock: &FolderLock,
    ) -> Result<(), PublishFailure> {
        match &self.backend {
            Backend::Folder(folder) => folder.publish(name, &bytes, lock),
            Backend::Bucket(bucket) => bucket.publish(name, bytes),
        }
    }

    /// Removes a file, if it is there.
    pub(crate) fn delete(&self, name: &str) -> Result<()> {
        let deleted = match &self.backend {
            Backend::Folder(folder) => folder.delete(name),
            Backend::Bucket(bucket) => bucket.delete(name),
        };
        match deleted {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(()),
            other => other,
        }
    }

    /// Waits for a local store's other writers, and creates its folder if need be.
    pub(crate) fn lock(&self) -> Result<FolderLock> {
        self.local().map_or(Ok(FolderLock::NONE), Folder::lock)
    }

    /// Removes the folders of a local store that never came to be. Only empty ones can go.
    pub(crate) fn remove_empty_folders(&self) {
        if let Some(folder) = self.local() {
            folder.remove_if_empty();
        }
    }

    /// Whether the location holds something that is not a store's.
    pub(crate) fn is_foreign(&self) -> Result<bool> {
        match &self.backend {
            Backend::Folder(folder) => Ok(folder.is_foreign()),
            Backend::Bucket(bucket) => bucket.is_foreign(),
        }
    }
}

/// What the name of a new file in the data folder starts with.
pub(crate) fn random_name() -> String {
    uuid::Uuid::new_v4().simple().to_string()
}

/// Whether a file in the data folder is named as a store's are, and so is the store's to remove.
pub(crate) fn is_data_file(name: &str) -> bool {
    let stem = name.rsplit('/').next().and_then(|file| file.split_once('.'));
    stem.is_some_and(|(stem, _)| {
        stem.len() == 32 && stem.bytes().all(|byte| byte.is_ascii_hexdigit())
    })
}
