//! Runs an import's steps, and gives its caller batches of valid fixes and then a report.
//!
//! `fix_reader` does so for files, on all cores. `batch_adapter` does so for Arrow batches that the
//! caller has in memory, on the caller's thread. `plain_table` reads a file that holds no fixes.

mod batch_adapter;
mod fix_reader;
mod plain_table;

pub use self::batch_adapter::{BatchAdapter, adapt_batches};
pub use self::fix_reader::{FixReader, read_files};
pub use self::plain_table::{PlainRows, read_plain_table};
