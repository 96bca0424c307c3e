//! Reads users' files as batches of fixes, and writes rows to files that other tools open.
//!
//! This crate is internal to `ppq-trajectory`. Its API changes in any release, so depend on that
//! crate instead. It knows nothing of stores: Arrow batches are all that goes in and out.
//!
//! # An import
//!
//! Rows flow through these folders from top to bottom, and each folder uses only those above it.
//!
//! | Folder | Job |
//! |---|---|
//! | [`parse`] | pure parsers of text: encodings, numbers, times, points, records and headers |
//! | `crs` | looks up coordinate systems, and converts positions from them |
//! | `source` | turns arguments into *sources* of unpacked bytes: files, zip members and pipes |
//! | `readers` | finds a source's format, which makes it an *input*, and reads it as *raw tables* |
//! | `infer` | takes a first look at all inputs, to fix their columns' *roles* and one schema |
//! | `convert` | turns a raw table into a batch of valid fixes, and rejects the other rows |
//! | `motion` | checks that the fixes move like objects, and else finds the column that would fit |
//! | `report` | counts what was kept and rejected, lists the rejects, and words the summary |
//! | `pipeline` | runs all of those, for files or for Arrow batches in memory |
//!
//! A raw table holds some rows as the file has them, in columns of text unless the format has
//! types. The roles say which columns hold the id, the time and the position.
//!
//! Most inputs of text are read twice. The first look goes through every row, because the last one
//! may change a column's type or prove whether dates have the day first. Only then are the rows
//! read again and converted, so that every batch has the same schema. [`read_files`] does the first
//! pass and starts the second, and the [`FixReader`] that it returns gives the batches.
//!
//! # An export
//!
//! [`write_file`] chooses one of the `writers` by the file's extension, and gives it the batches.
//!
//! The other files beside this one are small, and serve several folders.

// A dependency that nothing uses is a warning, and so fails the lints. Test builds are exempt,
// since they would also see any dev-dependencies.
#![cfg_attr(not(test), warn(unused_crate_dependencies))]

mod convert;
mod crs;
mod csv_cell;
mod fix_columns;
mod geo_metadata;
pub mod geometry;
mod infer;
mod local_path;
mod motion;
mod not_tracks;
pub mod parse;
mod pipeline;
mod read_options;
mod readers;
mod report;
mod source;
mod wording;
mod writers;

pub use self::not_tracks::is_not_tracks;
pub use self::pipeline::{
    BatchAdapter, FixReader, PlainRows, adapt_batches, read_files, read_plain_table,
};
pub use self::read_options::{Destination, ReadOptions};
pub use self::readers::{JsonReading, describe_raw_rows, spell_json_rows};
pub use self::report::ReadReport;
pub use self::source::{ReadProgress, S3_SCHEME, store_is_no_input};
pub use self::wording::{counted, excerpt, short_list, with_commas};
pub use self::writers::{
    TrackSettings, WriteOptions, csv_header, csv_lines, printable_columns, write_file,
};
