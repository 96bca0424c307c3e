//! The headers of a block's segments (docs/format.md, "Headers").
//!
//! A header goes through three forms on its way to the bytes, and back:
//!
//! 1. `segment_header` has what the rest of the code uses: absolute times, nodes and offsets.
//! 2. `stored_header` has the same as small differences, from the previous header or the block.
//! 3. `header_lists` has one list for each of those fields, since similar numbers compress better
//!    together.
//!
//! `block_headers` takes all the headers of a block through these, and checks what it reads.

mod block_headers;
mod header_lists;
mod segment_header;
mod stored_header;

pub use self::block_headers::BlockHeaders;
pub use self::segment_header::{BitOffsets, MAX_BLOCK_FIXES, SegmentHeader};
