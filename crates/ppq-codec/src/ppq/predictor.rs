//! The linear predictor (the paper's section 3.1, Equations 1 and 2).
//!
//! The paper predicts a position from the last k positions. We predict a step from the last k
//! steps, each scaled to the time that the new one takes: the same model, but independent of the
//! origin and fit for irregular timestamps. The arithmetic is IEEE single precision with no fused
//! operations, so every platform decodes the same bits.

use crate::simd::each;

pub const MAX_ORDER: usize = 4;
/// Coefficients are stored in 64ths.
const COEFFICIENT_UNIT: f32 = 1.0 / 64.0;
/// An old step is stretched at most this much, since movement says little across a long wait.
const MAX_STRETCH: f32 = 2.0;
const MAX_PREDICTED: f32 = 1e6;
/// Adding this to a small float leaves its nearest integer in the low bits.
const ROUNDER: f32 = 12_582_912.0;

/// One partition's prediction coefficients, for the last step first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Coefficients(pub [i8; MAX_ORDER]);

impl Coefficients {
    pub fn from_values(values: [f64; MAX_ORDER]) -> Self {
        Self(values.map(|value| (value / f64::from(COEFFICIENT_UNIT)).round() as i8))
    }

    pub fn values(self) -> [f32; MAX_ORDER] {
        self.0.map(|value| f32::from(value) * COEFFICIENT_UNIT)
    }
}

#[inline(always)]
fn least(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The octave of a size: 0 below `2^lowest`, and at most `top`.
#[inline(always)]
fn octave(size: f32, lowest: i32, top: i32) -> u32 {
    ((size.to_bits() >> 23) as i32 - 126 - lowest).max(0).min(top) as u32
}

/// What is known before a step, in each of `N` segments.
#[repr(C)]
pub struct History<const N: usize> {
    steps: [[[f32; N]; 2]; MAX_ORDER],
    /// One over each step's wait.
    rates: [[f32; N]; MAX_ORDER],
    /// A running mean of the size of the errors.
    unrest: [f32; N],
    fresh: bool,
}

/// The expected step, and what the entropy coder needs to code the error from it.
#[repr(C)]
pub struct Prediction<const N: usize> {
    /// Without its signs.
    size: [[i32; N]; 2],
    /// All ones where the movement is negative. Errors are mirrored there, so that one table
    /// serves all four quarters of the compass.
    mirror: [[i32; N]; 2],
    pub context: [u32; N],
}

impl<const N: usize> Prediction<N> {
    pub const NONE: Self = Self { size: [[0; N]; 2], mirror: [[0; N]; 2], context: [0; N] };

    #[inline(always)]
    pub fn error(&self, axis: usize, lane: usize, step: i32) -> i32 {
        let mirror = self.mirror[axis][lane];
        (step ^ mirror).wrapping_sub(mirror).wrapping_sub(self.size[axis][lane])
    }

    #[inline(always)]
    pub fn corrected(&self, axis: usize, lane: usize, error: i32) -> i32 {
        let mirror = self.mirror[axis][lane];
        (error.wrapping_add(self.size[axis][lane]) ^ mirror).wrapping_sub(mirror)
    }
}

impl<const N: usize> History<N> {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            steps: [[[0.0; N]; 2]; MAX_ORDER],
            rates: [[0.0; N]; MAX_ORDER],
            unrest: [0.0; N],
            fresh: true,
        }
    }

    /// What scales the step of `lag` steps ago to a wait of `wait`.
    #[inline(always)]
    fn stretch(&self, lag: usize, lane: usize, wait: f32) -> f32 {
        least(wait * self.rates[lag][lane], MAX_STRETCH)
    }

    #[inline(always)]
    pub fn predict(&self, coefficients: &[[f32; N]; MAX_ORDER], waits: &[u32; N]) -> Prediction<N> {
        // Each line is a few operations on every lane, which the compiler surely vectorises.
        let wait: [f32; N] = each(|lane| waits[lane] as i32 as f32);
        let mut sum = [[0.0f32; N]; 2];
        for (lag, coefficient) in coefficients.iter().enumerate() {
            let stretch: [f32; N] = each(|lane| self.stretch(lag, lane, wait[lane]));
            for (sum, step) in sum.iter_mut().zip(&self.steps[lag]) {
                *sum = each(|lane| sum[lane] + coefficient[lane] * (step[lane] * stretch[lane]));
            }
        }
        let (mut out, mut octaves) = (Prediction::NONE, [0; N]);
        for (axis, sum) in sum.iter().enumerate() {
            let size: [f32; N] = each(|lane| least(sum[lane].abs(), MAX_PREDICTED));
            out.size[axis] = each(|lane| {
                (size[lane] + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32
            });
            out.mirror[axis] = each(|lane| -i32::from(sum[lane] < 0.0));
            let octave: [u32; N] = each(|lane| octave(size[lane], -2, 7));
            // The two octaves' bits alternate.
            let apart = |bits: u32| (bits | bits << 2) & 0b1_0011;
            let apart: [u32; N] = each(|lane| apart(octave[lane]));
            octaves = each(|lane| octaves[lane] << 1 | (apart[lane] | apart[lane] << 1) & 0b1_0101);
        }
        let pace: [f32; N] = each(|lane| wait[lane] * self.rates[0][lane]);
        let unrest: [u32; N] =
            each(|lane| octave(self.unrest[lane] * least(pace[lane], 8.0), -1, 10));
        let level: [u32; N] =
            if self.fresh { [7; N] } else { each(|lane| unrest[lane] * 9 / 16 + 1) };
        let level: [u32; N] = each(|lane| if waits[lane] == 0 { 0 } else { level[lane] });
        // The bits that matter least come last, since rare contexts merge from the bottom up.
        out.context =
            each(|lane| level[lane] << 7 | u32::from(pace[lane] > 1.6) << 6 | octaves[lane]);
        out
    }

    #[inline(always)]
    pub fn push(&mut self, steps: &[[i32; N]; 2], errors: &[[i32; N]; 2], waits: &[u32; N]) {
        for lag in (1..MAX_ORDER).rev() {
            (self.steps[lag], self.rates[lag]) = (self.steps[lag - 1], self.rates[lag - 1]);
        }
        let keep = if self.fresh { 0.0 } else { 0.5 };
        for lane in 0..N {
            self.steps[0][0][lane] = steps[0][lane] as f32;
            self.steps[0][1][lane] = steps[1][lane] as f32;
            self.rates[0][lane] = 1.0 / (waits[lane] as i32).max(1) as f32;
            let size = (errors[0][lane] as f32).abs() + (errors[1][lane] as f32).abs();
            self.unrest[lane] = (self.unrest[lane] * keep + size * (1.0 - keep)) + 0.001;
        }
        self.fresh = false;
    }
}

