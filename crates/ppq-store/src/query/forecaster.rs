//! Forecasts one object's position from its recent fixes.
//!
//! A predictor is fitted to single steps between lattice nodes. The noisier those steps are, the
//! more it shrinks its predictions toward zero. That suits a taxi in traffic, but it would forecast
//! that a steady walker soon stops. So both the predictor and a constant velocity are tested on
//! each object's recent fixes, and the better one is used.

use ppq_codec::geometry::{CoordinateSpace, Fix, Point};
use ppq_codec::ppq::{Coefficients, MAX_ORDER, StepHistory, coefficients_by_lag};

/// A predictor is run for at most this many steps. A longer forecast goes on at its last velocity.
const MAX_STEPS: usize = 1000;

/// A velocity is measured over a distance of at least this many times the positions' error, if the
/// object has moved that far.
const BASELINE_IN_ERRORS: f64 = 8.0;

/// A change of `x` and of `y`.
type Step = [f64; 2];

/// Forecasts for one object. Each method needs at least one fix. The fixes must be in order of
/// time, with each two consecutive ones making a leg.
pub(super) struct Forecaster {
    pub space: CoordinateSpace,
    pub coefficients: Coefficients,
    /// How far a position may be from its original, in metres.
    pub error: f64,
}

impl Forecaster {
    /// Where the object will be at the time `until`, by whichever method has suited it better.
    pub(super) fn forecast(&self, fixes: &[Fix], until: i64) -> Point {
        if self.is_steady(fixes, until - last_of(fixes).ts) {
            self.by_velocity(fixes, until)
        } else {
            self.by_predictor(fixes, until)
        }
    }

    /// Whether keeping its velocity would have foretold the object's last fix at least as well as
    /// the predictor, on the whole.
    ///
    /// Both methods forecast the last fix from ever earlier fixes, and their misses are summed.
    /// That goes on until a trial has looked at least `horizon` ahead and across at least
    /// [`MAX_ORDER`] legs, or the fixes run out.
    fn is_steady(&self, fixes: &[Fix], horizon: i64) -> bool {
        let target = last_of(fixes);
        let mut velocity_advantage = 0.0;
        for known_count in (2..fixes.len()).rev() {
            let known = &fixes[..known_count];
            let predictor_miss =
                self.space.metres_between(self.by_predictor(known, target.ts), target.position);
            let velocity_miss =
                self.space.metres_between(self.by_velocity(known, target.ts), target.position);
            velocity_advantage += predictor_miss - velocity_miss;
            if target.ts - last_of(known).ts >= horizon && known_count + MAX_ORDER <= fixes.len() {
                break;
            }
        }
        velocity_advantage >= 0.0
    }

    /// Continues at a constant velocity. That is measured from the latest fix that is far enough
    /// from the last one for position errors to matter little, or else from the first fix.
    fn by_velocity(&self, fixes: &[Fix], until: i64) -> Point {
        let last = last_of(fixes);
        let min_baseline = BASELINE_IN_ERRORS * self.error;
        let mut earlier = fixes.iter().rev().skip(1);
        let from = earlier
            .find(|fix| self.space.metres_between(fix.position, last.position) >= min_baseline)
            .unwrap_or(&fixes[0]);
        let baselines_ahead = (until - last.ts) as f64 / (last.ts - from.ts).max(1) as f64;
        self.moved(last.position, self.step_between(from.position, last.position), baselines_ahead)
    }

