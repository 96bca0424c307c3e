//! Forecasts from the partitions' own predictors (the paper's section 5).
//!
//! A predictor is fitted to single steps between lattice points, and shrinks each step toward
//! zero as far as they are noisy. That suits a taxi in traffic, but it soon halts a steady walker.
//! So each object's recent fixes decide between its predictor and its own velocity.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;
use ppq_codec::geometry::{CoordinateSpace, Fix, Point, TimeSpan};
use ppq_codec::ppq::{Coefficients, History, MAX_ORDER, by_lag};
use ppq_error::Result;

use super::filter::IndexFilter;
use super::position::Position;
use super::prune::{Pruner, WorkShare};
use super::segment_stream::SegmentStream;
use crate::cancel;
use crate::format::Id;
use crate::read::{Block, PositionKind, QueryStats, Snapshot};

/// A predictor is run for at most this many steps. A longer forecast goes on at its last velocity.
const MAX_STEPS: usize = 1000;
/// How many of an object's fixes a forecast looks back on.
const RECENT_FIXES: usize = 32;
/// A velocity is measured over a way this many times as long as the positions' error, if there is one.
const BASELINE_IN_ERRORS: f64 = 8.0;

/// The blocks of the last period to have ended by `ts`.
fn last_period(snapshot: &Snapshot, ts: i64) -> Result<Vec<Block>> {
    let mut best: (i64, Vec<Block>) = (i64::MIN, Vec::new());
    for file in snapshot.files().iter().rev().filter(|file| file.first_ts <= ts) {
        if file.span.last <= best.0 {
            continue;
        }
        for period in snapshot
            .blocks(file, TimeSpan::ALL)?
            .chunk_by(|a, b| a.entry().period == b.entry().period)
        {
            let end = period.iter().map(|block| block.entry().span.last).max().unwrap_or(i64::MAX);
            if best.0 < end && end <= ts {
                best = (end, period.to_vec());
            }
        }
    }
    Ok(best.1)
}

/// A longitude, or a difference of two, within half a turn of zero.
fn wrapped(space: CoordinateSpace, x: f64) -> f64 {
    if space == CoordinateSpace::Globe && x.abs() > 180.0 {
        (x + 180.0).rem_euclid(360.0) - 180.0
    } else {
        x
    }
}

/// The change of coordinates along the short way from one fix to another.
fn step_between(space: CoordinateSpace, from: &Fix, to: &Fix) -> [f64; 2] {
    [wrapped(space, to.at.x - from.at.x), to.at.y - from.at.y]
}

/// Forecasts for one object. Each method takes at least one fix, and consecutive ones make legs.
struct Forecaster {
    space: CoordinateSpace,
    coefficients: Coefficients,
    /// How far a position may be from its original, in metres.
    error: f64,
}

impl Forecaster {
    /// `from`, moved by `times` the `step`.
    fn moved(&self, from: Point, step: [f64; 2], times: f64) -> Point {
        let y = from.y + step[1] * times;
        let y = if self.space == CoordinateSpace::Globe { y.clamp(-90.0, 90.0) } else { y };
        Point { x: wrapped(self.space, from.x + step[0] * times), y }
    }

    /// Keeps the velocity of as few of the last legs as outweigh the error of their ends.
    fn by_velocity(&self, fixes: &[Fix], until: i64) -> Point {
        let last = &fixes[fixes.len() - 1];
        let is_far =
            |fix: &&Fix| self.space.metres(fix.at, last.at) >= BASELINE_IN_ERRORS * self.error;
        let from = fixes.iter().rev().skip(1).find(is_far).unwrap_or(&fixes[0]);
        let times = (until - last.ts) as f64 / (last.ts - from.ts).max(1) as f64;
        self.moved(last.at, step_between(self.space, from, last), times)
    }

    /// Runs the predictor on at the pace of the last two fixes. A predictor is fitted to one step
    /// and may run away over many, so no step is faster than the fastest of the last legs was.
    fn by_predictor(&self, fixes: &[Fix], until: i64) -> Point {
        // The predictor is linear, so any fine unit serves: millionths of a degree, or decimetres.
        let scale = if self.space == CoordinateSpace::Globe { 1e6 } else { 10.0 };
        let millis = |micros: i64| [(micros / 1000).clamp(1, 1 << 30) as u32];
        let fixes = &fixes[fixes.len().saturating_sub(MAX_ORDER + 1)..];
        let mut history = History::<1>::new();
        let mut wait = i64::MAX;
        let mut fastest = 0f64;
        for pair in fixes.windows(2) {
            wait = pair[1].ts - pair[0].ts;
            let step = step_between(self.space, &pair[0], &pair[1]).map(|axis| axis * scale);
            fastest = fastest.max(step[0].hypot(step[1]) / wait as f64);
            history.push(&step.map(|axis| [axis.round() as i32]), &[[0]; 2], &millis(wait));
        }
        let coefficients = by_lag([self.coefficients]);
        let Fix { mut ts, mut at } = fixes[fixes.len() - 1];
        for steps in 1..=MAX_STEPS {
            let prediction = history.predict(&coefficients, &millis(wait));
            let step = [0, 1].map(|axis| f64::from(prediction.corrected(axis, 0, 0)));
            let brake = (fastest * wait as f64 / step[0].hypot(step[1]).max(1.0)).min(1.0);
            let step = step.map(|axis| (axis * brake).round());
            if until - ts <= wait || steps == MAX_STEPS {
                return self.moved(at, step, (until - ts) as f64 / wait as f64 / scale);
            }
            at = self.moved(at, step, 1.0 / scale);
            ts += wait;
            history.push(&step.map(|axis| [axis as i32]), &[[0]; 2], &millis(wait));
        }
        at
    }

