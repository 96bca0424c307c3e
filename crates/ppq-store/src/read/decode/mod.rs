//! Decodes segments, and does no more of that than its caller needs.
//!
//! There are three things to ask for:
//!
//! - `rows`: columns of times and coordinates, for a scan;
//! - `legs`: each segment's leg at one instant, for STRQ and other queries of positions;
//! - `whole_segments`: every point, for whatever follows movement or rewrites a file.
//!
//! Each goes in up to three stages, and a section is read only once a stage needs it. `group`
//! decodes the times of many segments at once, and then the steps of those that are still of
//! interest. `remainders` then restores the originals of single segments in a lossless store.
//!
//! Nothing outside this folder drives the codec's vector decoder.

mod group;
mod legs;
mod remainders;
mod row_layout;
mod rows;
mod whole_segments;

pub(crate) use self::legs::decode_legs_at;
pub(crate) use self::row_layout::RowLayout;
pub(crate) use self::rows::{DecodedRows, RowRequest, SegmentColumns, decode_rows, decode_times};
