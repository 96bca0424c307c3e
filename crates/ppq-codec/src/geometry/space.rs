//! Distances, legs and margins, on the globe or on a plane.

use std::sync::LazyLock;

use geographiclib_rs::{Geodesic, InverseGeodesic};
use serde::{Deserialize, Serialize};

use super::bounds::BoundingBox;
use super::point::{Fix, Point};

static WGS84: LazyLock<Geodesic> = LazyLock::new(Geodesic::wgs84);

const EQUATORIAL_RADIUS: f64 = 6_378_137.0;
const ECCENTRICITY_SQUARED: f64 = 0.006_694_379_990_141_316;
const SHORT_CHORD: f64 = 8_000.0;
/// No degree of arc on the ellipsoid is shorter than this, so margins made with it are safe.
const MIN_METRES_PER_DEGREE: f64 = 110_500.0;
/// Covers rounding in trigonometry: about a tenth of a millimetre.
const SLACK_DEGREES: f64 = 1e-9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum CoordinateSpace {
    /// WGS 84 longitude and latitude. Legs follow the sphere's great circles.
    Globe,
    /// Metres on a plane. Legs are straight.
    Plane,
}

pub type Vector = [f64; 3];

/// A point, and where it is in metres. Chords between these know no pole and no antimeridian.
#[derive(Clone, Copy, Debug)]
pub struct Placed {
    pub at: Point,
    pub xyz: Vector,
}

impl Placed {
    /// The straight distance, which is never more than the geodesic.
    #[inline]
    pub fn chord(&self, other: &Self) -> f64 {
        let between = minus(self.xyz, other.xyz);
        dot(between, between).sqrt()
    }
}

#[inline]
pub fn minus(u: Vector, v: Vector) -> Vector {
    [u[0] - v[0], u[1] - v[1], u[2] - v[2]]
}

