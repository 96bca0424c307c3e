//! What a listing of a folder or of a bucket says about one file.

use std::time::{Duration, SystemTime};

/// A file, as a listing shows it.
pub(crate) struct ListedFile {
    /// Its name, relative to the store.
    pub name: String,
    pub bytes: u64,
    pub modified: SystemTime,
    /// A bucket's entity tag, which differs for a file of the same name with other contents. A
    /// local file has none.
    pub tag: Option<String>,
}

impl ListedFile {
    /// The time since it was last written. It is zero if the clocks put that in the future.
    pub(crate) fn age(&self) -> Duration {
        self.modified.elapsed().unwrap_or_default()
    }
}
