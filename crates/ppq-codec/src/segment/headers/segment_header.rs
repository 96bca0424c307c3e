//! What is known of a segment without decoding it.

use crate::geometry::{LatticeNode, TimeSpan};

/// The most fixes in a block, and so in a segment (docs/format.md, "Limits"). It bounds what a
/// damaged header can make a reader allocate.
pub const MAX_BLOCK_FIXES: usize = 1 << 24;

/// Describes one segment: enough for a query to rule it out, and for the decoder to start on it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SegmentHeader {
    /// The time of the first point, which is the lead if there is one.
    pub first_ts: i64,
    /// The time of the last fix.
    pub last_ts: i64,
    /// The object number: an index into the ids of the segment's file.
    pub object: u32,
    /// The number of fixes, without the lead. It is at least 1.
    pub fix_count: u32,
    /// The number of fixes before this segment in its block, which is also the row of its first fix
    /// among the block's extra columns.
    pub first_row: u32,
    /// Which predictor it uses: an index into its block's partitions.
    pub partition: u32,
    /// The node of the first point. The others follow from it by steps.
    pub first_node: LatticeNode,
    /// Where its coded data starts.
    pub offsets: BitOffsets,
    /// Whether the first point is a lead, and so not a row of the store's table.
    pub has_lead: bool,
}

/// Where a segment's data starts in each of three sections of its block, in bits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BitOffsets {
    /// In the section of coded times.
    pub times: u32,
    /// In the section of coded steps.
    pub codes: u32,
    /// In the section of remainders, which only a lossless store fills.
    pub remainders: u32,
}

impl SegmentHeader {
    /// The number of points: the fixes, and the lead if there is one.
    #[inline]
    pub fn point_count(&self) -> usize {
        self.fix_count as usize + usize::from(self.has_lead)
    }

    /// The times of its legs and fixes, from the lead on.
    #[inline]
    pub fn span(&self) -> TimeSpan {
        TimeSpan { first: self.first_ts, last: self.last_ts }
    }
}
