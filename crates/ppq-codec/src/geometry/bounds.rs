//! Ranges of positions and of times. Both kinds include their ends.

use serde::{Deserialize, Serialize};

use super::point::Point;

/// A box that includes its edges. It never wraps around the antimeridian, so an area that crosses
/// that takes two boxes.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct BoundingBox {
    /// The least `x`.
    pub west: f64,
    /// The least `y`.
    pub south: f64,
    /// The greatest `x`.
    pub east: f64,
    /// The greatest `y`.
    pub north: f64,
}

impl BoundingBox {
    /// The box that holds every finite position.
    pub const ALL: Self = Self { west: f64::MIN, south: f64::MIN, east: f64::MAX, north: f64::MAX };
    /// The box that holds nothing, and that a union of boxes starts from.
    pub const EMPTY: Self =
        Self { west: f64::MAX, south: f64::MAX, east: f64::MIN, north: f64::MIN };

    /// The box that has `a` and `b` as opposite corners, in either order.
    #[inline]
    pub fn from_corners(a: Point, b: Point) -> Self {
        let (west, east) = if a.x < b.x { (a.x, b.x) } else { (b.x, a.x) };
        let (south, north) = if a.y < b.y { (a.y, b.y) } else { (b.y, a.y) };
        Self { west, south, east, north }
    }

    /// Whether the box holds no position at all. A box of one position is not empty.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.west > self.east || self.south > self.north
    }

    /// Whether `point` is inside the box or on its edge.
    #[inline(always)]
    pub fn contains(&self, point: Point) -> bool {
        // `&` takes no branch, so a scan's loop over many points can be vectorised.
        (self.west <= point.x)
            & (point.x <= self.east)
            & (self.south <= point.y)
            & (point.y <= self.north)
    }

    /// Whether all of `other` is within this box.
    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        self.union(other) == *self
    }

    /// Whether the boxes share a position, if only on their edges.
    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        self.west <= other.east
            && other.west <= self.east
            && self.south <= other.north
            && other.south <= self.north
    }

    /// The smallest box that covers both.
    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            west: self.west.min(other.west),
            south: self.south.min(other.south),
            east: self.east.max(other.east),
            north: self.north.max(other.north),
        }
    }

    /// The positions that are in both, which may be none.
    #[inline]
    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            west: self.west.max(other.west),
            south: self.south.max(other.south),
            east: self.east.min(other.east),
            north: self.north.min(other.north),
        }
    }

    /// Moves each edge outward, or inward for a negative amount, in the box's own units.
    #[inline]
    pub fn padded(&self, dx: f64, dy: f64) -> Self {
        Self {
            west: self.west - dx,
            south: self.south - dy,
            east: self.east + dx,
            north: self.north + dy,
        }
    }
}

/// A range of times that includes both ends. Times are microseconds since 1970 UTC.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TimeSpan {
    /// The earliest time in the span.
    pub first: i64,
    /// The latest time in the span.
    pub last: i64,
}

impl TimeSpan {
    /// The span that holds every time.
    pub const ALL: Self = Self { first: i64::MIN, last: i64::MAX };
    /// The span that holds no time, and that a union of spans starts from.
    pub const EMPTY: Self = Self { first: i64::MAX, last: i64::MIN };

    /// The span that holds only `ts`.
    #[inline]
    pub fn instant(ts: i64) -> Self {
        Self { first: ts, last: ts }
    }

    /// Whether the span holds no time at all. An instant is not empty.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.first > self.last
    }

    /// Whether `ts` is within the span or at one of its ends.
    #[inline]
    pub fn contains(&self, ts: i64) -> bool {
        self.first <= ts && ts <= self.last
    }

    /// Whether all of `other` is within this span.
    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        self.first <= other.first && other.last <= self.last
    }

    /// Whether the spans share a time, if only at their ends.
    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }

    /// The shortest span that covers both.
    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    /// The times that are in both, which may be none.
    #[inline]
    pub fn intersection(&self, other: &Self) -> Self {
        Self { first: self.first.max(other.first), last: self.last.min(other.last) }
    }

    /// The span that starts `micros` sooner, and ends at the same time.
    #[inline]
    pub fn extended_back(&self, micros: i64) -> Self {
        Self { first: self.first.saturating_sub(micros), last: self.last }
    }
}
