//! The segments that share one vector, and what has been decoded of them.

use crate::segment::headers::SegmentHeader;
use crate::simd::Lanes;

/// The number of subgroups that take turns.
pub(super) const SUBGROUPS: usize = 4;

/// One segment in each lane of a vector.
///
/// The decoded values are in *rows*: row `i` has each lane's value from point `i` to point `i + 1`.
/// The segments differ in length, and a lane holds meaningless values in the rows past its
/// segment's end.
#[derive(Default)]
pub(super) struct Subgroup {
    pub segments: Lanes<SegmentHeader>,
    /// The rows of intervals, each capped at `LONG_INTERVAL`.
    pub intervals: Vec<Lanes<u32>>,
    /// For each lane, the true lengths of the intervals that were capped, in order.
    pub long_intervals: Lanes<Vec<i64>>,
    /// The rows of steps, each with a vector for `x` and one for `y`.
    pub steps: Vec<[Lanes<i32>; 2]>,
}
