//! Cuts a period's rows into segments, and finds each one's lead.
//!
//! It keeps the rules of docs/format.md, "Rows and their order". All the fixes of one object at one
//! time are in one segment, no segment straddles a stored one, and a segment has a lead exactly
//! when its object has an earlier fix within `max_gap`.

use std::ops::Range;

use foldhash::HashMap;
use ppq_codec::geometry::Fix;
use ppq_error::Result;

use super::file_ids::FileIds;
use crate::write::rows::RowBatch;
use crate::write::segment_ends::SegmentEnd;

/// How long a segment is if nothing ends it sooner. Longer segments have fewer headers to pay for,
/// and more to decode for one fix.
const TARGET_SEGMENT_FIXES: usize = 320;

/// A gap (an interval longer than `max_gap`) ends a segment only if the segment already has this
/// many fixes. So a sparse object, whose fixes all have gaps between them, does not pay for a
/// header for each fix.
const MIN_FIXES_BEFORE_A_GAP: usize = 48;

/// The rows that will be one segment.
pub(super) struct SegmentCut<'a> {
    /// The write's number for its object.
    pub object: u32,
    pub lead: Option<Fix>,
    /// Indices into the file's rows, in order of time. There is at least one.
    pub rows: &'a [u32],
}

impl SegmentCut<'_> {
    /// The times of its points, the lead's first, given the time of each of the file's rows.
    pub(super) fn point_times(&self, row_times: &[i64]) -> impl Iterator<Item = i64> {
        let lead_time = self.lead.map(|lead| lead.ts);
        lead_time.into_iter().chain(self.rows.iter().map(|&row| row_times[row as usize]))
    }
}

/// The indices of the rows in `period`, sorted by id. Rows of one object keep their order.
///
/// This is a counting sort, since a period has far fewer objects than rows.
pub(super) fn sort_by_object(rows: &RowBatch, period: Range<usize>, ids: &FileIds) -> Vec<u32> {
    let objects = &rows.objects()[period.clone()];
    // It holds each object's number of rows at first, and then where its next row goes.
    let mut slots: HashMap<u32, u32> = HashMap::default();
    for &object in objects {
        *slots.entry(object).or_default() += 1;
    }
    let mut slots_by_id: Vec<(&u32, &mut u32)> = slots.iter_mut().collect();
    slots_by_id.sort_unstable_by_key(|(object, _)| ids.number_in_file(**object));
    let mut rows_before = 0;
    for (_, slot) in slots_by_id {
        let row_count = *slot;
        *slot = rows_before;
        rows_before += row_count;
    }

    let mut sorted = vec![0; objects.len()];
    for (row, &object) in period.zip(objects) {
        let slot = slots.entry(object).or_default();
        sorted[*slot as usize] = row as u32;
        *slot += 1;
    }
    sorted
}

/// Cuts the periods of one file, which must come in order.
pub(super) struct SegmentCutter<'a> {
    pub rows: &'a RowBatch,
    /// By object, the ends of the stored segments around these rows, in order of time.
    pub stored_ends: &'a HashMap<u32, Vec<SegmentEnd>>,
    /// By object, the last fix that this write has put in a segment. Cutting keeps it up to date.
    pub last_fixes: &'a mut [Option<Fix>],
    pub max_gap: i64,
}

impl SegmentCutter<'_> {
    /// Cuts one period's rows, which [`sort_by_object`] has sorted.
    pub(super) fn cut_period<'r>(&mut self, sorted_rows: &'r [u32]) -> Result<Vec<SegmentCut<'r>>> {
        let objects = self.rows.objects();
        let times = self.rows.times();
        let position_of = self.rows.positions();
        let mut cuts = Vec::new();
        for object_rows in sorted_rows.chunk_by(|&a, &b| objects[a as usize] == objects[b as usize])
        {
            let object = objects[object_rows[0] as usize];
            let stored_ends = self.stored_ends.get(&object).map_or(&[][..], Vec::as_slice);
            let mut uncut = object_rows;
            while let Some(&first_row) = uncut.first() {
                let first_ts = times[first_row as usize];
                let (earlier_ends, later_ends) =
                    stored_ends.split_at(stored_ends.partition_point(|end| end.ts < first_ts));
                let lead = self.find_lead(object, first_ts, earlier_ends.last())?;
                let next_stored_ts = later_ends.first().map_or(i64::MAX, |end| end.ts);
                let length = segment_length(uncut, times, next_stored_ts, self.max_gap);

                let (rows, later_rows) = uncut.split_at(length);
                let last_row = rows[length - 1] as usize;
                self.last_fixes[object as usize] =
                    Some(Fix { ts: times[last_row], position: position_of(last_row) });
                cuts.push(SegmentCut { object, lead, rows });
                uncut = later_rows;
            }
        }
        Ok(cuts)
    }

    /// The lead of a segment that starts at `first_ts`: its object's previous fix, if that is near
    /// enough to make a leg. That fix is the later of this write's last one and `stored_end`.
    fn find_lead(
        &self,
        object: u32,
        first_ts: i64,
        stored_end: Option<&SegmentEnd>,
    ) -> Result<Option<Fix>> {
        let last_written = self.last_fixes[object as usize];
        match stored_end {
            Some(end) if last_written.is_none_or(|fix| fix.ts < end.ts) => {
                // Its position takes decoding, so it is fetched only if it is needed.
                if first_ts - end.ts <= self.max_gap { end.decode_fix() } else { Ok(None) }
            }
            _ => Ok(last_written.filter(|fix| first_ts - fix.ts <= self.max_gap)),
        }
    }
}

/// How many of one object's `uncut` rows go into its next segment, which must not go on past
/// `next_stored_ts`.
fn segment_length(uncut: &[u32], times: &[i64], next_stored_ts: i64, max_gap: i64) -> usize {
    let ts = |index: usize| times[uncut[index] as usize];
    // A *break* is a row that must start a new segment, because it follows a stored segment or a
    // gap. `stretch` counts the rows before the first break. A break that is more than two segments
    // away has no bearing on this segment, so the search stops there.
    let searched = uncut.len().min(2 * TARGET_SEGMENT_FIXES);
    let first_break = (1..searched).find(|&index| {
        ts(index) > next_stored_ts
            || (index >= MIN_FIXES_BEFORE_A_GAP && ts(index) - ts(index - 1) > max_gap)
    });
    let stretch = first_break.unwrap_or(uncut.len());

    let mut length = if stretch > 2 * TARGET_SEGMENT_FIXES {
        TARGET_SEGMENT_FIXES
    } else {
        // A stretch's last two segments are of equal length, rather than one long and one tiny.
        stretch.div_ceil(stretch.div_ceil(TARGET_SEGMENT_FIXES))
    };
    // Fixes of one time stay together.
    while length < uncut.len() && ts(length) == ts(length - 1) {
        length += 1;
    }
    length
}
