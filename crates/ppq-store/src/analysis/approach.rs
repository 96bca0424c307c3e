//! When two objects, each on one leg, are within a distance of each other.
//!
//! In three dimensions a short leg is all but a straight line, and the distance between two such
//! has one least value. Longer legs are halved until that is so.

use ppq_codec::geometry::{CoordinateSpace, Placed, TimeSpan, Vector, dot, minus};
use rstar::AABB;

use super::pieces::Piece;

/// A piece, with its leg's ends in metres.
#[derive(Clone, Copy)]
pub(crate) struct Motion {
    pub piece: Piece,
    ends: [Vector; 2],
    bulge: f64,
}

impl Motion {
    pub(crate) fn new(space: CoordinateSpace, piece: Piece) -> Self {
        let [from, to] = [piece.leg.from.at, piece.leg.to.at].map(|at| space.place(at));
        Self { piece, ends: [from.xyz, to.xyz], bulge: space.bulge(from.chord(&to)) }
    }

    /// A box around everything within `metres` of it.
    pub(crate) fn envelope(&self, metres: f64) -> AABB<Vector> {
        let ([a, b], margin) = (self.ends, metres + self.bulge + 1e-6);
        AABB::from_corners(
            [0, 1, 2].map(|i| a[i].min(b[i]) - margin),
            [0, 1, 2].map(|i| a[i].max(b[i]) + margin),
        )
    }

    /// Where it would be on the chord.
    fn roughly_at(&self, ts: i64) -> Vector {
        let leg = &self.piece.leg;
        let share = (ts - leg.from.ts) as f64 / leg.micros().max(1) as f64;
        [0, 1, 2].map(|i| self.ends[0][i] + (self.ends[1][i] - self.ends[0][i]) * share)
    }
}

/// Times at which two objects are near each other, and when they are nearest.
#[derive(Clone, Copy, Debug)]
pub struct Meeting {
    pub span: TimeSpan,
    pub closest_ts: i64,
    pub closest_metres: f64,
}

impl Meeting {
    /// Whether nothing from `ts` on can carry it on.
    pub(crate) fn is_over_by(&self, ts: i64) -> bool {
        self.span.last + 1 < ts
    }

    /// Takes in a later stretch of the same meeting. Of equal distances, the first stands.
    pub(crate) fn extend(&mut self, later: &Self) {
        self.span = self.span.union(&later.span);
        let rounding = if later.closest_ts > self.closest_ts + 1 { 1e-6 } else { 0.0 };
        if later.closest_metres < self.closest_metres - rounding {
            (self.closest_ts, self.closest_metres) = (later.closest_ts, later.closest_metres);
        }
    }
}

/// The share of the way from `from` to `to` that is nearest to the origin, and how near.
fn nearest(from: Vector, to: Vector) -> (f64, f64) {
    let way = minus(to, from);
    let share = if dot(way, way) < 1e-12 { 0.0 } else { -dot(from, way) / dot(way, way) };
    let share = share.clamp(0.0, 1.0);
    let at = [0, 1, 2].map(|i| from[i] + way[i] * share);
    (share, dot(at, at).sqrt())
}

pub(crate) struct Approach<'a> {
    pub space: CoordinateSpace,
    pub pair: [&'a Motion; 2],
    pub metres: f64,
}

impl Approach<'_> {
    /// Gives `near` the stretches of `span` in which the pair is near, in order. They may touch.
    pub(crate) fn meetings(&self, span: TimeSpan, near: &mut impl FnMut(Meeting)) {
        let [a, b] = self.pair;
        let [from, to] =
            [span.first, span.last].map(|ts| minus(a.roughly_at(ts), b.roughly_at(ts)));
        if nearest(from, to).1 <= self.metres + a.bulge + b.bulge + 1e-6 {
            self.search(span, [self.at(span.first), self.at(span.last)], near);
        }
    }

    fn at(&self, ts: i64) -> [Placed; 2] {
        self.pair.map(|motion| self.space.place(motion.piece.at(self.space, ts)))
    }

    fn apart(&self, [a, b]: &[Placed; 2]) -> f64 {
        self.space.apart(a, b)
    }

    fn search(&self, span: TimeSpan, [from, to]: [[Placed; 2]; 2], near: &mut impl FnMut(Meeting)) {
        let (share, least) = nearest(minus(from[0].xyz, from[1].xyz), minus(to[0].xyz, to[1].xyz));
        let bulge: f64 = (0..2).map(|i| self.space.bulge(from[i].chord(&to[i]))).sum();
        if least > self.metres + bulge + 1e-6 {
            return;
        }
        if bulge > 2e-3 + least * 1e-5 && span.last - span.first > 1 {
            let ts = span.first.midpoint(span.last);
            let middle = self.at(ts);
            self.search(TimeSpan { last: ts, ..span }, [from, middle], near);
            return self.search(TimeSpan { first: ts, ..span }, [middle, to], near);
        }
        let closest_ts = span.first + ((span.last - span.first) as f64 * share).round() as i64;
        let ends = [(span.first, self.apart(&from)), (span.last, self.apart(&to))];
        let mut closest = (closest_ts, self.apart(&self.at(closest_ts)));
        if closest.1 > self.metres {
            closest = if ends[0].1 <= ends[1].1 { ends[0] } else { ends[1] };
        }
        if closest.1 <= self.metres {
            let [first, last] =
                ends.map(
                    |(ts, metres)| {
                        if metres <= self.metres { ts } else { self.edge(closest.0, ts) }
                    },
                );
            near(Meeting {
                span: TimeSpan { first, last },
                closest_ts: closest.0,
                closest_metres: closest.1,
            });
        }
    }

    /// The last time on the way from `near` to `far` at which the pair is near.
    fn edge(&self, mut near: i64, mut far: i64) -> i64 {
        while near.abs_diff(far) > 1 {
            let ts = near.midpoint(far);
            *if self.apart(&self.at(ts)) <= self.metres { &mut near } else { &mut far } = ts;
        }
        near
    }
}
