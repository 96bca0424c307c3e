//! The linear predictor (the paper's section 3.1, Equations 1 and 2).
//!
//! The paper predicts a position from the last k positions. We predict a step from the last k
//! steps, each *stretched*, which means scaled by the ratio of the new step's duration to its own.
//! That is the same model, but independent of the origin and fit for irregular timestamps. A step's
//! *lag* is how far back it is, from 0 for the latest, and its *interval* is the time that it took.
//!
//! The predictor also gives each step's context, which picks the entropy table for its error. So
//! one wrong bit here derails the rest of a segment, and the format fixes every constant and
//! operation (docs/format.md, "Steps"). The arithmetic is IEEE single precision with no fused
//! operations, so every platform decodes the same bits.
//!
//! Everything works on `N` segments at once, one in each lane. The encoder has one lane, and the
//! decoder a vector's worth. Each `per_lane` line is kept to a few operations, so that the compiler
//! reliably vectorises it.

use crate::simd::per_lane;

/// The greatest predictor order, which is the number of earlier steps that a prediction uses.
pub const MAX_ORDER: usize = 4;
/// Coefficients are stored in 64ths.
const COEFFICIENT_UNIT: f32 = 1.0 / 64.0;
/// An old step is stretched at most this much, since past movement is a poor guide to movement over
/// a much longer interval.
const MAX_STRETCH: f32 = 2.0;
/// The longest predicted step along one axis. It keeps predictions small enough for [`ROUNDER`].
const MAX_PREDICTED_STEP: f32 = 1e6;
/// Adding this, 1.5 × 2²³, to a small float leaves its nearest integer in the low bits.
const ROUNDER: f32 = 12_582_912.0;

/// The error level (see `StepHistory::contexts`) of a segment's first step, which has no earlier
/// errors to go by.
const FIRST_STEP_LEVEL: u32 = 7;
/// A longer interval is expected to have a larger error, by up to this factor.
const MAX_ERROR_GROWTH: f32 = 8.0;
/// An interval that is more than this many times the last one has contexts of its own.
const LATE_INTERVAL_RATIO: f32 = 1.6;

/// One partition's prediction coefficients, in 64ths, for the latest step first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Coefficients(pub(crate) [i8; MAX_ORDER]);

impl Coefficients {
    /// The nearest coefficients that can be stored.
    pub fn from_values(values: [f64; MAX_ORDER]) -> Self {
        Self(values.map(|value| (value / f64::from(COEFFICIENT_UNIT)).round() as i8))
    }

    /// The factor for each lag.
    #[inline]
    pub fn values(self) -> [f32; MAX_ORDER] {
        self.0.map(|value| f32::from(value) * COEFFICIENT_UNIT)
    }
}

/// Lays each lane's coefficients out for [`StepHistory::predict`]: a vector for each lag.
#[inline]
pub fn coefficients_by_lag<const N: usize>(by_lane: [Coefficients; N]) -> [[f32; N]; MAX_ORDER] {
    let by_lane = by_lane.map(Coefficients::values);
    std::array::from_fn(|lag| by_lane.map(|values| values[lag]))
}

/// The expected step in each of `N` lanes, and the context in which to code its error.
///
/// An error is *mirrored* along an axis where the expected movement is negative. A positive error
/// then always means "further than expected", and one table serves all four quarters of the
/// compass.
#[repr(C)]
pub struct Prediction<const N: usize> {
    /// By axis and lane, the expected step without its sign.
    magnitudes: [[i32; N]; 2],
    /// By axis and lane, all ones where the expected step is negative, and else zero.
    sign_masks: [[i32; N]; 2],
    pub(crate) contexts: [u32; N],
}

impl<const N: usize> Prediction<N> {
    /// A placeholder until there is a real one.
    pub(crate) const ZERO: Self =
        Self { magnitudes: [[0; N]; 2], sign_masks: [[0; N]; 2], contexts: [0; N] };

    /// The error of the true `step` along one axis.
    #[inline(always)]
    pub(crate) fn error_of_step(&self, axis: usize, lane: usize, step: i32) -> i32 {
        negate_if(self.sign_masks[axis][lane], step).wrapping_sub(self.magnitudes[axis][lane])
    }

