//! A store that is made from files for one command: to query them, or to compare them with another
//! store.

use tempfile::TempDir;

use super::progress::import_with_progress;
use crate::cli::flags::ReadFlags;
use crate::cli::process::temp_files;
use crate::{ReadReport, Result, Store, StoreOptions};

/// A store in a temporary folder, which is removed when this is dropped.
pub(in crate::cli::commands) struct TemporaryStore {
    pub store: Store,
    /// What was read into the store, and what was left out.
    pub report: ReadReport,
    _folder: TempDir,
}

impl TemporaryStore {
    /// Imports `inputs` into a new store. `name` names the store, and therefore its table in SQL.
    pub(in crate::cli::commands) fn import(
        name: &str,
        inputs: &[String],
        read_flags: &ReadFlags,
        options: &StoreOptions,
    ) -> Result<Self> {
        let folder = temp_files::create_folder()?;
        let store = Store::open_or_create(folder.path().join(format!("{name}.ppq")), options)?;
        let mut report = import_with_progress(&store, inputs, &read_flags.to_options(), None)?;
        // The file of rejected rows is removed with the folder, so the report must not point the
        // user to it.
        report.rejects_path = None;
        Ok(Self { store, report, _folder: folder })
    }
}
