//! Finds the times at which two objects, each on one leg, are within a distance of each other.
//!
//! The work is done in three dimensions, in metres. There a leg is an arc, and its *chord* is the
//! straight line through the Earth between its ends. The arc's *bulge* is the farthest that an
//! object on it can be from one that moves along the chord in the same time. It shrinks with the
//! square of the leg's length, and on a plane it is zero.
//!
//! For two objects on chords, the *offset* from one to the other also moves along a straight line.
//! Their distance therefore has a single minimum, which a formula gives. If that minimum is too far
//! even allowing for both bulges, the objects do not meet. If the bulges are too large to ignore,
//! the time is halved and each half is tried alone. Otherwise the objects are near for at most one
//! stretch of time, around the minimum, and bisection on their true distance finds its two ends.

use std::array;

use ppq_codec::geometry::{CartesianPoint, CoordinateSpace, TimeSpan, Vector, dot, minus};
use rstar::AABB;

use super::meetings::{Meeting, ROUNDING_METRES};
use crate::analysis::pieces::Piece;

/// Bulges are ignored once their sum is within two millimetres, plus a small fraction of the
/// distance between the objects.
const NEGLIGIBLE_BULGE_METRES: f64 = 2e-3;
const NEGLIGIBLE_BULGE_FRACTION: f64 = 1e-5;

/// An offset that moves less than a micrometre counts as still. This is that length squared.
const MIN_MOVEMENT_SQUARED: f64 = 1e-12;

/// A piece with the chord of its leg, which is worked out once for all its comparisons.
pub(super) struct ChordPiece {
    pub piece: Piece,
    chord_start: Vector,
    chord_end: Vector,
    bulge: f64,
}

impl ChordPiece {
    pub(super) fn new(space: CoordinateSpace, piece: Piece) -> Self {
        let start = space.to_cartesian(piece.leg.from.position);
        let end = space.to_cartesian(piece.leg.to.position);
        let bulge = space.max_bulge(start.chord_to(&end));
        Self { piece, chord_start: start.xyz, chord_end: end.xyz, bulge }
    }

    /// A box around everything within `metres` of the leg.
    pub(super) fn envelope(&self, metres: f64) -> AABB<Vector> {
        let margin = metres + self.bulge + ROUNDING_METRES;
        AABB::from_corners(
            array::from_fn(|axis| self.chord_start[axis].min(self.chord_end[axis]) - margin),
            array::from_fn(|axis| self.chord_start[axis].max(self.chord_end[axis]) + margin),
        )
    }

    /// Where the object would be at `ts` if it moved along the chord.
    fn on_chord_at(&self, ts: i64) -> Vector {
        let leg = &self.piece.leg;
        let fraction = (ts - leg.from.ts) as f64 / leg.duration_micros().max(1) as f64;
        array::from_fn(|axis| {
            self.chord_start[axis] + (self.chord_end[axis] - self.chord_start[axis]) * fraction
        })
    }
}

/// The comparison of two objects' pieces.
pub(super) struct Approach<'a> {
    pub space: CoordinateSpace,
    /// The piece of the object with the lesser id.
    pub lesser: &'a ChordPiece,
    pub greater: &'a ChordPiece,
    /// The objects are near if they are at most this far apart.
    pub max_metres: f64,
}

/// Where the two objects truly are at one time.
#[derive(Clone, Copy)]
struct PairState {
    ts: i64,
    lesser: CartesianPoint,
    greater: CartesianPoint,
}

impl PairState {
    fn offset(&self) -> Vector {
        minus(self.lesser.xyz, self.greater.xyz)
    }
}

/// How far apart the two objects truly are at one time.
#[derive(Clone, Copy)]
struct Separation {
    ts: i64,
    metres: f64,
}

