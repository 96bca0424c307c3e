//! The names of a store's folders and files (docs/format.md, "The folder").
//!
//! A file's name is always relative to the store, as in `data/NAME.parquet`.

use uuid::Uuid;

/// The folder of summary files and files of extra columns. It also holds writers' leases (see
/// `write/commit/lease.rs`) and drafts of manifests (see `folder.rs`).
pub(crate) const DATA: &str = "data";
/// The folder of manifests, and of writers' turn files (see `write/commit/turn.rs`).
pub(crate) const MANIFESTS: &str = "manifests";

/// 32 random hexadecimal digits. They name a commit, or begin the name of a file in [`DATA`].
pub(crate) fn random_name() -> String {
    Uuid::new_v4().simple().to_string()
}

/// Whether `text` has the form of a [`random_name`], in upper or lower case.
pub(crate) fn is_random_name(text: &str) -> bool {
    text.len() == 32 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}

/// Whether a file in [`DATA`] is named as a store's files are, and so is the store's to remove.
pub(crate) fn is_data_file(name: &str) -> bool {
    let file_name = name.rsplit_once('/').map_or(name, |(_folder, file_name)| file_name);
    file_name.split_once('.').is_some_and(|(stem, _extensions)| is_random_name(stem))
}

/// How a message names the file `name` of the store that the user gave as `location`.
pub(super) fn display_path(location: &str, name: &str) -> String {
    format!("{}/{name}", location.trim_end_matches('/'))
}