fn unit(p: Point) -> Vector {
    let ((sin_lon, cos_lon), (sin_lat, cos_lat)) =
        (p.x.to_radians().sin_cos(), p.y.to_radians().sin_cos());
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

fn cross(u: Vector, v: Vector) -> Vector {
    [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]
}

#[inline]
pub fn dot(u: Vector, v: Vector) -> f64 {
    u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
}

fn angle(u: Vector, v: Vector) -> f64 {
    let normal = cross(u, v);
    dot(normal, normal).sqrt().atan2(dot(u, v))
}

impl CoordinateSpace {
    /// Says what is wrong with a user's point, if anything is.
    pub fn check(self, Point { x, y }: Point) -> Result<(), String> {
        match self {
            Self::Globe if !(x.abs() <= 180.0 && y.abs() <= 90.0) => Err(format!(
                "({x}, {y}) is not on Earth; give the longitude, from -180 to 180, before the latitude"
            )),
            Self::Plane if !(x.is_finite() && y.is_finite()) => {
                Err(format!("({x}, {y}) is not a position"))
            }
            _ => Ok(()),
        }
    }

    /// The point with its place in three dimensions: on the ellipsoid, or on the plane.
    #[inline]
    pub fn place(self, at: Point) -> Placed {
        if self == Self::Plane {
            return Placed { at, xyz: [at.x, at.y, 0.0] };
        }
        let [x, y, z] = unit(at);
        let radius = EQUATORIAL_RADIUS / (1.0 - ECCENTRICITY_SQUARED * z * z).sqrt();
        Placed { at, xyz: [radius * x, radius * y, radius * z * (1.0 - ECCENTRICITY_SQUARED)] }
    }

    /// The geodesic or straight distance.
    pub fn metres(self, a: Point, b: Point) -> f64 {
        if a == b { 0.0 } else { self.apart(&self.place(a), &self.place(b)) }
    }

    /// As [`Self::metres`]. A short geodesic is its chord, bent to the Earth's radius, to within
    /// a hundredth of a millimetre and at a fraction of the cost of solving for it.
    #[inline]
    pub fn apart(self, a: &Placed, b: &Placed) -> f64 {
        let chord = a.chord(b);
        match self {
            Self::Plane => chord,
            Self::Globe if chord < SHORT_CHORD => {
                chord * (1.0 + (chord / EQUATORIAL_RADIUS).powi(2) / 24.0)
            }
            Self::Globe => WGS84.inverse(a.at.y, a.at.x, b.at.y, b.at.x),
        }
    }

    /// A length of chord whose ends are surely no more than `metres` [apart](Self::apart).
    pub fn chord_within(self, metres: f64) -> f64 {
        // The ellipsoid bends nowhere more tightly than a sphere of 6,335 km does.
        const RADIUS: f64 = 6_300_000.0;
        let chord = match self {
            Self::Plane => metres,
            Self::Globe => 2.0 * RADIUS * (metres.min(RADIUS) / (2.0 * RADIUS)).sin(),
        };
        chord * (1.0 - 1e-12)
    }

    /// How far an object on a leg whose ends are `chord` metres apart can be from where it would
    /// be if it tunnelled straight between them.
    #[inline]
    pub fn bulge(self, chord: f64) -> f64 {
        if self == Self::Plane { 0.0 } else { chord * chord / (3.5 * EQUATORIAL_RADIUS) }
    }

    /// Degrees clockwise from north in which the way from `a` to `b` sets out, if there is one.
    pub fn heading(self, a: Point, b: Point) -> Option<f64> {
        let (metres, degrees) = match self {
            Self::Plane => (self.metres(a, b), (b.x - a.x).atan2(b.y - a.y).to_degrees()),
            Self::Globe => {
                let (metres, degrees, _, _) = WGS84.inverse(a.y, a.x, b.y, b.x);
                (metres, degrees)
            }
        };
        (metres > 0.0 && self.joins(a, b)).then_some((degrees + 360.0) % 360.0)
    }

    /// Whether there is one way from `a` to `b`, as there is unless they are antipodes.
    #[inline]
    pub fn joins(self, a: Point, b: Point) -> bool {
        (a.y + b.y).abs() > 1e-6 || self.between(a, b, 0.5).is_some()
    }

    /// The point a `share` of the way from `a` to `b`. Antipodes have no way between them.
    pub fn between(self, a: Point, b: Point, share: f64) -> Option<Point> {
        if self == Self::Plane || a == b {
            return Some(Point { x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share });
        }
        let (u, v) = (unit(a), unit(b));
        let angle = angle(u, v).max(1e-12);
        if angle > std::f64::consts::PI - 1e-12 {
            return None;
        }
        let (from, to) = (((1.0 - share) * angle).sin(), (share * angle).sin());
        let [x, y, z] = [0, 1, 2].map(|i| from * u[i] + to * v[i]);
        // A leg along a meridian stays on it exactly, so that rounding cannot change its cell.
        let lon = if a.x == b.x { a.x } else { y.atan2(x).to_degrees() };
        Some(Point { x: lon, y: z.atan2(x.hypot(y)).to_degrees() })
    }

    /// The position at `ts` on the leg from `a` to a strictly later `b`.
    pub fn on_leg(self, a: Fix, b: Fix, ts: i64) -> Option<Point> {
        self.between(a.at, b.at, (ts - a.ts) as f64 / (b.ts - a.ts) as f64)
    }

    /// For a short leg away from the poles, how far in each coordinate it can stray from the
    /// straight line between its ends' coordinates. Other legs have no such simple bound.
    #[inline]
    pub fn sag(self, a: Point, b: Point) -> Option<f64> {
        let (dx, dy) = (b.x - a.x, b.y - a.y);
        match self {
            Self::Plane => Some(1e-6),
            Self::Globe => (dx.abs() < 1.0 && dy.abs() < 1.0 && a.y.abs() < 75.0)
                .then(|| (dx * dx + dy * dy).to_radians() + SLACK_DEGREES),
        }
    }

    /// A box around every point of the leg from `a` to `b`.
    pub fn leg_bounds(self, a: Point, b: Point) -> BoundingBox {
        let mut bounds = BoundingBox::of(a, b);
        if let Some(sag) = self.sag(a, b) {
            return bounds.padded(sag, sag);
        }
        let (u, v) = (unit(a), unit(b));
        let normal = cross(u, v);
        let (climb_a, climb_b) = (cross(normal, u)[2], cross(normal, v)[2]);
        let vertex = normal[0].hypot(normal[1]).atan2(normal[2].abs()).to_degrees();
        if climb_a > 0.0 && climb_b < 0.0 {
            bounds.north = bounds.north.max(vertex);
        } else if climb_a < 0.0 && climb_b > 0.0 {
            bounds.south = bounds.south.min(-vertex);
        }
        if bounds.east - bounds.west >= 180.0 - 1e-6
            || bounds.north.max(-bounds.south) > 90.0 - 1e-6
        {
            (bounds.west, bounds.east) = (-180.0, 180.0);
        }
        bounds.padded(1e-6, 1e-6)
    }

    /// How far a position on the leg can be from the true one, when each end is off by at most
    /// `error` metres. A leg of angle θ magnifies its ends' error by up to 1 / cos(θ / 2).
    pub fn leg_error(self, a: Point, b: Point, error: f64) -> f64 {
        if self == Self::Plane {
            return error;
        }
        let widest = angle(unit(a), unit(b)) + 2.0 * (error / MIN_METRES_PER_DEGREE).to_radians();
        if widest >= std::f64::consts::PI { f64::INFINITY } else { error / (widest / 2.0).cos() }
    }

    /// How much each coordinate can change within `metres` of the box; infinite in longitude
    /// where that reaches a pole.
    pub fn margin(self, bounds: &BoundingBox, metres: f64) -> (f64, f64) {
        if self == Self::Plane {
            return (metres + 1e-6, metres + 1e-6);
        }
        let dy = metres / MIN_METRES_PER_DEGREE + SLACK_DEGREES;
        let poleward = bounds.north.max(-bounds.south) + dy;
        (if poleward >= 90.0 { f64::INFINITY } else { dy / poleward.to_radians().cos() }, dy)
    }

    /// Boxes that hold everything within `metres` of `bounds`: two across the antimeridian.
    pub fn widened(self, bounds: &BoundingBox, metres: f64) -> Vec<BoundingBox> {
        let (dx, dy) = self.margin(bounds, metres);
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

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn a_leg_stays_in_its_box() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..20_000 {
            let a =
                Point { x: rng.random_range(-180.0..=180.0), y: rng.random_range(-90.0..=90.0) };
            let reach = 10f64.powf(rng.random_range(-4.0..2.5));
            let x = (a.x + rng.random_range(-reach..reach) + 540.0).rem_euclid(360.0) - 180.0;
            let b = Point { x, y: (a.y + rng.random_range(-reach..reach)).clamp(-90.0, 90.0) };
            let share = rng.random();
            let p = CoordinateSpace::Globe.between(a, b, share).unwrap();
            assert!(CoordinateSpace::Globe.leg_bounds(a, b).contains(p), "{a:?} {b:?} {p:?}");
            if let Some(sag) = CoordinateSpace::Globe.sag(a, b) {
                let line = CoordinateSpace::Plane.between(a, b, share).unwrap();
                assert!((p.x - line.x).abs().max((p.y - line.y).abs()) <= sag, "{a:?} {b:?}");
            }
        }
    }

    #[test]
    fn chords_give_geodesics_and_stay_near_their_legs() {
        let mut rng = StdRng::seed_from_u64(2);
        for _ in 0..20_000 {
            let a = Point { x: rng.random_range(-180.0..180.0), y: rng.random_range(-90.0..90.0) };
            let metres = 10f64.powf(rng.random_range(-2.0..7.3));
            let bearing = rng.random_range(0.0..360.0);
            let (y, x) =
                geographiclib_rs::DirectGeodesic::direct(&*WGS84, a.y, a.x, bearing, metres);
            let (b, space, share) = (Point { x, y }, CoordinateSpace::Globe, rng.random());
            assert!((space.metres(a, b) - metres).abs() < 1e-5, "{a:?} {b:?}");
            let [a, b, on] = [a, b, space.between(a, b, share).unwrap()].map(|at| space.place(at));
            let xyz = [0, 1, 2].map(|i| a.xyz[i] + (b.xyz[i] - a.xyz[i]) * share);
            assert!(on.chord(&Placed { xyz, ..on }) <= space.bulge(a.chord(&b)) + 1e-6);
        }
    }

    #[test]
    fn antipodes_have_no_leg() {
        assert_eq!(
            CoordinateSpace::Globe.between(
                Point { x: 10.0, y: 20.0 },
                Point { x: -170.0, y: -20.0 },
                0.5
            ),
            None
        );
    }
}