impl Approach<'_> {
    /// Calls `on_near` with the stretches of `span` in which the objects are near. They come in
    /// order, and may touch. `span` must be within both pieces.
    pub(super) fn find_meetings(&self, span: TimeSpan, on_near: &mut impl FnMut(Meeting)) {
        // The chords of the whole legs are at hand, so this first test needs no trigonometry.
        let minimum = ChordMinimum::between(
            self.chord_offset_at(span.first),
            self.chord_offset_at(span.last),
        );
        let reach = self.max_metres + self.lesser.bulge + self.greater.bulge + ROUNDING_METRES;
        if minimum.metres <= reach {
            self.search(&self.state_at(span.first), &self.state_at(span.last), on_near);
        }
    }

    /// Searches the time from `start` to `end`, approximating each object's path by the chord
    /// between its positions at those two times.
    fn search(&self, start: &PairState, end: &PairState, on_near: &mut impl FnMut(Meeting)) {
        let minimum = ChordMinimum::between(start.offset(), end.offset());
        let bulges = self.space.max_bulge(start.lesser.chord_to(&end.lesser))
            + self.space.max_bulge(start.greater.chord_to(&end.greater));
        if minimum.metres > self.max_metres + bulges + ROUNDING_METRES {
            return;
        }
        let micros = end.ts - start.ts;
        let negligible = NEGLIGIBLE_BULGE_METRES + minimum.metres * NEGLIGIBLE_BULGE_FRACTION;
        if bulges > negligible && micros > 1 {
            let middle = self.state_at(start.ts.midpoint(end.ts));
            self.search(start, &middle, on_near);
            self.search(&middle, end, on_near);
            return;
        }
        let minimum_ts = start.ts + (micros as f64 * minimum.fraction).round() as i64;
        if let Some(meeting) = self.meeting_around(minimum_ts, start, end) {
            on_near(meeting);
        }
    }

    /// The one meeting between `start` and `end`, if there is one, given that the chords come
    /// nearest at `minimum_ts`.
    fn meeting_around(
        &self,
        minimum_ts: i64,
        start: &PairState,
        end: &PairState,
    ) -> Option<Meeting> {
        let at_start = self.separation(start);
        let at_end = self.separation(end);
        let mut closest = self.separation(&self.state_at(minimum_ts));
        if closest.metres > self.max_metres {
            // The chords only approximate the legs, so the objects may be near at the start or the
            // end even though they are not at `minimum_ts`.
            closest = if at_start.metres <= at_end.metres { at_start } else { at_end };
        }
        if !self.is_near(closest) {
            return None;
        }
        let span = TimeSpan {
            first: self.last_near_towards(closest.ts, at_start),
            last: self.last_near_towards(closest.ts, at_end),
        };
        Some(Meeting { span, closest_ts: closest.ts, closest_metres: closest.metres })
    }

    /// Going from `near_ts` towards `limit`, which may be earlier or later, the last time at which
    /// the objects are near.
    fn last_near_towards(&self, mut near_ts: i64, limit: Separation) -> i64 {
        if self.is_near(limit) {
            return limit.ts;
        }
        let mut far_ts = limit.ts;
        while near_ts.abs_diff(far_ts) > 1 {
            let middle_ts = near_ts.midpoint(far_ts);
            if self.is_near(self.separation(&self.state_at(middle_ts))) {
                near_ts = middle_ts;
            } else {
                far_ts = middle_ts;
            }
        }
        near_ts
    }

    fn chord_offset_at(&self, ts: i64) -> Vector {
        minus(self.lesser.on_chord_at(ts), self.greater.on_chord_at(ts))
    }

    fn state_at(&self, ts: i64) -> PairState {
        PairState {
            ts,
            lesser: self.space.to_cartesian(self.lesser.piece.position_at(self.space, ts)),
            greater: self.space.to_cartesian(self.greater.piece.position_at(self.space, ts)),
        }
    }

    fn separation(&self, state: &PairState) -> Separation {
        Separation {
            ts: state.ts,
            metres: self.space.metres_between_cartesian(&state.lesser, &state.greater),
        }
    }

    fn is_near(&self, separation: Separation) -> bool {
        separation.metres <= self.max_metres
    }
}

/// The least distance between two objects that move along chords.
struct ChordMinimum {
    /// When it occurs, from 0 at the start of their time to 1 at its end.
    fraction: f64,
    metres: f64,
}

impl ChordMinimum {
    /// For an offset that moves steadily from `start` to `end`. The minimum is the point of that
    /// line which is nearest to the origin.
    fn between(start: Vector, end: Vector) -> Self {
        let movement = minus(end, start);
        let movement_squared = dot(movement, movement);
        let fraction = if movement_squared < MIN_MOVEMENT_SQUARED {
            0.0
        } else {
            (-dot(start, movement) / movement_squared).clamp(0.0, 1.0)
        };
        let offset: Vector = array::from_fn(|axis| start[axis] + movement[axis] * fraction);
        Self { fraction, metres: dot(offset, offset).sqrt() }
    }
}
