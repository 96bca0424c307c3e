//! Says which rows belong to some segments, where segments' rows are laid end to end.

use std::ops::Range;

use ppq_codec::segment::BlockHeaders;

/// The rows of the `wanted` segments among those of `all`, as few ranges. Both are ascending indexes
/// of a block's segments, and the first are some of the second.
pub(crate) fn rows_of_segments(
    headers: &BlockHeaders,
    wanted: &[u32],
    all: impl Iterator<Item = u32>,
) -> Vec<Range<usize>> {
    let mut wanted = wanted.iter().peekable();
    let mut ranges: Vec<Range<usize>> = Vec::new();
    let mut start = 0;
    for segment in all {
        let end = start + headers.segments[segment as usize].fix_count as usize;
        if wanted.next_if_eq(&&segment).is_some() {
            match ranges.last_mut() {
                Some(last) if last.end == start => last.end = end,
                _ => ranges.push(start..end),
            }
        }
        start = end;
    }
    ranges
}
