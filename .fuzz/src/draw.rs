//! Draws tracks and damage from the fuzzer's bytes.

use std::sync::Once;

use crate::geo::{Point, Space};

/// Keeps the encoder's parallel loops on the fuzzer's thread, so that coverage is repeatable.
pub(crate) fn use_one_thread() {
    static ONCE: Once = Once::new();
    ONCE.call_once(|| {
        rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread().build_global().unwrap();
    });
}

/// The bytes not yet used. Once they run out, every number drawn is zero.
pub(crate) struct Draw<'a>(pub &'a [u8]);

pub(crate) struct Track {
    pub times: Vec<i64>,
    pub points: Vec<Point>,
}

impl<'a> Draw<'a> {
    pub(crate) fn byte(&mut self) -> u8 {
        self.0.split_off_first().copied().unwrap_or(0)
    }

    pub(crate) fn short(&mut self) -> usize {
        u16::from_le_bytes([self.byte(), self.byte()]).into()
    }

    pub(crate) fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[usize::from(self.byte()) % choices.len()]
    }

    /// A run of bytes that follows its length.
    pub(crate) fn part(&mut self) -> &'a [u8] {
        let length = usize::from(self.byte());
        self.0.split_off(..length.min(self.0.len())).unwrap()
    }

    /// A space, and an error bound in metres.
    pub(crate) fn settings(&mut self) -> (Space, f64) {
        (self.pick(&[Space::Globe, Space::Plane]), self.pick(&[10.0, 0.01, 1.0, 500.0, 1e5]))
    }

    /// Up to 40 tracks with stops, jumps, repeated times and long waits. Some start at the poles
    /// and the antimeridian.
    pub(crate) fn tracks(&mut self, space: Space) -> Vec<Track> {
        let mut tracks = Vec::new();
        while tracks.is_empty() || (tracks.len() < 40 && !self.0.is_empty()) {
            tracks.push(self.track(space));
        }
        tracks
    }

    fn track(&mut self, space: Space) -> Track {
        let homes = [[116.3, 39.9], [0.0, 0.0], [180.0, -16.0], [20.0, 90.0], [-60.0, -89.999]];
        let [mut x, mut y] = self.pick(&homes);
        let print = self.pick(&[1e5, 1e6, 6e4, 1e15]);
        let mut ts = 1_600_000_000_000_000 + i64::from(self.byte()) * 1_000_000;
        let mut track = Track { times: Vec::new(), points: Vec::new() };
        for _ in 0..=self.byte() % 16 {
            let (kind, wait) = (usize::from(self.byte()), i64::from(self.byte()));
            let wait = wait * [1_000_000, 1_000_000, 1, 10_000_000_000][kind % 4];
            let size = [1e-6, 1e-4, 1e-2, 1.5][kind / 4 % 4];
            let [dx, dy] = [(); 2].map(|()| f64::from(self.byte() as i8) * size);
            for _ in 0..=(kind / 16).saturating_sub(8).pow(2) {
                (x, y, ts) = (x + dx, (y + dy).clamp(-90.0, 90.0), ts + wait);
                if x.abs() > 180.0 {
                    x = (x + 180.0).rem_euclid(360.0) - 180.0;
                }
                let scale = if space == Space::Plane { 1e5 } else { 1.0 };
                let [x, y] = [x, y].map(|axis: f64| (axis * scale * print).round() / print);
                track.times.push(ts);
                track.points.push(Point { x, y });
            }
        }
        track
    }

    /// Uses up the bytes to flip, replace, insert, remove and cut those of `parts`.
    pub(crate) fn damage(&mut self, parts: &mut [Vec<u8>]) {
        while !self.0.is_empty() {
            let (kind, place, value) = (usize::from(self.byte()), self.short(), self.byte());
            let part = &mut parts[kind / 8 % parts.len()];
            let Some(place) = place.checked_rem(part.len()) else { continue };
            match kind % 8 {
                0..=2 => part[place] ^= 1 << (value % 8),
                3 => part[place] = value,
                // Zeros make the largest numbers of a Golomb code.
                4 => part[place..].iter_mut().take(usize::from(value % 9)).for_each(|b| *b = 0),
                5 => part.insert(place, value),
                6 => drop(part.remove(place)),
                _ => part.truncate(place),
            }
        }
    }
}

/// Bytes that look random, from which fixed tracks can be drawn.
pub(crate) fn noise(seed: u64, length: usize) -> Vec<u8> {
    let next = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    let states = std::iter::successors(Some(seed), next);
    states.skip(2).take(length).map(|state| (state >> 56) as u8).collect()
}
