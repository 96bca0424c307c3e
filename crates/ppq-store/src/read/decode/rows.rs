//! Decodes segments into columns of times and coordinates, for a scan.
//!
//! A scan says which of those it needs, and what its filter could let through. Decoding then stops
//! at the filter's last time, skips the steps of segments that have no fix in time, and restores
//! originals only for segments that come near the filter.

use std::ops::Range;

use arrow::buffer::BooleanBuffer;
use ppq_codec::geometry::{BoundingBox, Point, TimeSpan};
use ppq_codec::segment::GROUP_SIZE;
use ppq_codec::simd::vectorised;
use ppq_error::Result;

use super::group::{ALL_POINTS, ALL_TIMES, SegmentGroup, for_each_group};
use super::remainders::RemainderReader;
use super::row_layout::RowLayout;
use crate::read::coded_segments::CodedSegments;
use crate::read::position_kind::PositionKind;
use crate::read::stats::QueryStats;

/// A choice among the columns that are coded in segments. Ids need no decoding, since they are in
/// the headers, and extra columns are in a file of their own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct SegmentColumns {
    pub times: bool,
    /// Both coordinates, which are decoded together.
    pub positions: bool,
}

impl SegmentColumns {
    pub(crate) const NONE: Self = Self { times: false, positions: false };

    /// The columns that are in either.
    pub(crate) fn union(self, other: Self) -> Self {
        Self { times: self.times || other.times, positions: self.positions || other.positions }
    }
}

/// What [`decode_rows`] is to decode.
pub(crate) struct RowRequest<'a> {
    pub columns: SegmentColumns,
    pub position_kind: PositionKind,
    /// If times are decoded, rows outside this span are not wanted.
    pub span: TimeSpan,
    /// Rows whose position in the summary is outside all these boxes are not wanted.
    pub search_boxes: Vec<BoundingBox>,
    /// A bit for each row of the layout, if given. Rows whose bit is clear are not wanted.
    pub mask: Option<&'a BooleanBuffer>,
}

/// The columns that were asked for, each with a value for every row of the layout.
///
/// A row that was not wanted may hold wrong values, but it still fails the test that ruled it out:
///
/// - A row after the span may have a later time than its true one.
/// - A row outside the span or the mask may have its position left as zeros.
/// - A row outside the search boxes may have the summary's position in place of its original.
pub(crate) struct DecodedRows {
    pub layout: RowLayout,
    pub times: Option<Vec<i64>>,
    pub positions: Option<PositionColumns>,
}

/// The two coordinates of each row.
pub(crate) struct PositionColumns {
    pub xs: Vec<f64>,
    pub ys: Vec<f64>,
}

impl PositionColumns {
    /// Appends to `found` those of `rows` that are within `bounds`.
    pub(crate) fn find_within(
        &self,
        bounds: &BoundingBox,
        rows: Range<usize>,
        found: &mut Vec<u32>,
    ) {
        let positions = self.xs[rows.clone()].iter().zip(&self.ys[rows.clone()]);
        let are_inside = positions.map(|(&x, &y)| bounds.contains(Point { x, y }));
        // Most segments have no row within the bounds. Counting first is quick, because it needs no
        // branches and so can be vectorised.
        let count = vectorised(
            #[inline(always)]
            |_| are_inside.clone().map(u64::from).sum::<u64>(),
        );
        if count > 0 {
            let inside = rows.zip(are_inside).filter(|(_, is_inside)| *is_inside);
            found.extend(inside.map(|(row, _)| row as u32));
        }
    }
}

/// Decodes as much of `segments` as `request` needs. If that is no column, nothing is read.
pub(crate) fn decode_rows(
    segments: CodedSegments,
    request: &RowRequest,
    stats: &QueryStats,
) -> Result<DecodedRows> {
    let layout = RowLayout::new(segments);
    let mut times = None;
    let mut positions = None;
    let mut remainders = None;
    if request.columns == SegmentColumns::NONE {
        return Ok(DecodedRows { layout, times, positions });
    }
    let row_count = layout.row_count();
    if request.columns.times {
        times = Some(vec![0; row_count]);
    }
    if request.columns.positions {
        positions = Some(PositionColumns { xs: vec![0.0; row_count], ys: vec![0.0; row_count] });
        remainders = RemainderReader::if_needed(segments, request.position_kind, stats)?;
    }

    // Decoding can stop at the span's end only if the times are returned, since they are what shows
    // a row to be too late. And restoring originals requires decoding whole segments.
    let can_stop_early = times.is_some() && remainders.is_none();
    let until = if can_stop_early { request.span.last } else { ALL_TIMES };
    for_each_group(segments, until, stats, |group| {
        let mut group_rows = GroupRows::new(group, &layout);
        if let Some(times) = &mut times {
            group_rows.fill_times(times, request.span);
        }
        let Some(positions) = &mut positions else { return Ok(()) };
        if let Some(mask) = request.mask {
            group_rows.narrow_to(mask);
        }
        match &mut remainders {
            None => group_rows.fill_summary_positions(positions),
            Some(remainders) => {
                group_rows.fill_original_positions(positions, remainders, &request.search_boxes)
            }
        }
    })?;
    Ok(DecodedRows { layout, times, positions })
}

