//! Runs an import's steps, and gives its caller batches of valid fixes and then a report.
//!
//! `fix_reader` does so for files, on all cores. `batch_adapter` does so for Arrow batches that the
//! caller has in memory, on the caller's thread.

mod batch_adapter;
mod fix_reader;

pub use self::batch_adapter::{BatchAdapter, adapt_batches};
pub use self::fix_reader::{FixReader, read_files};
