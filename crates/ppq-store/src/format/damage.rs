//! The error for a file of the store that is damaged.

use ppq_error::{Error, ErrorKind};

use crate::io::Storage;

/// The error for the file at `path`. `how` is a clause, such as "its checksum is wrong".
pub(crate) fn damaged(storage: &Storage, path: &str, how: &str) -> Error {
    ppq_error::of_kind(
        ErrorKind::Damaged,
        format!("{} is damaged ({how}); restore it from a backup", storage.display_path(path)),
    )
}
