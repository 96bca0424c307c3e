//! A real folder whose operations can fail, be missing, or be interrupted by another writer.

use std::ffi::OsString;
use std::fmt;
use std::fs::File;
use std::io::{ErrorKind, Result};
use std::path::Path;
use std::sync::Arc;

use super::fixtures::{LOCATION, open};
use super::injector::{Fate, FaultInjector, Room};
use crate::io::{FileSystem, OperatingSystem, Storage};
use crate::read::StoreHandle;

/// The best way that a file system has to name a file without replacing another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Naming {
    HardLinks,
    ExclusiveRenames,
    Neither,
}

/// What a file system's locks are worth.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Locks {
    Work,
    /// They are granted at once to all who ask, as between NFS clients.
    DoNotReach,
    Missing,
}

/// A kind of operation of a [`FileSystem`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operation {
    Read,
    List,
    CreateFolders,
    Write,
    Sync,
    /// A link or a rename. It gives a manifest its name, and so is the moment of the commit.
    Name,
    Remove,
    Lock,
}

impl Operation {
    fn room(self) -> Room {
        match self {
            Self::CreateFolders | Self::Write | Self::Sync | Self::Name => Room::Needed,
            Self::Read | Self::List | Self::Remove | Self::Lock => Room::NotNeeded,
        }
    }
}

/// Is called before each operation, with its path. If it fails, so does the operation.
type OperationHook = Box<dyn Fn(Operation, &Path) -> Result<()> + Send + Sync>;

/// The real file system, with the faults that its fields describe.
pub(super) struct FaultyFolder {
    pub naming: Naming,
    pub locks: Locks,
    pub injector: Arc<FaultInjector>,
    pub before_operation: OperationHook,
}

impl fmt::Debug for FaultyFolder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.injector)
    }
}

impl FaultyFolder {
    /// A file system that has every operation, and on which none fails.
    pub(super) fn sound() -> Self {
        Self {
            naming: Naming::HardLinks,
            locks: Locks::Work,
            injector: FaultInjector::never(),
            before_operation: Box::new(|_, _| Ok(())),
        }
    }

    /// A file system that is sound, but for what `hook` does before each operation.
    pub(super) fn with_hook(
        hook: impl Fn(Operation, &Path) -> Result<()> + Send + Sync + 'static,
    ) -> Self {
        Self { before_operation: Box::new(hook), ..Self::sound() }
    }

    pub(super) fn open_store(self, root: &Path) -> StoreHandle {
        open(Storage::in_folder(Arc::new(self), root, LOCATION.into()))
    }

    /// Does `perform`, or fails before or after doing so, as the hook and the injector say.
    fn attempt<T>(
        &self,
        operation: Operation,
        path: &Path,
        perform: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        (self.before_operation)(operation, path)?;
        match self.injector.next_fate(operation.room()) {
            Fate::Succeeds => return perform(),
            Fate::FailsAfterEffect => drop(perform()),
            Fate::Fails => (),
        }
        Err(self.injector.error())
    }
}

impl FileSystem for FaultyFolder {
    fn read(&self, file: &Path) -> Result<Vec<u8>> {
        self.attempt(Operation::Read, file, || OperatingSystem.read(file))
    }

    fn list(&self, folder: &Path) -> Result<Vec<OsString>> {
        self.attempt(Operation::List, folder, || OperatingSystem.list(folder))
    }

    fn create_folders(&self, folder: &Path) -> Result<()> {
        if folder.is_dir() {
            return Ok(());
        }
        self.attempt(Operation::CreateFolders, folder, || OperatingSystem.create_folders(folder))
    }

    /// A write that fails leaves half of the bytes.
    fn write(&self, file: &Path, bytes: &[u8]) -> Result<()> {
        OperatingSystem.write(file, &bytes[..bytes.len() / 2])?;
        self.attempt(Operation::Write, file, || OperatingSystem.write(file, bytes))
    }

    /// No test cuts the power, so none waits for the disk.
    fn sync(&self, path: &Path) -> Result<()> {
        self.attempt(Operation::Sync, path, || path.metadata().map(drop))
    }

    fn link(&self, from: &Path, to: &Path) -> Result<()> {
        if self.naming != Naming::HardLinks {
            return Err(ErrorKind::PermissionDenied.into());
        }
        self.attempt(Operation::Name, to, || OperatingSystem.link(from, to))
    }

    fn rename_if_absent(&self, from: &Path, to: &Path) -> Result<()> {
        if self.naming == Naming::Neither {
            return Err(ErrorKind::Unsupported.into());
        }
        self.attempt(Operation::Name, to, || OperatingSystem.rename_if_absent(from, to))
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        self.attempt(Operation::Name, to, || OperatingSystem.rename(from, to))
    }

    fn remove(&self, file: &Path) -> Result<()> {
        self.attempt(Operation::Remove, file, || OperatingSystem.remove(file))
    }

    fn lock(&self, folder: &Path) -> Result<File> {
        self.attempt(Operation::Lock, folder, || match self.locks {
            Locks::Work => OperatingSystem.lock(folder),
            Locks::DoNotReach => File::open(folder),
            Locks::Missing => Err(ErrorKind::Unsupported.into()),
        })
    }
}
