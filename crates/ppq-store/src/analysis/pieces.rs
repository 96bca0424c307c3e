//! The position rule, as stretches of time in which one leg or one fix says where an object is.

use ppq_codec::geometry::{CoordinateSpace, Leg, Point, TimeSpan};

use crate::read::DecodedSegment;

/// The pieces of one object never overlap, and together are all the times at which it has a position.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Piece {
    pub leg: Leg,
    pub span: TimeSpan,
}

impl Piece {
    pub(crate) fn at(&self, space: CoordinateSpace, ts: i64) -> Point {
        self.leg.at(space, ts).unwrap_or(self.leg.from.at)
    }
}

/// A segment's pieces in order of time. The instant of its lead belongs to the segment before.
pub(crate) fn pieces(
    track: &DecodedSegment,
    space: CoordinateSpace,
    gap: i64,
) -> impl Iterator<Item = Piece> {
    (0..track.times.len()).filter_map(move |index| {
        let (from, to) = (track.fix(index), track.fix((index + 1).min(track.times.len() - 1)));
        if to.ts == from.ts && index + 1 < track.times.len() {
            return None;
        }
        let leg = Leg { from, to };
        let moves = (1..=gap).contains(&leg.micros()) && space.joins(from.at, to.at);
        let first = from.ts + i64::from(track.led && index == 0);
        let (leg, last) = if moves { (leg, to.ts - 1) } else { (Leg { from, to: from }, from.ts) };
        (first <= last).then_some(Piece { leg, span: TimeSpan { first, last } })
    })
}
