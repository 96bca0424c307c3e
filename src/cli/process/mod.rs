//! What belongs to the process as a whole, and so is the command's business and not the library's.
//!
//! - `threads` starts the threads and the async runtime that a command runs on.
//! - `allocator` tunes the allocator to the memory limit.
//! - `signals` runs a clean-up before a signal ends the process.
//! - `temp_files` keeps the temporary folders, and supplies that clean-up, which removes them.
//! - `draft_file` uses such a folder to write an output file wholly or not at all.

pub(super) mod allocator;
pub(super) mod draft_file;
pub(super) mod signals;
pub(super) mod temp_files;
pub(super) mod threads;
