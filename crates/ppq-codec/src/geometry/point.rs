//! Positions, and positions at a time.

use serde::{Deserialize, Serialize};

/// Metres in a degree of latitude, by the convention that sizes the cells of queries and of the
/// index (docs/format.md, "Cells and rectangles"). No query measures a distance with it.
pub const METRES_PER_DEGREE: f64 = 111_320.0;

/// A position on the globe or on a plane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Point {
    /// The longitude in degrees, or metres on a plane.
    pub x: f64,
    /// The latitude in degrees, or metres on a plane.
    pub y: f64,
}

/// An object's position at one time.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fix {
    /// Microseconds since 1970 UTC.
    pub ts: i64,
    /// Where the object was then.
    pub position: Point,
}