/// Lays each lane's coefficients out for [`History::predict`].
pub fn by_lag<const N: usize>(coefficients: [Coefficients; N]) -> [[f32; N]; MAX_ORDER] {
    let values = coefficients.map(Coefficients::values);
    std::array::from_fn(|lag| values.map(|values| values[lag]))
}

/// The normal equations of a weighted least-squares fit. Those of several segments add up.
#[derive(Clone, Copy, Default)]
pub struct Fit {
    products: [[f64; MAX_ORDER]; MAX_ORDER],
    targets: [f64; MAX_ORDER],
}

impl Fit {
    /// Each step is weighted down by its size, so that a jump counts for no more than any other.
    pub fn of(steps: &[[i32; 2]], waits: &[u32]) -> Self {
        let (mut products, mut targets) = ([[0.0f32; MAX_ORDER]; MAX_ORDER], [0.0f32; MAX_ORDER]);
        let mut history = History::<1>::new();
        for (step, &wait) in steps.iter().zip(waits) {
            let regressors: [[f32; 2]; MAX_ORDER] = std::array::from_fn(|lag| {
                history.steps[lag].map(|[axis]| axis * history.stretch(lag, 0, wait as f32))
            });
            let (xs, ys, target) =
                (regressors.map(|r| r[0]), regressors.map(|r| r[1]), step.map(|axis| axis as f32));
            let energy: f32 = (0..MAX_ORDER).map(|lag| xs[lag] * xs[lag] + ys[lag] * ys[lag]).sum();
            let surprise = (target[0] - xs[0]).powi(2) + (target[1] - ys[0]).powi(2);
            let weight = 1.0 / (4.0 + 0.05 * energy + surprise);
            for i in 0..MAX_ORDER {
                targets[i] += weight * (xs[i] * target[0] + ys[i] * target[1]);
                (0..MAX_ORDER)
                    .for_each(|j| products[i][j] += weight * (xs[i] * xs[j] + ys[i] * ys[j]));
            }
            history.push(&step.map(|axis| [axis]), &[[0]; 2], &[wait]);
        }
        Self { products: products.map(|row| row.map(f64::from)), targets: targets.map(f64::from) }
    }

    pub fn add(&mut self, other: &Self) {
        for i in 0..MAX_ORDER {
            self.targets[i] += other.targets[i];
            (0..MAX_ORDER).for_each(|j| self.products[i][j] += other.products[i][j]);
        }
    }

    /// The AR(`order`) coefficients, drawn toward zero where there are few steps to go by.
    pub fn solve(&self, order: usize) -> [f64; MAX_ORDER] {
        let (mut a, mut b) = (self.products, self.targets);
        (0..order).for_each(|i| a[i][i] += 1.0);
        for i in 0..order {
            for row in (0..order).filter(|&row| row != i) {
                let (factor, pivot) = (a[row][i] / a[i][i], a[i]);
                (0..order).for_each(|j| a[row][j] -= factor * pivot[j]);
                b[row] -= factor * b[i];
            }
        }
        std::array::from_fn(|i| {
            if i < order && (b[i] / a[i][i]).is_finite() {
                (b[i] / a[i][i]).clamp(-1.9, 1.9)
            } else {
                0.0
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn a_fit_finds_steady_movement_despite_jumps_and_uneven_waits() {
        let mut rng = StdRng::seed_from_u64(4);
        let waits: Vec<u32> = (0..400).map(|_| rng.random_range(10..16)).collect();
        let mut steps: Vec<[i32; 2]> =
            waits.iter().map(|&wait| [3 * wait as i32, -(wait as i32)]).collect();
        (steps[100], steps[101]) = ([900_000, 5], [-900_000, -5]);
        let [first, ..] = Fit::of(&steps, &waits).solve(1);
        assert!((first - 1.0).abs() < 0.02, "{first}");
    }
}
