//! The operations by which a local store is listed and changed.
//!
//! They are a trait so that the fault tests can make each of them fail, or be missing as it is on
//! some file systems.

use std::ffi::OsString;
use std::fmt::Debug;
use std::fs::{self, File};
use std::io::Result;
use std::path::Path;

use tempfile::TempPath;

/// A file system of this machine. Its paths are absolute.
pub(crate) trait FileSystem: Debug + Send + Sync {
    /// Reads a whole file.
    fn read(&self, file: &Path) -> Result<Vec<u8>>;

    /// The names in a folder, in any order.
    fn list(&self, folder: &Path) -> Result<Vec<OsString>>;

    /// Creates a folder and any of its ancestors that are missing.
    fn create_folders(&self, folder: &Path) -> Result<()>;

    /// Creates or replaces a file.
    fn write(&self, file: &Path, bytes: &[u8]) -> Result<()>;

    /// Waits until a file or a folder is on the disk.
    fn sync(&self, path: &Path) -> Result<()>;

    /// Gives a file a second name, unless that is taken.
    fn link(&self, from: &Path, to: &Path) -> Result<()>;

    /// Renames a file, unless the new name is taken.
    fn rename_if_absent(&self, from: &Path, to: &Path) -> Result<()>;

    /// Renames a file, and replaces any that has the new name.
    fn rename(&self, from: &Path, to: &Path) -> Result<()>;

    /// Removes a file, and fails if it is not there.
    fn remove(&self, file: &Path) -> Result<()>;

    /// Waits for the folder's exclusive lock, which lasts until the result is dropped.
    fn lock(&self, folder: &Path) -> Result<File>;
}

/// The real file system, which everything but the fault tests uses.
#[derive(Debug)]
pub(crate) struct OperatingSystem;

impl FileSystem for OperatingSystem {
    fn read(&self, file: &Path) -> Result<Vec<u8>> {
        fs::read(file)
    }

    fn list(&self, folder: &Path) -> Result<Vec<OsString>> {
        fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name())).collect()
    }

    fn create_folders(&self, folder: &Path) -> Result<()> {
        fs::create_dir_all(folder)
    }

    fn write(&self, file: &Path, bytes: &[u8]) -> Result<()> {
        fs::write(file, bytes)
    }

    fn sync(&self, path: &Path) -> Result<()> {
        // Windows syncs no folders, and only files that are open for writing.
        if cfg!(windows) && path.is_dir() {
            return Ok(());
        }
        File::options().read(true).write(cfg!(windows)).open(path)?.sync_all()
    }

    fn link(&self, from: &Path, to: &Path) -> Result<()> {
        fs::hard_link(from, to)
    }

    fn rename_if_absent(&self, from: &Path, to: &Path) -> Result<()> {
        // The standard library has no such rename, and `tempfile` has one for its own files. It
        // must not remove this one if the rename fails.
        let mut from = TempPath::try_from_path(from)?;
        from.disable_cleanup(true);
        from.persist_noclobber(to).map_err(|failure| failure.error)
    }

    fn rename(&self, from: &Path, to: &Path) -> Result<()> {
        fs::rename(from, to)
    }

    fn remove(&self, file: &Path) -> Result<()> {
        fs::remove_file(file)
    }

    fn lock(&self, folder: &Path) -> Result<File> {
        let folder = File::open(folder)?;
        folder.lock()?;
        Ok(folder)
    }
}
