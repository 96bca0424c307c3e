//! Safe bounds: how far a leg can stray, and which boxes hold everything near something.
//!
//! The index and the queries rule things out with these. So each may be too wide, which costs only
//! time, but must never be too narrow, which would lose rows.

use std::f64::consts::PI;

use super::bounds::BoundingBox;
use super::point::Point;
use super::space::CoordinateSpace;
use super::vector::{angle_between, cross, unit_vector};

/// No degree of arc on the ellipsoid is shorter than this, so margins made with it are safe.
const MIN_METRES_PER_DEGREE: f64 = 110_500.0;
/// Covers rounding in trigonometry: about a tenth of a millimetre.
const SLACK_DEGREES: f64 = 1e-9;
/// Covers rounding in the bounds of a long leg: about a decimetre.
const LONG_LEG_SLACK_DEGREES: f64 = 1e-6;
/// Covers rounding on a plane.
const SLACK_METRES: f64 = 1e-6;

impl CoordinateSpace {
    /// The *sag* of a leg: how far in each coordinate it can stray from the straight line between
    /// its ends' coordinates. Returns `None` for a leg that is long or near a pole, which has no
    /// such simple bound.
    #[inline]
    pub(crate) fn max_sag(self, a: Point, b: Point) -> Option<f64> {
        let dx = b.x - a.x;
        let dy = b.y - a.y;
        match self {
            Self::Plane => Some(SLACK_METRES),
            Self::Globe if dx.abs() < 1.0 && dy.abs() < 1.0 && a.y.abs() < 75.0 => {
                Some((dx * dx + dy * dy).to_radians() + SLACK_DEGREES)
            }
            Self::Globe => None,
        }
    }

    /// A box around every position of the leg from `a` to `b`.
    #[inline]
    pub fn leg_bounds(self, a: Point, b: Point) -> BoundingBox {
        match self.max_sag(a, b) {
            Some(sag) => BoundingBox::from_corners(a, b).padded(sag, sag),
            None => great_circle_bounds(a, b),
        }
    }

    /// How many metres a position on the leg can be from the true one, when each end is off by at
    /// most `error` metres. A leg of angle θ magnifies its ends' error by up to 1 / cos(θ / 2).
    #[inline]
    pub fn leg_error(self, a: Point, b: Point, error: f64) -> f64 {
        if self == Self::Plane {
            return error;
        }
        let error_angle = (error / MIN_METRES_PER_DEGREE).to_radians();
        let max_angle = angle_between(unit_vector(a), unit_vector(b)) + 2.0 * error_angle;
        if max_angle >= PI { f64::INFINITY } else { error / (max_angle / 2.0).cos() }
    }

    /// How much `x` and `y` can change within `metres` of the box. Where that reaches a pole, the
    /// margin of the longitude is infinite.
    #[inline]
    pub fn coordinate_margins(self, bounds: &BoundingBox, metres: f64) -> (f64, f64) {
        if self == Self::Plane {
            return (metres + SLACK_METRES, metres + SLACK_METRES);
        }
        let dy = metres / MIN_METRES_PER_DEGREE + SLACK_DEGREES;
        let max_latitude = bounds.north.max(-bounds.south) + dy;
        let dx =
            if max_latitude >= 90.0 { f64::INFINITY } else { dy / max_latitude.to_radians().cos() };
        (dx, dy)
    }

    /// Boxes that hold everything within `metres` of `bounds`: one, or two if that reaches across
    /// the antimeridian.
    pub fn boxes_around(self, bounds: &BoundingBox, metres: f64) -> Vec<BoundingBox> {
        let (dx, dy) = self.coordinate_margins(bounds, metres);
        let wide = bounds.padded(dx, dy).intersection(&BoundingBox::ALL);
        if self == Self::Plane {
            vec![wide]
        } else if wide.east - wide.west >= 360.0 {
            vec![BoundingBox { west: -180.0, east: 180.0, ..wide }]
        } else if wide.west <= -180.0 {
            vec![wide, BoundingBox { west: wide.west + 360.0, east: 180.0, ..wide }]
        } else if wide.east >= 180.0 {
            vec![wide, BoundingBox { west: -180.0, east: wide.east - 360.0, ..wide }]
        } else {
            vec![wide]
        }
    }
}

/// A box around the arc of a great circle from `a` to `b`, however long it is.
fn great_circle_bounds(a: Point, b: Point) -> BoundingBox {
    let mut bounds = BoundingBox::from_corners(a, b);
    let from = unit_vector(a);
    let to = unit_vector(b);
    let normal = cross(from, to);

    // An arc that heads north at one end and south at the other passes its circle's *vertex*, the
    // position nearest to a pole.
    let northward_at_start = cross(normal, from)[2];
    let northward_at_end = cross(normal, to)[2];
    let vertex_latitude = normal[0].hypot(normal[1]).atan2(normal[2].abs()).to_degrees();
    if northward_at_start > 0.0 && northward_at_end < 0.0 {
        bounds.north = bounds.north.max(vertex_latitude);
    } else if northward_at_start < 0.0 && northward_at_end > 0.0 {
        bounds.south = bounds.south.min(-vertex_latitude);
    }

    let may_cross_antimeridian = bounds.east - bounds.west >= 180.0 - LONG_LEG_SLACK_DEGREES;
    let reaches_pole = bounds.north.max(-bounds.south) > 90.0 - LONG_LEG_SLACK_DEGREES;
    if may_cross_antimeridian || reaches_pole {
        bounds.west = -180.0;
        bounds.east = 180.0;
    }
    bounds.padded(LONG_LEG_SLACK_DEGREES, LONG_LEG_SLACK_DEGREES)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn a_leg_stays_in_its_box() {
        let space = CoordinateSpace::Globe;
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..20_000 {
            let a =
                Point { x: rng.random_range(-180.0..=180.0), y: rng.random_range(-90.0..=90.0) };
            let reach = 10f64.powf(rng.random_range(-4.0..2.5));
            let b = Point {
                x: (a.x + rng.random_range(-reach..reach) + 540.0).rem_euclid(360.0) - 180.0,
                y: (a.y + rng.random_range(-reach..reach)).clamp(-90.0, 90.0),
            };
            let fraction = rng.random();
            let on_leg = space.interpolate(a, b, fraction).unwrap();
            assert!(space.leg_bounds(a, b).contains(on_leg), "{a:?} {b:?} {on_leg:?}");

            if let Some(sag) = space.max_sag(a, b) {
                let on_line = CoordinateSpace::Plane.interpolate(a, b, fraction).unwrap();
                let strayed = (on_leg.x - on_line.x).abs().max((on_leg.y - on_line.y).abs());
                assert!(strayed <= sag, "{a:?} {b:?}");
            }
        }
    }
}
