//! Arithmetic on vectors in three dimensions, where the globe has no poles and no antimeridian.

use super::point::Point;

/// Cartesian `x`, `y` and `z`. On the globe, the origin is its centre and `z` points north.
pub type Vector = [f64; 3];

/// The vector from `v` to `u`.
#[inline]
pub fn minus(u: Vector, v: Vector) -> Vector {
    [u[0] - v[0], u[1] - v[1], u[2] - v[2]]
}

/// The dot product.
#[inline]
pub fn dot(u: Vector, v: Vector) -> f64 {
    u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
}

#[inline]
pub(super) fn cross(u: Vector, v: Vector) -> Vector {
    [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]
}

/// The angle in radians. Unlike the arc cosine of the dot product, this is precise when small.
#[inline]
pub(super) fn angle_between(u: Vector, v: Vector) -> f64 {
    let normal = cross(u, v);
    dot(normal, normal).sqrt().atan2(dot(u, v))
}

/// Where a longitude and a latitude are on the sphere of radius 1.
#[inline]
pub(super) fn unit_vector(point: Point) -> Vector {
    let (sin_lon, cos_lon) = point.x.to_radians().sin_cos();
    let (sin_lat, cos_lat) = point.y.to_radians().sin_cos();
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}
