//! What a lossless store keeps beside the summary, to restore each coordinate bit for bit
//! (docs/format.md, "Remainders"). It stands in for the original trajectories that the paper reads.
//!
//! Most feeds have a few decimals, so a coordinate is a whole number of some decimal *unit*, and
//! lies a few units from its stored position. Each segment picks its unit. A value that is not
//! quite such a number, as after a conversion from degrees and minutes, also stores the difference
//! between its bit pattern and that of the nearest such number. The difference may be of any size,
//! so every double is restored exactly.
//!
//! - `scale` picks the unit, and splits a coordinate into whole numbers.
//! - `offsets` codes the largest of those, as an offset from the stored position.
//! - `axis` writes and reads all of that for a segment's `x` or its `y`.

mod axis;
mod offsets;
mod scale;

use self::axis::{Axis, restore_axis, write_axis};
use crate::bits::{BitReader, BitWriter};
use crate::geometry::Point;
use crate::malformed::DecodeResult;

/// Writes what turns one segment's `stored` points into its `originals`.
pub fn write(out: &mut BitWriter, originals: &[Point], stored: &[Point]) {
    write_axis(Axis::X, originals, stored, out);
    write_axis(Axis::Y, originals, stored, out);
}

/// Turns one segment's stored points back into the originals. `points` must hold all the points
/// that were given to [`write()`], since the remainders cannot be decoded in part.
pub fn restore(reader: &mut BitReader, points: &mut [Point]) -> DecodeResult<()> {
    restore_axis(Axis::X, points, reader)?;
    restore_axis(Axis::Y, points, reader)
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    fn random_points(count: usize, mut coordinate: impl FnMut() -> f64) -> Vec<Point> {
        (0..count).map(|_| Point { x: coordinate(), y: coordinate() }).collect()
    }

    fn snapped(points: &[Point], snap: impl Fn(f64) -> f64) -> Vec<Point> {
        points.iter().map(|point| Point { x: snap(point.x), y: snap(point.y) }).collect()
    }

    fn bit_patterns(points: &[Point]) -> Vec<[u64; 2]> {
        points.iter().map(|point| [point.x.to_bits(), point.y.to_bits()]).collect()
    }

    /// The ideal for a cell of 16 by 16 units is 8 bits.
    #[test]
    fn five_decimals_take_little_more_than_their_position_in_the_cell() {
        let mut rng = StdRng::seed_from_u64(6);
        let mut out = BitWriter::default();
        for _ in 0..50 {
            let originals =
                random_points(80, || f64::from(rng.random_range(3_700_000..3_800_000)) / 1e5);
            let stored = snapped(&originals, |value| (value / 16e-5 + 0.01).round() * 16e-5);
            write(&mut out, &originals, &stored);
        }
        let bits = out.bit_len();
        assert!(bits < 50 * 80 * 9, "{bits}");
    }

    #[test]
    fn any_double_comes_back() {
        let mut rng = StdRng::seed_from_u64(5);
        for _ in 0..500 {
            let kinds = rng.random_range(1..=6);
            let originals = random_points(30, || match rng.random_range(0..kinds) {
                0 => (rng.random_range(39.9..39.9002f64) * 1e6).round() / 1e6,
                1 => (rng.random_range(-180.0..180.0f64) * 6e4).round() / 6e4,
                2 => rng.random_range(-180.0..180.0),
                3 => *[0.0, -0.0, 180.0, 5e-324, -f64::MIN_POSITIVE].choose(&mut rng).unwrap(),
                4 => f64::from(rng.random::<f32>()),
                _ => f64::from_bits(rng.random::<u64>() & !(1 << 62)) * 1e13,
            });
            let mut points = snapped(&originals, |value| (value * 8e3).round() / 8e3);
            let mut out = BitWriter::default();
            write(&mut out, &originals, &points);
            restore(&mut BitReader::starting_at(&out.finish(), 0), &mut points).unwrap();
            assert_eq!(bit_patterns(&points), bit_patterns(&originals));
        }
    }
}
