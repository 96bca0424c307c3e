//! DOC

mod decoder;
mod encoder;
mod headers;
pub mod remainder;
#[cfg(test)]
mod round_trip;
mod times;

pub use self::decoder::{GROUP_SIZE, GroupDecoder};
pub use self::encoder::{FileModel, SegmentDraft, SegmentEncoder};
pub use self::headers::{BlockHeaders, MAX_BLOCK_FIXES, SegmentHeader};

pub use self::headers::BitOffsets;
