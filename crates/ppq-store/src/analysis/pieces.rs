//! Cuts a segment into *pieces*: stretches of time in which one leg or one fix says where the
//! object is.
//!
//! This is the rule in docs/sql.md, "Where an object is", in a form that an analysis can iterate
//! over. The pieces of one object never overlap, and together they cover exactly the times at which
//! it has a position.

use ppq_codec::geometry::{CoordinateSpace, Leg, Point, TimeSpan};

use crate::read::DecodedSegment;

/// A stretch of time in which an object is on one leg, or an instant at which it is on one fix.
#[derive(Clone, Copy, Debug)]
pub(super) struct Piece {
    /// For a fix that starts no leg, both ends are that fix.
    pub leg: Leg,
    /// A leg's piece ends a microsecond before the leg does. That last instant is the next piece's.
    pub span: TimeSpan,
}

impl Piece {
    /// Where the object is at `ts`, which must be within the piece's span.
    pub(super) fn position_at(&self, space: CoordinateSpace, ts: i64) -> Point {
        self.leg.position_at(space, ts).unwrap_or(self.leg.from.position)
    }
}

/// A segment's pieces in order of time.
pub(super) fn pieces(
    segment: &DecodedSegment,
    space: CoordinateSpace,
    max_gap: i64,
) -> impl Iterator<Item = Piece> {
    (0..segment.times.len()).filter_map(move |index| piece_from(segment, index, space, max_gap))
}

/// The piece that starts at the segment's point `index`, if one does.
#[inline]
fn piece_from(
    segment: &DecodedSegment,
    index: usize,
    space: CoordinateSpace,
    max_gap: i64,
) -> Option<Piece> {
    let from = segment.fix(index);
    let mut piece = Piece { leg: Leg { from, to: from }, span: TimeSpan::instant(from.ts) };
    if index + 1 < segment.times.len() {
        let to = segment.fix(index + 1);
        if to.ts == from.ts {
            // Of several fixes at one time, only the last counts.
            return None;
        }
        let leg = Leg { from, to };
        if (1..=max_gap).contains(&leg.duration_micros())
            && space.can_interpolate(from.position, to.position)
        {
            piece = Piece { leg, span: TimeSpan { first: from.ts, last: to.ts - 1 } };
        }
    }
    if index == 0 && segment.has_lead {
        // The instant of a lead belongs to the earlier segment, which has it as a fix.
        piece.span.first += 1;
    }
    (piece.span.first <= piece.span.last).then_some(piece)
}
