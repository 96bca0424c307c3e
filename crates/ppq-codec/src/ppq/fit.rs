//! Fits the predictor's coefficients to segments, by weighted least squares (the paper's section
//! 3.1, Equation 1). Only the encoder does this, so the format fixes none of it.

use super::predictor::{MAX_ORDER, StepHistory};

/// Added to the diagonal of the equations. It draws the coefficients toward zero where there are
/// few steps to go by, and gives the equations a solution even where there are none.
const RIDGE: f64 = 1.0;
/// Coefficients are kept within this, since their stored form reaches only to about 2.
const MAX_COEFFICIENT: f64 = 1.9;

/// The normal equations of a least-squares fit. Those of several segments add up, so a partition is
/// fitted without a second pass over its steps.
#[derive(Clone, Copy, Default)]
pub struct PredictorFit {
    /// For each pair of lags, the weighted sum of the dot products of the earlier steps at those
    /// lags. Each such step is first *stretched*: scaled to the interval of the step that is
    /// predicted.
    products: [[f64; MAX_ORDER]; MAX_ORDER],
    /// For each lag, the same sum for its stretched step and the step to be predicted.
    targets: [f64; MAX_ORDER],
}

impl PredictorFit {
    /// The equations for one segment. `intervals[i]` is the time that `steps[i]` took.
    pub(crate) fn of_segment(steps: &[[i32; 2]], intervals: &[u32]) -> Self {
        let mut products = [[0.0f32; MAX_ORDER]; MAX_ORDER];
        let mut targets = [0.0f32; MAX_ORDER];
        let mut history = StepHistory::<1>::new();
        for (&step, &interval) in steps.iter().zip(intervals) {
            let earlier: [[f32; 2]; MAX_ORDER] =
                std::array::from_fn(|lag| history.stretched_step(lag, interval as f32));
            let xs = earlier.map(|[x, _]| x);
            let ys = earlier.map(|[_, y]| y);
            let [step_x, step_y] = step.map(|axis| axis as f32);

            // A sudden jump in position would dominate a least-squares fit. So a step's weight
            // falls with the size of the steps before it, and with its difference from the previous
            // step. A jump then counts for no more than any other step.
            let energy: f32 = (0..MAX_ORDER).map(|lag| xs[lag] * xs[lag] + ys[lag] * ys[lag]).sum();
            let surprise = (step_x - xs[0]).powi(2) + (step_y - ys[0]).powi(2);
            let weight = 1.0 / (4.0 + 0.05 * energy + surprise);

            for i in 0..MAX_ORDER {
                targets[i] += weight * (xs[i] * step_x + ys[i] * step_y);
                for j in 0..MAX_ORDER {
                    products[i][j] += weight * (xs[i] * xs[j] + ys[i] * ys[j]);
                }
            }
            history.push_one(step, [0; 2], interval);
        }
        Self { products: products.map(|row| row.map(f64::from)), targets: targets.map(f64::from) }
    }

    /// Adds the equations of other segments, so that the solution suits those too.
    #[inline]
    pub fn add(&mut self, other: &Self) {
        for i in 0..MAX_ORDER {
            self.targets[i] += other.targets[i];
            for j in 0..MAX_ORDER {
                self.products[i][j] += other.products[i][j];
            }
        }
    }

    /// The best coefficients for a predictor that looks back on `predictor_order` steps: those of
    /// the autoregressive model AR(`predictor_order`). The rest are zero.
    pub fn solve(&self, predictor_order: usize) -> [f64; MAX_ORDER] {
        let Self { mut products, mut targets } = *self;
        for (lag, row) in products[..predictor_order].iter_mut().enumerate() {
            row[lag] += RIDGE;
        }
        // Gauss-Jordan elimination, which leaves only the diagonal.
        for pivot in 0..predictor_order {
            let pivot_row = products[pivot];
            for row in (0..predictor_order).filter(|&row| row != pivot) {
                let factor = products[row][pivot] / pivot_row[pivot];
                for column in 0..predictor_order {
                    products[row][column] -= factor * pivot_row[column];
                }
                targets[row] -= factor * targets[pivot];
            }
        }
        let mut coefficients = [0.0; MAX_ORDER];
        for lag in 0..predictor_order {
            let coefficient = targets[lag] / products[lag][lag];
            if coefficient.is_finite() {
                coefficients[lag] = coefficient.clamp(-MAX_COEFFICIENT, MAX_COEFFICIENT);
            }
        }
        coefficients
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn a_fit_finds_steady_movement_despite_jumps_and_uneven_intervals() {
        let mut rng = StdRng::seed_from_u64(4);
        let intervals: Vec<u32> = (0..400).map(|_| rng.random_range(10..16)).collect();
        let mut steps: Vec<[i32; 2]> =
            intervals.iter().map(|&interval| [3 * interval as i32, -(interval as i32)]).collect();
        steps[100] = [900_000, 5];
        steps[101] = [-900_000, -5];
        let [first, ..] = PredictorFit::of_segment(&steps, &intervals).solve(1);
        assert!((first - 1.0).abs() < 0.02, "{first}");
    }
}
