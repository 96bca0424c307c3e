//! A store in a folder of this machine's file system.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use bytes::Bytes;
use ppq_error::Result;

use super::file_system::FileSystem;
use super::storage::{
    DATA, ListedFile, MANIFESTS, PublishFailure, is_data_file, random_name, shown,
};

#[derive(Debug)]
pub(crate) struct Folder {
    system: Arc<dyn FileSystem>,
    /// Absolute.
    root: PathBuf,
    /// As the user gave it, for messages.
    location: String,
}

/// The lock by which a local store's writers and vacuums take turns, until it is dropped.
///
/// It saves them from losing races. A lock may be granted and yet not reach another machine, as
/// between NFS clients, so neither a commit nor a vacuum trusts it while there is a safer way.
pub(crate) struct FolderLock(Option<File>);

impl FolderLock {
    /// For a bucket, or a file system that has no locks.
    pub(crate) const NONE: Self = Self(None);

    pub(crate) fn is_held(&self) -> bool {
        self.0.is_some()
    }
}

/// Whether a failure is how a file system says that it lacks an operation. FAT answers a link
/// with `EPERM`, and others give `EOPNOTSUPP`, `ENOSYS` or `EINVAL`.
fn is_unsupported(error: &io::Error) -> bool {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    matches!(error.kind(), PermissionDenied | Unsupported | InvalidInput)
}

fn read_range(mut file: &File, range: &Range<u64>) -> io::Result<Bytes> {
    let length = range.end - range.start;
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(range.start))?;
    bytes.try_reserve_exact(length as usize)?;
    file.take(length).read_to_end(&mut bytes)?;
    if bytes.len() as u64 != length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    Ok(bytes.into())
}

impl Folder {
    pub(crate) fn new(system: Arc<dyn FileSystem>, root: PathBuf, location: String) -> Self {
        Self { system, root, location }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.root
    }

    /// Does something with the path of `name`, and names the file in any error.
    fn with_path<T>(&self, name: &str, action: impl FnOnce(&Path) -> io::Result<T>) -> Result<T> {
        action(&self.root.join(name))
            .map_err(|error| ppq_error::io(shown(&self.location, name), error))
    }

    pub(crate) fn read(&self, name: &str) -> Result<Bytes> {
        self.with_path(name, |path| self.system.read(path)).map(Bytes::from)
    }

    pub(crate) fn read_ranges(&self, name: &str, ranges: &[Range<u64>]) -> Result<Vec<Bytes>> {
        self.with_path(name, |path| {
            let file = File::open(path)?;
            ranges.iter().map(|range| read_range(&file, range)).collect()
        })
    }

    pub(crate) fn size(&self, name: &str) -> Result<u64> {
        self.with_path(name, |path| Ok(path.metadata()?.len()))
    }

    pub(crate) fn exists(&self, name: &str) -> Result<bool> {
        self.with_path(name, Path::try_exists)
    }

    pub(crate) fn list_after(&self, within: &str, after: &str) -> Result<Vec<ListedFile>> {
        use io::ErrorKind::{NotADirectory, NotFound};
        self.with_path(within, |folder| {
            let mut files = match self.system.list(folder) {
                Err(error) if matches!(error.kind(), NotFound | NotADirectory) => Vec::new(),
                files => files?,
            };
            files.sort();
            let mut listed = Vec::new();
            for file in files {
                let name = format!("{within}/{}", file.to_string_lossy());
                if name.as_str() <= after {
                    continue;
                }
                let about = match folder.join(file).metadata() {
                    Err(error) if error.kind() == NotFound => continue,
                    about => about?,
                };
                if about.is_file() {
                    let modified = about.modified()?;
                    listed.push(ListedFile { name, bytes: about.len(), modified, tag: None });
                }
            }
            Ok(listed)
        })
    }

