//! Closed ranges of place and of time.

use serde::{Deserialize, Serialize};

use super::point::Point;

/// A box that includes its edges. It never wraps around the antimeridian.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct BoundingBox {
    pub west: f64,
    pub south: f64,
    pub east: f64,
    pub north: f64,
}

impl BoundingBox {
    pub const ALL: Self = Self { west: f64::MIN, south: f64::MIN, east: f64::MAX, north: f64::MAX };
    pub const EMPTY: Self =
        Self { west: f64::MAX, south: f64::MAX, east: f64::MIN, north: f64::MIN };

    #[inline]
    pub fn of(a: Point, b: Point) -> Self {
        let (west, east) = if a.x < b.x { (a.x, b.x) } else { (b.x, a.x) };
        let (south, north) = if a.y < b.y { (a.y, b.y) } else { (b.y, a.y) };
        Self { west, south, east, north }
    }

    pub fn is_empty(&self) -> bool {
        self.west > self.east || self.south > self.north
    }

    #[inline]
    pub fn contains(&self, p: Point) -> bool {
        (self.west <= p.x) & (p.x <= self.east) & (self.south <= p.y) & (p.y <= self.north)
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.union(other) == *self
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        self.west <= other.east
            && other.west <= self.east
            && self.south <= other.north
            && other.south <= self.north
    }

    pub fn union(&self, other: &Self) -> Self {
        Self {
            west: self.west.min(other.west),
            south: self.south.min(other.south),
            east: self.east.max(other.east),
            north: self.north.max(other.north),
        }
    }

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

/// A range of microseconds that includes both ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct TimeSpan {
    pub first: i64,
    pub last: i64,
}

impl TimeSpan {
    pub const ALL: Self = Self { first: i64::MIN, last: i64::MAX };
    pub const EMPTY: Self = Self { first: i64::MAX, last: i64::MIN };

    pub fn at(ts: i64) -> Self {
        Self { first: ts, last: ts }
    }

    pub fn is_empty(&self) -> bool {
        self.first > self.last
    }

    #[inline]
    pub fn contains(&self, ts: i64) -> bool {
        self.first <= ts && ts <= self.last
    }

    pub fn covers(&self, other: &Self) -> bool {
        self.first <= other.first && other.last <= self.last
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        self.first <= other.last && other.first <= self.last
    }

    pub fn union(&self, other: &Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }

    pub fn intersection(&self, other: &Self) -> Self {
        Self { first: self.first.max(other.first), last: self.last.min(other.last) }
    }

    /// The same range, begun `micros` sooner.
    pub fn reaching_back(&self, micros: i64) -> Self {
        Self { first: self.first.saturating_sub(micros), last: self.last }
    }
}
