//! Writes an output file wholly or not at all, for `ppq export` and `ppq map`.

use std::path::{MAIN_SEPARATOR, Path, PathBuf};

use ppq_error::ErrorContext;

use super::temp_files;
use crate::Result;

/// A file that is written in a hidden folder beside its target, and replaces the target once it is
/// whole. A failure or a signal leaves the target as it was.
pub(in crate::cli) struct DraftFile<'a> {
    target: &'a Path,
    path: PathBuf,
    /// The hidden folder's name and a separator: the only part in which `path` differs from
    /// `target`.
    hidden_component: String,
}

impl<'a> DraftFile<'a> {
    /// Creates the hidden folder. The caller then writes the file at [`Self::path`].
    pub(in crate::cli) fn for_target(target: &'a Path) -> Result<Self> {
        let (Some(parent), Some(file_name)) = (target.parent(), target.file_name()) else {
            return Err(ppq_error::invalid(format!("{} is not a file's name", target.display())));
        };
        let folder = if parent.as_os_str().is_empty() { Path::new(".") } else { parent };
        let hidden_name = temp_files::create_hidden_folder_in(folder)?;
        Ok(Self {
            target,
            path: parent.join(&hidden_name).join(file_name),
            hidden_component: format!("{}{MAIN_SEPARATOR}", hidden_name.display()),
        })
    }

    /// Where to write. The file has the target's name, so its extension picks the same format.
    pub(in crate::cli) fn path(&self) -> &Path {
        &self.path
    }

    /// Moves the file to its target if the write succeeded. If not, the error is reworded to name
    /// the target, since the user knows nothing of the draft.
    pub(in crate::cli) fn finish<T>(self, write_result: Result<T>) -> Result<T> {
        let value = write_result.map_err(|error| {
            error.reworded(|message| message.replace(&self.hidden_component, ""))
        })?;
        std::fs::rename(&self.path, self.target)
            .map_err(|error| ppq_error::io(self.target.display(), error))?;
        Ok(value)
    }
}