    /// Applies the predictor step after step, each as long in time as the interval between the last
    /// two fixes.
    ///
    /// A predictor is fitted to single steps, and may diverge over many. So each step is limited to
    /// the speed of the fastest of the last legs.
    fn by_predictor(&self, fixes: &[Fix], until: i64) -> Point {
        // The predictor works in integers. It is linear, so any fine unit serves: millionths of a
        // degree, or decimetres.
        let scale = if self.space == CoordinateSpace::Globe { 1e6 } else { 10.0 };
        let fixes = &fixes[fixes.len().saturating_sub(MAX_ORDER + 1)..];
        let mut predictor = StepPredictor::new(self.coefficients);
        let mut interval = i64::MAX;
        let mut max_speed = 0f64;
        for leg in fixes.windows(2) {
            interval = leg[1].ts - leg[0].ts;
            let step = self.step_between(leg[0].position, leg[1].position).map(|axis| axis * scale);
            max_speed = max_speed.max(length_of(step) / interval as f64);
            predictor.record(step, interval);
        }

        let mut ts = last_of(fixes).ts;
        let mut position = last_of(fixes).position;
        for step_count in 1..=MAX_STEPS {
            let step = predictor.next_step(interval);
            let brake = (max_speed * interval as f64 / length_of(step).max(1.0)).min(1.0);
            let step = step.map(|axis| (axis * brake).round());
            if until - ts <= interval || step_count == MAX_STEPS {
                return self.moved(position, step, (until - ts) as f64 / interval as f64 / scale);
            }
            position = self.moved(position, step, 1.0 / scale);
            ts += interval;
            predictor.record(step, interval);
        }
        position
    }

    /// The change of coordinates along the short way from one position to another.
    fn step_between(&self, from: Point, to: Point) -> Step {
        [self.wrapped(to.x - from.x), to.y - from.y]
    }

    /// `from`, moved by `factor` times the `step`. On the globe it stops at a pole.
    fn moved(&self, from: Point, [dx, dy]: Step, factor: f64) -> Point {
        let mut y = from.y + dy * factor;
        if self.space == CoordinateSpace::Globe {
            y = y.clamp(-90.0, 90.0);
        }
        Point { x: self.wrapped(from.x + dx * factor), y }
    }

    /// A longitude, or a difference of two, within half a turn of zero. A planar `x` is unchanged.
    fn wrapped(&self, x: f64) -> f64 {
        if self.space == CoordinateSpace::Globe && x.abs() > 180.0 {
            (x + 180.0).rem_euclid(360.0) - 180.0
        } else {
            x
        }
    }
}

fn last_of(fixes: &[Fix]) -> Fix {
    fixes[fixes.len() - 1]
}

fn length_of([dx, dy]: Step) -> f64 {
    dx.hypot(dy)
}

/// The codec's predictor, for one object. The codec works on arrays with a value for each lane, so
/// this wraps each number in an array of one lane.
struct StepPredictor {
    coefficients: [[f32; 1]; MAX_ORDER],
    history: StepHistory<1>,
}

impl StepPredictor {
    fn new(coefficients: Coefficients) -> Self {
        Self { coefficients: coefficients_by_lag([coefficients]), history: StepHistory::new() }
    }

    /// Notes a step that took `interval` microseconds, rounded to whole units.
    fn record(&mut self, step: Step, interval: i64) {
        // The history uses prediction errors only to choose entropy tables, which a forecast does
        // not need.
        let no_error = [[0]; 2];
        let step = step.map(|axis| [axis.round() as i32]);
        self.history.push(&step, &no_error, &[interval_in_millis(interval)]);
    }

    /// The step that it expects in the next `interval` microseconds.
    fn next_step(&self, interval: i64) -> Step {
        let prediction = self.history.predict(&self.coefficients, &[interval_in_millis(interval)]);
        let lane = 0;
        let no_error = 0;
        [0, 1].map(|axis| f64::from(prediction.step_with_error(axis, lane, no_error)))
    }
}

/// An interval within the range that the codec's predictor takes.
fn interval_in_millis(micros: i64) -> u32 {
    (micros / 1000).clamp(1, 1 << 30) as u32
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_predictor_that_would_run_away_keeps_to_the_fastest_leg() {
        let fixes = [0, 1, 2].map(|second| Fix {
            ts: second * 1_000_000,
            position: Point { x: second as f64 * 10.0, y: 0.0 },
        });
        let coefficients = Coefficients::from_values([1.5, 0.0, 0.0, 0.0]);
        let growing = Forecaster { space: CoordinateSpace::Plane, coefficients, error: 0.0 };
        let position = growing.by_predictor(&fixes, 102_000_000);
        assert!((position.x - 1020.0).abs() < 1e-6, "{position:?}");
    }
}