    pub(crate) fn write(&self, name: &str, bytes: &[u8]) -> Result<()> {
        self.with_path(name, |path| match (self.system.write(path, bytes), path.parent()) {
            (Err(error), Some(parent)) if error.kind() == io::ErrorKind::NotFound => {
                self.system.create_folders(parent)?;
                self.system.write(path, bytes)
            }
            (written, _) => written,
        })
    }

    /// A folder is passed over if it cannot be synced at all: on some network file systems, or
    /// when it is the store's parent and the user may enter but not read it.
    pub(crate) fn sync(&self, name: &str) -> Result<()> {
        self.with_path(name, |path| match self.system.sync(path) {
            Err(error) if is_unsupported(&error) && path.is_dir() => Ok(()),
            synced => synced,
        })
    }

    pub(crate) fn publish(
        &self,
        name: &str,
        bytes: &[u8],
        lock: &FolderLock,
    ) -> Result<(), PublishFailure> {
        let draft = format!("{DATA}/{}.draft", random_name());
        let published = self
            .prepare_draft(&draft, bytes)
            .map_err(PublishFailure::NotAttempted)
            .and_then(|()| self.name_draft(&draft, name, lock));
        // A draft that stays behind is only litter, which a vacuum removes.
        self.delete(&draft).ok();
        published?;
        self.sync(MANIFESTS).map_err(PublishFailure::Failed)
    }

    /// Does everything that can be done before the commit, so that little can fail after it.
    fn prepare_draft(&self, draft: &str, bytes: &[u8]) -> Result<()> {
        self.write(draft, bytes)?;
        self.with_path(MANIFESTS, |folder| self.system.create_folders(folder))?;
        [draft, DATA, "", ".."].into_iter().try_for_each(|name| self.sync(name))
    }

    /// Gives the draft the manifest's name if that is free, in the safest way that there is.
    fn name_draft(&self, draft: &str, name: &str, lock: &FolderLock) -> Result<(), PublishFailure> {
        let from = self.root.join(draft);
        let to = self.root.join(name);
        let mut named = self.system.link(&from, &to);
        if named.as_ref().is_err_and(is_unsupported) {
            named = self.system.rename_if_absent(&from, &to);
        }
        if named.as_ref().is_err_and(is_unsupported) && lock.is_held() {
            if self.exists(name).map_err(PublishFailure::NotAttempted)? {
                return Err(PublishFailure::Taken);
            }
            named = self.system.rename(&from, &to);
        }
        named.map_err(|error| {
            let mut what = shown(&self.location, name);
            if is_unsupported(&error) && !lock.is_held() {
                what += " (a store needs a file system with hard links or with locks)";
            }
            match error.kind() {
                io::ErrorKind::AlreadyExists => PublishFailure::Taken,
                _ => PublishFailure::Failed(ppq_error::io(what, error)),
            }
        })
    }

    pub(crate) fn delete(&self, name: &str) -> Result<()> {
        self.with_path(name, |path| self.system.remove(path))
    }

    pub(crate) fn lock(&self) -> Result<FolderLock> {
        self.system
            .create_folders(&self.root)
            .map_err(|error| ppq_error::io(&self.location, error))?;
        Ok(FolderLock(self.system.lock(&self.root).ok()))
    }

    pub(crate) fn remove_if_empty(&self) {
        for folder in [self.root.join(DATA), self.root.join(MANIFESTS), self.root.clone()] {
            fs::remove_dir(folder).ok();
        }
    }

    pub(crate) fn is_foreign(&self) -> bool {
        let has_only_data_files = |folder: &Path| {
            let mut files = fs::read_dir(folder).into_iter().flatten().flatten();
            files.all(|file| is_data_file(&file.file_name().to_string_lossy()))
        };
        let is_ours = |entry: &fs::DirEntry| {
            entry.file_name() == MANIFESTS
                || entry.file_name() == DATA && has_only_data_files(&entry.path())
        };
        let mut entries = fs::read_dir(&self.root).into_iter().flatten().flatten();
        self.root.is_file() || entries.any(|entry| !is_ours(&entry))
    }
}
