//! Temporary files that go when the process ends, even by a signal.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};
use std::sync::Once;

use parking_lot::{Mutex, MutexGuard};
use tempfile::TempDir;

use super::signals;
use crate::{Error, Result};

/// A signal's thread holds the lock from when it removes these until the process has ended.
static FOLDERS: Mutex<Vec<TempDir>> = Mutex::new(Vec::new());

/// Sends all later temporary files, DataFusion's too, to one private folder. This takes a folder
/// and a thread, so it is left to the work that may need them.
pub(super) fn prepare() {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(|| {
        signals::before_ending(|| std::mem::forget(removed()));
        let (mut folders, mut builder) = (FOLDERS.lock(), tempfile::Builder::new());
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        // If there can be no folder, whatever turns out to need one will say so.
        if let Ok(folder) = builder.prefix("ppq-").tempdir() {
            tempfile::env::override_temp_dir(folder.path()).ok();
            folders.push(folder);
        }
    });
}

/// A new folder, which also goes when it is dropped.
pub(super) fn folder() -> Result<TempDir> {
    prepare();
    tempfile::tempdir().map_err(|error| ppq_error::io(tempfile::env::temp_dir().display(), error))
}

fn removed() -> MutexGuard<'static, Vec<TempDir>> {
    let mut folders = FOLDERS.lock();
    for folder in folders.drain(..) {
        // Other threads may still be adding files.
        (0..10).find(|_| std::fs::remove_dir_all(&folder).is_ok());
    }
    folders
}

pub(super) fn remove() {
    drop(removed());
}

/// Never returns if a signal is ending the process. Work fails then, as its files vanish.
pub(super) fn halt_if_ending() {
    drop(FOLDERS.lock());
}

/// A file that is written in a hidden folder beside its target, and replaces that once it is whole.
pub(super) struct Draft<'a> {
    target: &'a Path,
    pub path: PathBuf,
    /// The hidden folder's part of the path.
    detour: String,
}

impl<'a> Draft<'a> {
    pub(super) fn of(target: &'a Path) -> Result<Self> {
        let (Some(parent), Some(name)) = (target.parent(), target.file_name()) else {
            return Err(ppq_error::invalid(format!("{} is not a file's name", target.display())));
        };
        prepare();
        let within = if parent.as_os_str().is_empty() { Path::new(".") } else { parent };
        let mut folders = FOLDERS.lock();
        let folder = tempfile::Builder::new().prefix(".ppq-").tempdir_in(within);
        let folder = folder.map_err(|error| ppq_error::io(within.display(), error))?;
        let hidden = folder.path().file_name().unwrap_or_default();
        let (path, detour) =
            (parent.join(hidden).join(name), format!("{}{MAIN_SEPARATOR}", hidden.display()));
        folders.push(folder);
        Ok(Self { target, path, detour })
    }

    /// Puts the file in place if it was `written`. An error names the target, and not the draft.
    pub(super) fn finish<T>(self, written: Result<T>) -> Result<T> {
        let reworded = |error: Error| error.to_string().replace(&self.detour, "");
        let done = written.map_err(|error| ppq_error::of_kind(error.kind(), reworded(error)))?;
        let moved = std::fs::rename(&self.path, self.target);
        moved.map(|()| done).map_err(|error| ppq_error::io(self.target.display(), error))
    }
}
