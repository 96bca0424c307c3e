//! DOC
//!
//! This crate is internal to `ppq-trajectory`. Its API changes in any release, so depend on that
//! crate instead.

mod fix_columns;
pub mod geometry;
mod local;
mod parse;
mod read;
mod wording;
mod writers;

pub use self::read::{
    BatchAdapter, Destination, FixReader, ReadOptions, ReadReport, from_arrow, read,
};
pub use self::wording::counted;
pub use self::writers::{TrackSettings, WriteOptions, csv_header, csv_lines, printable, write};
