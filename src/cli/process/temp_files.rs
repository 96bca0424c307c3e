//! Keeps the temporary folders, and removes them when the process ends, even by a signal.

use std::path::{Path, PathBuf};
use std::sync::Once;

use parking_lot::{Mutex, MutexGuard};
use tempfile::TempDir;

use super::signals;
use crate::Result;

/// The folders to remove at the end.
///
/// The thread that handles a signal removes them, and then holds the lock until the process has
/// ended. So no folder can be added too late to be removed.
static FOLDERS: Mutex<Vec<TempDir>> = Mutex::new(Vec::new());

/// Removing a folder fails if another thread adds a file to it meanwhile, so it is tried again.
const MAX_REMOVAL_ATTEMPTS: usize = 10;

/// Sends all later temporary files, DataFusion's too, to one private folder, and arranges for a
/// signal to remove it. Only the first call does anything.
///
/// This costs a folder and a thread, so only work that may need temporary files calls it.
pub(in crate::cli) fn prepare() {
    static PREPARED: Once = Once::new();
    PREPARED.call_once(|| {
        signals::on_fatal_signal(|| std::mem::forget(remove_all_and_keep_lock()));
        let mut folders = FOLDERS.lock();
        // A failure is ignored here. Any later step that needs a temporary file will report its
        // own.
        if let Ok(folder) = create_private_folder() {
            tempfile::env::override_temp_dir(folder.path()).ok();
            folders.push(folder);
        }
    });
}

fn create_private_folder() -> std::io::Result<TempDir> {
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
    builder.prefix("ppq-").tempdir()
}

/// A new folder within the private one. It is removed when it is dropped, or else when the private
/// folder is removed.
pub(in crate::cli) fn create_folder() -> Result<TempDir> {
    prepare();
    tempfile::tempdir().map_err(|error| ppq_error::io(tempfile::env::temp_dir().display(), error))
}

/// Creates a hidden folder in `parent`, which stays until the process ends, and returns its name.
pub(super) fn create_hidden_folder_in(parent: &Path) -> Result<PathBuf> {
    prepare();
    let mut folders = FOLDERS.lock();
    let folder = tempfile::Builder::new()
        .prefix(".ppq-")
        .tempdir_in(parent)
        .map_err(|error| ppq_error::io(parent.display(), error))?;
    let name = PathBuf::from(folder.path().file_name().unwrap_or_default());
    folders.push(folder);
    Ok(name)
}

/// Removes every temporary folder, when a command has ended in the ordinary way.
pub(in crate::cli) fn remove_all() {
    drop(remove_all_and_keep_lock());
}

fn remove_all_and_keep_lock() -> MutexGuard<'static, Vec<TempDir>> {
    let mut folders = FOLDERS.lock();
    for folder in folders.drain(..) {
        for _ in 0..MAX_REMOVAL_ATTEMPTS {
            if std::fs::remove_dir_all(&folder).is_ok() {
                break;
            }
        }
    }
    folders
}

/// Never returns if a signal is ending the process. Work fails then, because its files vanish, and
/// such an error would only mislead the user.
pub(in crate::cli) fn block_if_process_is_ending() {
    drop(FOLDERS.lock());
}
