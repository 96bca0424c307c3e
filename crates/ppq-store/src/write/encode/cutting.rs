//! Cuts a period's rows into segments.

use std::ops::Range;

use foldhash::HashMap;
use ppq_codec::geometry::Fix;
use ppq_error::Result;

use crate::write::rows::RowBatch;
use crate::write::stale_files::End;

/// Longer segments have fewer headers to pay for, and more to decode for one fix.
const SEGMENT_FIXES: usize = 320;
/// A gap ends a segment that has this many fixes. Sparse objects, all gaps, keep theirs together.
const FIXES_BEFORE_A_GAP: usize = 48;

/// One segment's rows.
pub(crate) struct Cut<'a> {
    pub object: u32,
    pub lead: Option<Fix>,
    pub rows: &'a [u32],
}

/// The rows of `period`, by the `places` of their objects and then as they were.
pub(crate) fn by_object(rows: &RowBatch, period: Range<usize>, places: &[u32]) -> Vec<u32> {
    let objects = &rows.objects()[period.clone()];
    let mut starts: HashMap<u32, u32> = HashMap::default();
    objects.iter().for_each(|&object| *starts.entry(object).or_default() += 1);
    let mut present: Vec<(&u32, &mut u32)> = starts.iter_mut().collect();
    present.sort_unstable_by_key(|(object, _)| places[**object as usize]);
    present.into_iter().fold(0, |start, (_, count)| start + std::mem::replace(count, start));
    let mut order = vec![0; objects.len()];
    for (row, &object) in period.zip(objects) {
        let next = starts.entry(object).or_default();
        order[*next as usize] = row as u32;
        *next += 1;
    }
    order
}

/// Cuts rows in the `order` of [`by_object`]. `ends` are those of stored segments, and `latest` has
/// each object's last fix before this period, which it is left having after it.
pub(crate) fn segments<'a>(
    rows: &RowBatch,
    order: &'a [u32],
    ends: &HashMap<u32, Vec<End>>,
    latest: &mut [Option<Fix>],
    gap: i64,
) -> Result<Vec<Cut<'a>>> {
    let (objects, times, points) = (rows.objects(), rows.times(), rows.points());
    let mut cuts = Vec::new();
    for mut rest in order.chunk_by(|&a, &b| objects[a as usize] == objects[b as usize]) {
        let object = objects[rest[0] as usize];
        let ends = ends.get(&object).map_or(&[][..], Vec::as_slice);
        while let Some(&first) = rest.first() {
            let ts = |index: usize| times[rest[index] as usize];
            let (before, after) =
                ends.split_at(ends.partition_point(|end| end.ts < times[first as usize]));
            let previous = latest[object as usize];
            let lead = match before.last().filter(|end| previous.is_none_or(|fix| fix.ts < end.ts))
            {
                Some(end) if ts(0) - end.ts <= gap => end.fix()?,
                Some(_) => None,
                None => previous.filter(|fix| ts(0) - fix.ts <= gap),
            };
            let barrier = after.first().map_or(i64::MAX, |end| end.ts);
            let parted = |i: &usize| {
                ts(*i) > barrier || *i >= FIXES_BEFORE_A_GAP && ts(*i) - ts(i - 1) > gap
            };
            let run = (1..rest.len().min(2 * SEGMENT_FIXES)).find(parted).unwrap_or(rest.len());
            // The last two segments of a run are of equal length, rather than one long and one tiny.
            let mut length = if run > 2 * SEGMENT_FIXES {
                SEGMENT_FIXES
            } else {
                run.div_ceil(run.div_ceil(SEGMENT_FIXES))
            };
            while length < rest.len() && ts(length) == ts(length - 1) {
                length += 1;
            }
            latest[object as usize] =
                Some(Fix { ts: ts(length - 1), at: points(rest[length - 1] as usize) });
            cuts.push(Cut { object, lead, rows: &rest[..length] });
            rest = &rest[length..];
        }
    }
    Ok(cuts)
}
