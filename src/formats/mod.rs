//! Users' files, in and out.

pub(crate) mod geometry;
mod local;
mod parse;
mod read;
mod wording;
mod write;

pub(crate) use read::{Adapter, Destination, Reader, from_arrow, read};
pub use read::{ReadOptions, ReadReport};
pub(crate) use wording::counted;
pub use write::WriteOptions;
#[cfg(feature = "cli")]
pub(crate) use write::csv::{header as csv_header, lines as csv_lines, printable};
pub(crate) use write::write;