    /// Whether keeping its velocity would have foretold the object's last fix at least as well as
    /// the predictor, on the whole, from each earlier fix that is up to `lead` before it.
    fn is_steady(&self, fixes: &[Fix], lead: i64) -> bool {
        let last = fixes[fixes.len() - 1];
        let mut advantage = 0.0;
        for known in (2..fixes.len()).rev().map(|count| &fixes[..count]) {
            advantage += self.space.metres(self.by_predictor(known, last.ts), last.at)
                - self.space.metres(self.by_velocity(known, last.ts), last.at);
            if last.ts - known[known.len() - 1].ts >= lead && known.len() + MAX_ORDER <= fixes.len()
            {
                break;
            }
        }
        advantage >= 0.0
    }

    fn forecast(&self, fixes: &[Fix], until: i64) -> Point {
        if self.is_steady(fixes, until - fixes[fixes.len() - 1].ts) {
            self.by_velocity(fixes, until)
        } else {
            self.by_predictor(fixes, until)
        }
    }
}

/// Where each object that passes `filter` and has a fix within `max_gap` before `ts` will be
/// `horizon` microseconds after it, by id. Nothing later than `ts` has a say.
///
/// An object uses its partition's predictor from the last period that has ended, or that period's
/// largest partition's if it was not there. Before any period has ended, it keeps its velocity.
pub fn predict(
    snapshot: &Snapshot,
    ts: i64,
    horizon: i64,
    filter: &IndexFilter,
    stats: &Arc<QueryStats>,
) -> Result<Vec<Position>> {
    let (mut own, mut common) =
        (HashMap::default(), Coefficients::from_values([1.0, 0.0, 0.0, 0.0]));
    for block in last_period(snapshot, ts)? {
        let headers = block.headers(stats)?;
        common = headers.partitions.first().copied().unwrap_or(common);
        own.extend(headers.segments.iter().map(|segment| {
            (block.id(segment).clone(), headers.partitions[segment.partition as usize])
        }));
    }
    let gap = snapshot.settings().gap();
    let span = TimeSpan::at(ts).reaching_back(gap.saturating_mul(MAX_ORDER as i64 + 1));
    let pruner = Pruner::new(snapshot, &filter.and(&IndexFilter::during(span)), PositionKind::Best);
    let mut recent: BTreeMap<Id, Vec<Fix>> = BTreeMap::new();
    for track in SegmentStream::new(pruner, PositionKind::Best, WorkShare::WHOLE, stats.clone()) {
        let track = track?;
        let fixes = recent.entry(track.id.clone()).or_default();
        for fix in track.fixes().filter(|fix| span.contains(fix.ts)) {
            fixes.pop_if(|last| last.ts == fix.ts);
            if fixes.last().is_some_and(|last| fix.ts - last.ts > gap) {
                fixes.clear();
            }
            fixes.push(fix);
        }
        fixes.drain(..fixes.len().saturating_sub(RECENT_FIXES));
        fixes.shrink_to(RECENT_FIXES);
    }
    let settings = snapshot.settings();
    let error = if settings.lossless { 0.0 } else { settings.max_error };
    let mut positions = Vec::new();
    for (id, fixes) in recent {
        cancel::check()?;
        if fixes.last().is_some_and(|last| ts - last.ts <= gap) {
            let coefficients = own.get(&id).copied().unwrap_or(common);
            let forecaster = Forecaster { space: settings.space(), coefficients, error };
            let at = forecaster.forecast(&fixes, ts + horizon);
            positions.push(Position::new(id, Fix { ts: ts + horizon, at }));
        }
    }
    Ok(positions)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_predictor_that_would_run_away_keeps_to_the_fastest_leg() {
        let fixes =
            [0, 1, 2].map(|n| Fix { ts: n * 1_000_000, at: Point { x: n as f64 * 10.0, y: 0.0 } });
        let coefficients = Coefficients::from_values([1.5, 0.0, 0.0, 0.0]);
        let growing = Forecaster { space: CoordinateSpace::Plane, coefficients, error: 0.0 };
        let at = growing.by_predictor(&fixes, 102_000_000);
        assert!((at.x - 1020.0).abs() < 1e-6, "{at:?}");
    }
}
