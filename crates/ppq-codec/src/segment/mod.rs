//! Encodes and decodes *segments*: runs of one object's fixes that decode alone.
//!
//! A segment may begin with a *lead*: a copy of the object's previous fix, kept when the two make
//! a leg. So every leg lies within one segment, whichever period or import its ends came from. A
//! segment's *points* are its lead and its fixes.
//!
//! Each segment has a piece in up to four sections of its block:
//!
//! | Section | What it holds for a segment | File |
//! |---|---|---|
//! | headers | its object, its first point, and where its other pieces start | `headers` |
//! | times | the interval from each point to the next | `intervals` |
//! | codes | the error of the predicted step from each point to the next | `steps` |
//! | remainders | in a lossless store, what restores the original coordinates | [`remainder`] |
//!
//! To write the times and the codes, each segment becomes a `draft`, and the `encoder` fits a
//! `file_model` to all the drafts of a file. The `decoder` reads them back, many segments at a
//! time. `round_trip` tests the whole way, and is the shortest example of it.

mod decoder;
mod draft;
mod encoder;
mod file_model;
mod headers;
mod intervals;
pub mod remainder;
#[cfg(test)]
mod round_trip;
mod steps;

pub use self::decoder::{GROUP_SIZE, GroupDecoder};
pub use self::draft::SegmentDraft;
pub use self::encoder::SegmentEncoder;
pub use self::file_model::FileModel;
pub use self::headers::{BitOffsets, BlockHeaders, MAX_BLOCK_FIXES, SegmentHeader};
