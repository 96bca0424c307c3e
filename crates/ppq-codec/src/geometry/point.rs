//! Geometry that knows no Arrow, DataFusion or I/O.

/// Metres in a degree of latitude, by the convention that sizes cells.
pub const METRES_PER_DEGREE: f64 = 111_320.0;

/// A position: longitude and latitude in degrees, or metres when planar.
#[derive(Clone, Copy, Debug, Default, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Point {
    pub x: f64,
    pub y: f64,
}

/// A position at a time, in microseconds since 1970 UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Fix {
    pub ts: i64,
    pub at: Point,
}
