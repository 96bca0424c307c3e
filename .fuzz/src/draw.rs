//! Draws numbers, tracks and damage from the fuzzer's bytes.
//!
//! Random bytes seldom get past a decoder's first check. So the targets mostly use theirs to choose
//! what to encode, and then how to damage the result.

use std::sync::Once;

use ppq_codec::geometry::{CoordinateSpace, Point};
use rayon::ThreadPoolBuilder;

const MAX_TRACKS: usize = 40;
/// Where a track may start: in a city, at zero, on the antimeridian, and at and near the poles.
const STARTS: [Point; 5] = [
    Point { x: 116.3, y: 39.9 },
    Point { x: 0.0, y: 0.0 },
    Point { x: 180.0, y: -16.0 },
    Point { x: 20.0, y: 90.0 },
    Point { x: -60.0, y: -89.999 },
];
/// Tracks start within a few minutes of this time, in September 2020.
const FIRST_TS: i64 = 1_600_000_000_000_000;
/// What one drawn unit of an interval is, in microseconds. Whole seconds are the most likely.
const INTERVAL_UNITS: [i64; 4] = [1_000_000, 1_000_000, 1, 10_000_000_000];
/// What one drawn unit of a move is, in degrees.
const MOVE_UNITS: [f64; 4] = [1e-6, 1e-4, 1e-2, 1.5];
/// Tracks are drawn in degrees. On a plane, they are scaled by this.
const PLANAR_METRES_PER_DEGREE: f64 = 1e5;

/// Keeps the encoder's parallel loops on the fuzzer's thread, so that coverage is repeatable.
pub(crate) fn use_one_thread() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    });
}

/// Four fixed inputs of growing length, whose bytes look random. A target draws its valid examples
/// from these, so that the fuzzer can spend all its own bytes on damage.
pub(crate) fn fixed_inputs() -> [Vec<u8>; 4] {
    [noise(1, 30), noise(2, 120), noise(3, 400), noise(4, 900)]
}

/// The top bytes of a linear congruential generator.
fn noise(seed: u64, length: usize) -> Vec<u8> {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    let states = std::iter::successors(Some(seed), next);
    states.skip(2).take(length).map(|state| (state >> 56) as u8).collect()
}

/// The settings of a store that define its lattice.
#[derive(Clone, Copy)]
pub(crate) struct LatticeSettings {
    pub space: CoordinateSpace,
    /// In metres.
    pub max_error: f64,
}

/// One object's original fixes, in order of time. There is at least one.
#[derive(Default)]
pub(crate) struct Track {
    pub times: Vec<i64>,
    pub points: Vec<Point>,
}

/// The same move, made some number of times in a row.
struct SteadyMoves {
    count: usize,
    interval: i64,
    dx: f64,
    dy: f64,
}

/// The bytes not yet used. Once they run out, every number drawn is zero.
pub(crate) struct Draw<'a>(pub &'a [u8]);

impl<'a> Draw<'a> {
    pub(crate) fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    /// A number of 16 bits.
    pub(crate) fn short(&mut self) -> usize {
        u16::from_le_bytes([self.byte(), self.byte()]).into()
    }

    /// One of `choices`.
    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    /// A length, and then up to that many bytes.
    pub(crate) fn bytes(&mut self) -> &'a [u8] {
        let length = usize::from(self.byte());
        self.0.split_off(..length.min(self.0.len())).unwrap()
    }

    pub(crate) fn lattice_settings(&mut self) -> LatticeSettings {
        LatticeSettings {
            space: self.pick(&[CoordinateSpace::Globe, CoordinateSpace::Plane]),
            max_error: self.pick(&[10.0, 0.01, 1.0, 500.0, 1e5]),
        }
    }

    /// As many tracks as the bytes last for, but at least one. They have stops, jumps, repeated
    /// times and long intervals.
    pub(crate) fn tracks(&mut self, space: CoordinateSpace) -> Vec<Track> {
        let mut tracks = vec![self.track(space)];
        while tracks.len() < MAX_TRACKS && !self.0.is_empty() {
            tracks.push(self.track(space));
        }
        tracks
    }

    fn track(&mut self, space: CoordinateSpace) -> Track {
        let Point { mut x, mut y } = self.pick(&STARTS);
        // Coordinates are rounded as a feed would print them, or next to not at all.
        let print_scale = self.pick(&[1e5, 1e6, 6e4, 1e15]);
        let space_scale = match space {
            CoordinateSpace::Globe => 1.0,
            CoordinateSpace::Plane => PLANAR_METRES_PER_DEGREE,
        };
        let mut ts = FIRST_TS + i64::from(self.byte()) * 1_000_000;
        let mut track = Track::default();
        for _ in 0..=self.byte() % 16 {
            let moves = self.steady_moves();
            for _ in 0..moves.count {
                ts += moves.interval;
                y = (y + moves.dy).clamp(-90.0, 90.0);
                x += moves.dx;
                if x.abs() > 180.0 {
                    x = (x + 180.0).rem_euclid(360.0) - 180.0;
                }
                track.times.push(ts);
                track.points.push(Point {
                    x: (x * space_scale * print_scale).round() / print_scale,
                    y: (y * space_scale * print_scale).round() / print_scale,
                });
            }
        }
        track
    }

    /// One byte chooses the two units and a count from 1 to 50, which is 1 more often than not.
    fn steady_moves(&mut self) -> SteadyMoves {
        let choices = usize::from(self.byte());
        let interval_unit = INTERVAL_UNITS[choices % 4];
        let move_unit = MOVE_UNITS[choices / 4 % 4];
        SteadyMoves {
            count: (choices / 16).saturating_sub(8).pow(2) + 1,
            interval: i64::from(self.byte()) * interval_unit,
            dx: f64::from(self.byte() as i8) * move_unit,
            dy: f64::from(self.byte() as i8) * move_unit,
        }
    }

    /// Uses up the bytes to flip, replace, zero, insert, remove and cut off those of `targets`.
    pub(crate) fn damage(&mut self, targets: &mut [Vec<u8>]) {
        while !self.0.is_empty() {
            let choices = usize::from(self.byte());
            let index = self.short();
            let value = self.byte();
            let target = &mut targets[choices / 8 % targets.len()];
            let Some(index) = index.checked_rem(target.len()) else { continue };
            match choices % 8 {
                0..=2 => target[index] ^= 1 << (value % 8),
                3 => target[index] = value,
                // Zeros make the largest numbers of a Golomb code.
                4 => {
                    let end = target.len().min(index + usize::from(value % 9));
                    target[index..end].fill(0);
                }
                5 => target.insert(index, value),
                6 => drop(target.remove(index)),
                _ => target.truncate(index),
            }
        }
    }
}
