//! The fixed lattice that positions snap to: the paper's CQC cell `g_s` (section 4, Lemma 3),
//! laid over the whole globe so that a stored position depends on its original alone.

use std::f64::consts::{PI, SQRT_2};

use super::point::Point;
use super::space::CoordinateSpace;

/// A lattice point, in steps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LatticeNode {
    pub x: i32,
    pub y: i32,
}

/// Rows of the lattice that share one column width.
#[derive(Clone, Copy, Debug)]
pub struct Band {
    first_row: i32,
    last_row: i32,
    /// Columns from 0° to 180°; 1 on a plane.
    columns: i64,
    width: f64,
    height: f64,
    limit: Point,
}

impl Band {
    #[inline]
    pub fn holds(&self, row: i32) -> bool {
        self.first_row <= row && row <= self.last_row
    }

    #[inline]
    pub fn point(&self, node: LatticeNode) -> Point {
        // The last column and row lie a hair past 180° and 90°, and are drawn back to them.
        let within = |value: f64, limit: f64| {
            let value = if value < limit { value } else { limit };
            if value > -limit { value } else { -limit }
        };
        Point {
            x: within(f64::from(node.x) * self.width, self.limit.x),
            y: within(f64::from(node.y) * self.height, self.limit.y),
        }
    }

    /// Fills `xs` and `ys` with the points of nodes, and says whether all were in this band.
    #[inline(always)]
    pub fn points(&self, columns: &[i32], rows: &[i32], xs: &mut [f64], ys: &mut [f64]) -> bool {
        let (band, mut strays) = (*self, 0u32);
        xs.iter_mut()
            .zip(columns)
            .for_each(|(x, &at)| *x = band.point(LatticeNode { x: at, y: 0 }).x);
        for (y, &row) in ys.iter_mut().zip(rows) {
            *y = band.point(LatticeNode { x: 0, y: row }).y;
            strays |= u32::from(row < band.first_row) | u32::from(row > band.last_row);
        }
        strays == 0
    }

    /// The column of this band at about the longitude of column `x` of band `from`.
    pub fn carry(&self, x: i32, from: &Band) -> i32 {
        (i64::from(x) * self.columns).div_euclid(from.columns) as i32
    }
}

#[derive(Clone, Debug)]
pub struct Lattice {
    /// From south to north, covering every `i32` row.
    bands: Vec<Band>,
    height: f64,
}

/// The longest degree of latitude, at the poles, and the longest of longitude, at the equator.
const MAX_METRES_PER_DEGREE_LAT: f64 = 111_694.0;
const MAX_METRES_PER_DEGREE_LON: f64 = 111_319.5;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_38;
/// A band ends where columns have become this much narrower on the ground than they need be.
const BAND_SHRINK: f64 = 0.99;

/// Taylor's series, for up to a right angle. The bands are not stored, so they must not hang on
/// the last bit of some library's cosine.
fn cosine(radians: f64) -> f64 {
    let term =
        |rest: f64, n: i32| 1.0 - rest * (radians * radians) / f64::from(2 * n * (2 * n - 1));
    (1..=11).rev().fold(1.0, term)
}

impl Lattice {
    /// A lattice on which nothing is more than `max_error` metres from its node.
    pub fn new(space: CoordinateSpace, max_error: f64) -> Self {
        let step = max_error * SQRT_2 * 0.9999;
        if space == CoordinateSpace::Plane {
            let limit = Point { x: f64::MAX, y: f64::MAX };
            let band = Band {
                first_row: i32::MIN,
                last_row: i32::MAX,
                columns: 1,
                width: step,
                height: step,
                limit,
            };
            return Self { bands: vec![band], height: step };
        }
        let rows = (90.0 * MAX_METRES_PER_DEGREE_LAT / step).ceil() as i32;
        let height = (90.0 / f64::from(rows)).next_up();
        let columns_at = |row: i32| {
            let cos = cosine((f64::from(row) - 0.5).max(0.0) * height * (PI / 180.0));
            let parallel = cos / (1.0 - ECCENTRICITY_SQUARED * (1.0 - cos * cos)).sqrt();
            (180.0 * MAX_METRES_PER_DEGREE_LON * parallel / step).ceil().max(1.0)
        };
        let mut north = Vec::new();
        let mut first_row = 0;
        while first_row <= rows {
            let columns = columns_at(first_row);
            let (mut last_row, mut beyond) = (first_row, rows + 1);
            while beyond - last_row > 1 {
                let middle = last_row + (beyond - last_row) / 2;
                if columns_at(middle) >= columns * BAND_SHRINK {
                    last_row = middle
                } else {
                    beyond = middle
                }
            }
            let (width, limit) = ((180.0 / columns).next_up(), Point { x: 180.0, y: 90.0 });
            let top = if last_row == rows { i32::MAX } else { last_row };
            north.push(Band {
                first_row,
                last_row: top,
                columns: columns as i64,
                width,
                height,
                limit,
            });
            first_row = last_row + 1;
        }
        let mirror = |band: &Band| Band {
            first_row: if band.last_row == i32::MAX { i32::MIN } else { -band.last_row },
            last_row: -band.first_row.max(1),
            ..*band
        };
        let bands = north.iter().rev().map(mirror).chain(north.iter().copied()).collect();
        Self { bands, height }
    }

    pub fn band(&self, row: i32) -> Band {
        self.bands[self.bands.partition_point(|band| band.last_row < row)]
    }

    /// The nearest node. `band` is a guess at its band, and is left holding the right one.
    #[inline]
    pub fn snap(&self, point: Point, band: &mut Band) -> LatticeNode {
        let nearest = |value: f64| (value + 0.5f64.copysign(value)) as i32;
        let y = nearest(point.y / self.height);
        if !band.holds(y) {
            *band = self.band(y);
        }
        LatticeNode { x: nearest(point.x / band.width), y }
    }

    /// The greatest planar coordinate that has a node.
    pub fn planar_limit(&self) -> f64 {
        self.height * 2e9
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn snapping_keeps_the_bound_and_adds_no_error_when_repeated() {
        let mut rng = StdRng::seed_from_u64(2);
        for error in [0.01, 0.5, 10.0, 500.0, 100_000.0] {
            let lattice = Lattice::new(CoordinateSpace::Globe, error);
            let mut band = lattice.band(0);
            let mut worst: f64 = 0.0;
            for n in 0..8000 {
                let near = |rng: &mut StdRng, edge: f64| {
                    (edge - rng.random::<f64>() * error / 2e4).max(0.0)
                };
                let x = [rng.random_range(0.0..180.0), 180.0, near(&mut rng, 180.0)][n % 3];
                let y = [
                    rng.random_range(0.0..90.0),
                    rng.random_range(0.0..90.0),
                    90.0,
                    near(&mut rng, 90.0),
                ][n % 4];
                let point = Point {
                    x: x.copysign(rng.random_range(-1.0..1.0)),
                    y: y.copysign(rng.random_range(-1.0..1.0)),
                };
                let node = lattice.snap(point, &mut band);
                let stored = band.point(node);
                worst = worst.max(CoordinateSpace::Globe.metres(point, stored));
                assert_eq!(lattice.snap(stored, &mut band), node);
            }
            assert!(worst <= error && worst > 0.9 * error, "{worst} of {error}");
        }
    }
}
