//! The store: immutable Parquet files, named by a versioned manifest.
//!
//! Writers keep two rules, on which every query relies. An object's segments never overlap in
//! time, and its fixes of one timestamp share a segment. And each segment's lead is the object's
//! previous fix whenever the two make a leg. A change that would break either rewrites the files
//! concerned.

mod ahead;
mod append;
mod block;
mod cache;
#[cfg(any(test, feature = "cli"))]
mod check;
mod columns;
mod commit;
mod compact;
mod delete;
mod derived;
mod encode;
#[cfg(test)]
mod faults;
mod file;
mod gather;
mod handle;
mod id;
mod info;
mod manifest;
mod neighbours;
#[cfg(feature = "cluster")]
mod pin;
mod plain;
mod rewrite;
mod rows;
mod settings;
mod snapshot;
mod sorter;
mod sparse;
mod stats;
mod storage;
mod table;
mod track;
mod unpack;
mod vacuum;

pub(crate) use append::Append;
pub(crate) use block::{Block, Coordinates};
pub use compact::Compaction;
pub(crate) use delete::DeletePredicate;
pub(crate) use file::Part;
pub(crate) use gather::Gathering;
pub use handle::Store;
pub use id::Id;
pub use info::Info;
pub(crate) use manifest::FileEntry;
#[cfg(feature = "cluster")]
pub(crate) use pin::Pin;
pub(crate) use settings::Settings;
pub use settings::{Partitioning, StoreOptions};
pub(crate) use snapshot::Snapshot;
pub(crate) use stats::Stats;
pub(crate) use storage::connect;
pub(crate) use table::{Table, timestamp_type, timestamps};
pub(crate) use track::Track;
pub use vacuum::Vacuum;