    /// The step along one axis that has this `error`. For an error of 0, it is the expected step.
    #[inline(always)]
    pub fn step_with_error(&self, axis: usize, lane: usize, error: i32) -> i32 {
        negate_if(self.sign_masks[axis][lane], error.wrapping_add(self.magnitudes[axis][lane]))
    }
}

/// What is known before a step, in each of `N` lanes. Its vectors come first, to keep them aligned.
#[repr(C)]
pub struct StepHistory<const N: usize> {
    /// The last steps, by lag, axis and lane.
    steps: [[[f32; N]; 2]; MAX_ORDER],
    /// One over the interval of each of those steps.
    rates: [[f32; N]; MAX_ORDER],
    /// A running mean of the size of the errors, which the format calls `unrest`.
    mean_errors: [f32; N],
    is_empty: bool,
}

impl<const N: usize> Default for StepHistory<N> {
    #[inline(always)]
    fn default() -> Self {
        Self::new()
    }
}

impl<const N: usize> StepHistory<N> {
    /// The history at the start of a segment, from which no movement is predicted.
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            steps: [[[0.0; N]; 2]; MAX_ORDER],
            rates: [[0.0; N]; MAX_ORDER],
            mean_errors: [0.0; N],
            is_empty: true,
        }
    }

    /// Predicts the next step of each lane, which will take that lane's interval.
    #[inline(always)]
    pub fn predict(
        &self,
        coefficients: &[[f32; N]; MAX_ORDER],
        intervals: &[u32; N],
    ) -> Prediction<N> {
        // Intervals fit in an `i32`, and AVX2 converts only signed integers.
        let float_intervals: [f32; N] = per_lane(|lane| intervals[lane] as i32 as f32);
        let expected_steps = self.weighted_sum(coefficients, &float_intervals);

        let mut prediction = Prediction::ZERO;
        let mut octaves = [0; N];
        for (axis, expected) in expected_steps.iter().enumerate() {
            let size: [f32; N] = per_lane(|lane| min(expected[lane].abs(), MAX_PREDICTED_STEP));
            prediction.magnitudes[axis] = per_lane(|lane| round_to_even(size[lane]));
            prediction.sign_masks[axis] = per_lane(|lane| -i32::from(expected[lane] < 0.0));
            octaves = interleave(&octaves, &per_lane(|lane| octave(size[lane], -2, 7)));
        }
        prediction.contexts = self.contexts(intervals, &float_intervals, &octaves);
        prediction
    }

    /// Adds each lane's true step, with its error and its interval. `steps` and `errors` have a
    /// vector for each axis.
    #[inline(always)]
    pub fn push(&mut self, steps: &[[i32; N]; 2], errors: &[[i32; N]; 2], intervals: &[u32; N]) {
        for lag in (1..MAX_ORDER).rev() {
            self.steps[lag] = self.steps[lag - 1];
            self.rates[lag] = self.rates[lag - 1];
        }
        let old_weight = if self.is_empty { 0.0 } else { 0.5 };
        for lane in 0..N {
            self.steps[0][0][lane] = steps[0][lane] as f32;
            self.steps[0][1][lane] = steps[1][lane] as f32;
            self.rates[0][lane] = 1.0 / (intervals[lane] as i32).max(1) as f32;
            let error = (errors[0][lane] as f32).abs() + (errors[1][lane] as f32).abs();
            // The small constant keeps the mean from decaying into slow subnormal floats.
            self.mean_errors[lane] =
                (self.mean_errors[lane] * old_weight + error * (1.0 - old_weight)) + 0.001;
        }
        self.is_empty = false;
    }

    /// The factor that scales an earlier step to one that takes `interval`.
    #[inline(always)]
    fn stretch(&self, lag: usize, lane: usize, interval: f32) -> f32 {
        min(interval * self.rates[lag][lane], MAX_STRETCH)
    }

    /// By axis and lane, the sum of the stretched earlier steps, each times its coefficient.
    #[inline(always)]
    fn weighted_sum(
        &self,
        coefficients: &[[f32; N]; MAX_ORDER],
        intervals: &[f32; N],
    ) -> [[f32; N]; 2] {
        let mut sums = [[0.0f32; N]; 2];
        for (lag, coefficient) in coefficients.iter().enumerate() {
            let stretch: [f32; N] = per_lane(|lane| self.stretch(lag, lane, intervals[lane]));
            for (sum, step) in sums.iter_mut().zip(&self.steps[lag]) {
                *sum =
                    per_lane(|lane| sum[lane] + coefficient[lane] * (step[lane] * stretch[lane]));
            }
        }
        sums
    }

    /// The context of each lane's next error. From the highest bit down, it has:
    ///
    /// - 3 bits for the *level* of error to expect, which is 0 only if no time passes;
    /// - 1 bit for whether the interval is much longer than the last;
    /// - 6 bits for the `octaves` of the expected step's two axes, interleaved.
    ///
    /// The bits that matter least come last, since rare contexts that differ only in their low bits
    /// are the first to share an entropy table.
    #[inline(always)]
    fn contexts(
        &self,
        intervals: &[u32; N],
        float_intervals: &[f32; N],
        octaves: &[u32; N],
    ) -> [u32; N] {
        let ratio: [f32; N] = per_lane(|lane| float_intervals[lane] * self.rates[0][lane]);
        let error_octave: [u32; N] = per_lane(|lane| {
            octave(self.mean_errors[lane] * min(ratio[lane], MAX_ERROR_GROWTH), -1, 10)
        });
        // The octaves from 0 to 10 become the levels from 1 to 6.
        let level: [u32; N] = if self.is_empty {
            [FIRST_STEP_LEVEL; N]
        } else {
            per_lane(|lane| error_octave[lane] * 9 / 16 + 1)
        };
        let level: [u32; N] = per_lane(|lane| if intervals[lane] == 0 { 0 } else { level[lane] });
        per_lane(|lane| {
            level[lane] << 7 | u32::from(ratio[lane] > LATE_INTERVAL_RATIO) << 6 | octaves[lane]
        })
    }
}

