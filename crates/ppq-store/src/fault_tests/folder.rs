//! A real folder whose operations can fail, be missing, or be interrupted by another writer.

use std::ffi::OsString;
use std::fs::File;
use std::io::{ErrorKind, Result};
use std::path::Path;
use std::sync::Arc;

use super::{Fate, Injector, open};
use crate::io::{FileSystem, OperatingSystem, Storage};
use crate::read::StoreHandle;

/// The ways in which a file system can name a file without replacing another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Naming {
    HardLinks,
    ExclusiveRenames,
    Neither,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Locks {
    Work,
    /// They are granted at once to all who ask, as between NFS clients.
    DoNotReach,
    Missing,
}

/// Is told the name and the path of each operation before it happens.
pub(crate) type Interruption = Box<dyn Fn(&str, &Path) -> Result<()> + Send + Sync>;

pub(crate) struct FaultyFolder {
    pub naming: Naming,
    pub locks: Locks,
    pub injector: Arc<Injector>,
    pub interruption: Interruption,
}

impl std::fmt::Debug for FaultyFolder {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:?}", self.injector)
    }
}

impl FaultyFolder {
    pub(crate) fn sound() -> Self {
        let interruption = Box::new(|_: &str, _: &Path| Ok(()));
        Self {
            naming: Naming::HardLinks,
            locks: Locks::Work,
            injector: Injector::never(),
            interruption,
        }
    }

    pub(crate) fn store(self, root: &Path) -> StoreHandle {
        open(Storage::in_folder(Arc::new(self), root, "t".into()))
    }

    fn attempt<T>(
        &self,
        name: &str,
        path: &Path,
        operation: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        (self.interruption)(name, path)?;
        match self.injector.next(matches!(name, "write" | "sync" | "name" | "create")) {
            Fate::Succeeds => return operation(),
            Fate::FailsAfterEffect => drop(operation()),
            Fate::Fails => (),
        }
        Err(self.injector.error())
    }
}

impl FileSystem for FaultyFolder {
    fn read(&self, file: &Path) -> Result<Vec<u8>> {
        self.attempt("read", file, || OperatingSystem.read(file))
    }

    fn list(&self, folder: &Path) -> Result<Vec<OsString>> {
        self.attempt("list", folder, || OperatingSystem.list(folder))
    }

    fn create_folders(&self, folder: &Path) -> Result<()> {
        if folder.is_dir() {
            return Ok(());
        }
        self.attempt("create", folder, || OperatingSystem.create_folders(folder))
    }

    /// One that fails leaves half of the bytes.
    fn write(&self, file: &Path, bytes: &[u8]) -> Result<()> {
        OperatingSystem.write(file, &bytes[..bytes.len() / 2])?;
        self.attempt("write", file, || OperatingSystem.write(file, bytes))
    }

    /// No test cuts the power, so none waits for the disk.
    fn sync(&self, path: &Path) -> Result<()> {
        self.attempt("sync", path, || path.metadata().map(drop))
    }

    fn link(&self, from: &Path, to: &Path) -> Result<()> {
        if self.naming != Naming::HardLinks {
            return Err(ErrorKind::PermissionDenied.into());
        }
        self.attempt("name", to, || OperatingSystem.link(from, to))
    }

    fn rename_if_absent(&self, from: &Path, to: &Path) -> Result<()> {
        if self.naming == Naming::Neither {
            return Err(ErrorKind::Unsupported.into());
        }
        self.attempt("name", to, || OperatingSystem.rename_if_absent(from, to))
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        self.attempt("name", to, || OperatingSystem.rename(from, to))
    }

    fn remove(&self, file: &Path) -> Result<()> {
        self.attempt("remove", file, || OperatingSystem.remove(file))
    }

    fn lock(&self, folder: &Path) -> Result<File> {
        self.attempt("lock", folder, || match self.locks {
            Locks::Work => OperatingSystem.lock(folder),
            Locks::DoNotReach => File::open(folder),
            Locks::Missing => Err(ErrorKind::Unsupported.into()),
        })
    }
}
