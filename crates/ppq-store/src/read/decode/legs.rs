//! Decodes the leg that each segment is on at one instant.
//!
//! Times and steps are decoded only as far as that instant, and times are added up only for the
//! legs that pass near the query. Restoring original positions requires decoding a whole segment,
//! so they are restored only for the legs that the caller wants.

use ppq_codec::geometry::{BoundingBox, Fix, Leg, Point};
use ppq_codec::segment::SegmentHeader;
use ppq_error::Result;

use super::group::{ALL_POINTS, ALL_TIMES, SegmentGroup, for_each_group};
use super::remainders::RemainderReader;
use crate::read::coded_segments::CodedSegments;
use crate::read::position_kind::PositionKind;
use crate::read::stats::QueryStats;

/// Gives `visit` each segment that has a fix or a leg at `ts`, with that leg, in no useful order.
/// A fix at `ts` is given as a leg from itself to itself.
///
/// A leg is left out if, between the summary's positions and with ends that may be `margin` metres
/// off, it cannot be in any of `search_boxes` at `ts`.
pub(crate) fn decode_legs_at(
    segments: CodedSegments,
    ts: i64,
    position_kind: PositionKind,
    search_boxes: &[BoundingBox],
    margin: f64,
    stats: &QueryStats,
    mut visit: impl FnMut(&SegmentHeader, Leg),
) -> Result<()> {
    let space = segments.snapshot().settings().space();
    let max_gap = segments.snapshot().settings().max_gap_micros();
    let mut remainders = RemainderReader::if_needed(segments, position_kind, stats)?;
    let needs_whole_segments = remainders.is_some();
    let until = if needs_whole_segments { ALL_TIMES } else { ts };
    let mut times = Vec::new();
    for_each_group(segments, until, stats, |group| {
        let points_until = group.points_until(ts);
        group.decode_steps(|lane| match needs_whole_segments {
            true => ALL_POINTS,
            false => points_until[lane] as usize + 1,
        })?;
        for lane in group.lanes() {
            let point_count = group.header(lane).point_count();
            let Some(before) = (points_until[lane] as usize).checked_sub(1) else { continue };
            let mut around = [Point::default(); 2];
            let count = (point_count - before).min(2);
            group.copy_positions(lane, before, &mut around[..count]);
            if !Leg::may_ever_be_in(space, [around[0], around[count - 1]], search_boxes) {
                continue;
            }

            times.resize(point_count, 0);
            group.copy_times(lane, &mut times);
            let Some(ends) = LegEnds::find(&times, ts, max_gap) else { continue };
            let mut leg = ends.summary_leg(group, lane);
            if !leg.may_be_in(space, ts, margin, search_boxes.iter().copied()) {
                continue;
            }
            if let Some(remainders) = &mut remainders {
                let mut positions = group.all_positions(lane);
                remainders.restore(group.header(lane), &mut positions)?;
                leg = ends.leg_between(positions[ends.from_index], positions[ends.to_index]);
            }
            visit(group.header(lane), leg);
        }
        Ok(())
    })
}

/// The two consecutive points of a segment on either side of an instant, before their positions
/// are known. They are one point if the instant is that point's time.
#[derive(Clone, Copy)]
struct LegEnds {
    from_index: usize,
    from_ts: i64,
    to_index: usize,
    to_ts: i64,
}

impl LegEnds {
    /// The ends around `ts` among a segment's `times`, unless they are over `max_gap` apart or the
    /// segment has ended. Of several points at `ts`, it takes the last.
    fn find(times: &[i64], ts: i64, max_gap: i64) -> Option<Self> {
        let from_index = times.partition_point(|&time| time <= ts).saturating_sub(1);
        let from_ts = times[from_index];
        let to_index = if from_ts == ts { from_index } else { from_index + 1 };
        let to_ts = *times.get(to_index)?;
        if to_ts.saturating_sub(from_ts) > max_gap {
            return None;
        }
        Some(Self { from_index, from_ts, to_index, to_ts })
    }

    /// The leg between the stored positions of these points of the segment in `lane`.
    fn summary_leg(&self, group: &SegmentGroup, lane: usize) -> Leg {
        let mut positions = [Point::default(); 2];
        let last = self.to_index - self.from_index;
        group.copy_positions(lane, self.from_index, &mut positions[..=last]);
        self.leg_between(positions[0], positions[last])
    }

    fn leg_between(&self, from: Point, to: Point) -> Leg {
        Leg {
            from: Fix { ts: self.from_ts, position: from },
            to: Fix { ts: self.to_ts, position: to },
        }
    }
}
