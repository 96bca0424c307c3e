//! Which rows belong to which segment, when segments' fixes are laid end to end.

use std::ops::Range;

use ppq_codec::segment::SegmentHeader;

use crate::read::coded_segments::CodedSegments;

/// The fixes of some segments as rows, numbered from 0 in the segments' order. Leads are not rows.
pub(crate) struct RowLayout {
    /// The segments, by chosen index (see [`CodedSegments`]).
    segments: Vec<LaidOutSegment>,
}

/// One segment, and the rows that its fixes are.
pub(crate) struct LaidOutSegment {
    pub header: SegmentHeader,
    pub rows: Range<usize>,
}

impl RowLayout {
    pub(super) fn new(coded: CodedSegments) -> Self {
        let mut segments = Vec::with_capacity(coded.chosen.len());
        let mut start = 0;
        for &header in coded.iter_headers() {
            let end = start + header.fix_count as usize;
            segments.push(LaidOutSegment { header, rows: start..end });
            start = end;
        }
        Self { segments }
    }

    /// The segments, in the order of their rows.
    pub(crate) fn segments(&self) -> &[LaidOutSegment] {
        &self.segments
    }

    pub(crate) fn row_count(&self) -> usize {
        self.segments.last().map_or(0, |last| last.rows.end)
    }

    /// The rows of the segment at `chosen_index`.
    pub(super) fn rows_of(&self, chosen_index: usize) -> Range<usize> {
        self.segments[chosen_index].rows.clone()
    }
}