/// For the encoder, which takes one segment at a time.
impl StepHistory<1> {
    /// As [`Self::push`], but takes plain values instead of one-element arrays.
    #[inline(always)]
    pub(crate) fn push_one(&mut self, step: [i32; 2], error: [i32; 2], interval: u32) {
        self.push(&step.map(|axis| [axis]), &error.map(|axis| [axis]), &[interval]);
    }

    /// An earlier step, stretched to `interval`: what the coefficient of its lag multiplies.
    #[inline(always)]
    pub(super) fn stretched_step(&self, lag: usize, interval: f32) -> [f32; 2] {
        self.steps[lag].map(|[axis]| axis * self.stretch(lag, 0, interval))
    }
}

/// As [`f32::min`], but with no care for NaN, so it is one instruction.
#[inline(always)]
fn min(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

/// The integer nearest to `size`, which is from 0 to [`MAX_PREDICTED_STEP`]. Ties go to even.
#[inline(always)]
fn round_to_even(size: f32) -> i32 {
    (size + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i32
}

/// `-value` if `mask` is all ones, and `value` if it is zero.
#[inline(always)]
fn negate_if(mask: i32, value: i32) -> i32 {
    (value ^ mask).wrapping_sub(mask)
}

/// The *octave* of a size: 0 below `2^min_exponent`, then one more for each doubling, up to `max`.
#[inline(always)]
fn octave(size: f32, min_exponent: i32, max: i32) -> u32 {
    // The exponent of a float is stored in the bits from 23 on, plus 127.
    ((size.to_bits() >> 23) as i32 - 126 - min_exponent).max(0).min(max) as u32
}

/// Shifts each lane of `earlier` up by one bit, and puts the three bits of its `octave` at bits 0,
/// 2 and 4. Done for two octaves in turn, that makes their bits alternate.
#[inline(always)]
fn interleave<const N: usize>(earlier: &[u32; N], octave: &[u32; N]) -> [u32; N] {
    let spread: [u32; N] = per_lane(|lane| (octave[lane] | octave[lane] << 2) & 0b1_0011);
    per_lane(|lane| earlier[lane] << 1 | (spread[lane] | spread[lane] << 1) & 0b1_0101)
}