/// The time of every row of `segments`.
pub(crate) fn decode_times(segments: CodedSegments, stats: &QueryStats) -> Result<Vec<i64>> {
    let request = RowRequest {
        columns: SegmentColumns { times: true, positions: false },
        position_kind: PositionKind::Summary,
        span: TimeSpan::ALL,
        search_boxes: Vec::new(),
        mask: None,
    };
    Ok(decode_rows(segments, &request, stats)?.times.unwrap_or_default())
}

/// Fills in the rows of one group's segments.
struct GroupRows<'a, 'segments> {
    group: &'a mut SegmentGroup<'segments>,
    layout: &'a RowLayout,
    /// For each lane, the fixes that need positions, counted from the segment's first fix.
    wanted_fixes: [Range<usize>; GROUP_SIZE],
}

/// The fixes of one segment that need positions, counted in two ways.
struct WantedFixes {
    /// As rows of the layout.
    rows: Range<usize>,
    /// As points of the segment, among which a lead comes first.
    points: Range<usize>,
}

impl<'a, 'segments> GroupRows<'a, 'segments> {
    /// At first, every fix is wanted.
    fn new(group: &'a mut SegmentGroup<'segments>, layout: &'a RowLayout) -> Self {
        let mut wanted_fixes = [const { 0..0 }; GROUP_SIZE];
        for lane in group.lanes() {
            wanted_fixes[lane] = 0..group.header(lane).fix_count as usize;
        }
        Self { group, layout, wanted_fixes }
    }

    /// Fills in the segments' times, and narrows the wanted fixes to those within `span`.
    fn fill_times(&mut self, column: &mut [i64], span: TimeSpan) {
        for lane in self.group.lanes() {
            let times = &mut column[self.layout.rows_of(self.group.chosen_index(lane))];
            self.group.copy_times(lane, times);
            if !span.covers(&self.group.header(lane).span()) {
                let end = times.partition_point(|&ts| ts <= span.last);
                let start = times[..end].partition_point(|&ts| ts < span.first);
                self.wanted_fixes[lane] = start..end;
            }
        }
    }

    /// Narrows each segment's wanted fixes to the range from the first to the last of them whose
    /// bit is set in `mask`.
    fn narrow_to(&mut self, mask: &BooleanBuffer) {
        for lane in self.group.lanes() {
            let first_row = self.layout.rows_of(self.group.chosen_index(lane)).start;
            let fixes = &mut self.wanted_fixes[lane];
            let is_wanted = |fix: &usize| mask.value(first_row + fix);
            let start = fixes.clone().find(is_wanted).unwrap_or(fixes.end);
            *fixes = start..(start..fixes.end).rfind(is_wanted).map_or(start, |last| last + 1);
        }
    }

    /// The wanted fixes of the segment in `lane`, unless it has none.
    fn wanted(&self, lane: usize) -> Option<WantedFixes> {
        let fixes = &self.wanted_fixes[lane];
        if fixes.is_empty() {
            return None;
        }
        let first_row = self.layout.rows_of(self.group.chosen_index(lane)).start;
        let leads = usize::from(self.group.header(lane).has_lead);
        Some(WantedFixes {
            rows: first_row + fixes.start..first_row + fixes.end,
            points: leads + fixes.start..leads + fixes.end,
        })
    }

    /// Fills in the stored positions of the wanted fixes, decoding no step beyond them.
    fn fill_summary_positions(&mut self, columns: &mut PositionColumns) -> Result<()> {
        self.group.decode_steps(|lane| {
            let fixes = &self.wanted_fixes[lane];
            // The extra point allows for a lead, which comes before the fixes.
            if fixes.is_empty() { 0 } else { fixes.end + 1 }
        })?;
        for lane in self.group.lanes() {
            let Some(WantedFixes { rows, points }) = self.wanted(lane) else { continue };
            let xs = &mut columns.xs[rows.clone()];
            let ys = &mut columns.ys[rows];
            self.group.copy_coordinates(lane, points, xs, ys);
        }
        Ok(())
    }

    /// Fills in the original positions of the wanted fixes.
    ///
    /// A segment with no wanted fix in `search_boxes` keeps the summary's positions. Those fail the
    /// filter just as its originals would, and restoring them is slow.
    fn fill_original_positions(
        &mut self,
        columns: &mut PositionColumns,
        remainders: &mut RemainderReader,
        search_boxes: &[BoundingBox],
    ) -> Result<()> {
        self.group
            .decode_steps(|lane| if self.wanted_fixes[lane].is_empty() { 0 } else { ALL_POINTS })?;
        for lane in self.group.lanes() {
            let Some(WantedFixes { rows, points }) = self.wanted(lane) else { continue };
            let mut positions = self.group.all_positions(lane);
            let comes_near = positions[points.clone()]
                .iter()
                .any(|&position| search_boxes.iter().any(|bounds| bounds.contains(position)));
            if comes_near {
                remainders.restore(self.group.header(lane), &mut positions)?;
            }
            let slots = columns.xs[rows.clone()].iter_mut().zip(&mut columns.ys[rows]);
            for ((x, y), position) in slots.zip(&positions[points]) {
                *x = position.x;
                *y = position.y;
            }
        }
        Ok(())
    }
}
