//! Forecasts from the partitions' own predictors (the paper's section 5).

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::HashMap;

use super::{Filter, Position, Pruner, Share, Tracks};
use crate::Result;
use crate::codec::predict::{Coefficients, History, MOST_ORDER, by_lag};
use crate::geo::{Fix, Point, Space, Span};
use crate::store::{Block, Coordinates, Id, Snapshot, Stats};

/// A forecast takes at most this many steps; a longer one takes longer steps.
const MOST_STEPS: i64 = 1000;

/// The blocks of the last period to have ended by `ts`.
fn last_period(snapshot: &Snapshot, ts: i64) -> Result<Vec<Block>> {
    let mut best: (i64, Vec<Block>) = (i64::MIN, Vec::new());
    for file in snapshot.files().iter().rev().filter(|file| file.first_ts <= ts) {
        if file.span.last <= best.0 {
            continue;
        }
        for period in
            snapshot.blocks(file, Span::ALL)?.chunk_by(|a, b| a.entry().period == b.entry().period)
        {
            let end = period.iter().map(|block| block.entry().span.last).max().unwrap_or(i64::MAX);
            if best.0 < end && end <= ts {
                best = (end, period.to_vec());
            }
        }
    }
    Ok(best.1)
}

/// Runs the predictor on from `fixes`, at the pace of the last two, until `until`. A predictor is
/// fitted to one step and may run away over many, so no step is faster than the fastest leg was.
fn forecast(space: Space, fixes: &[Fix], coefficients: Coefficients, until: i64) -> Option<Point> {
    // The predictor is linear, so any fine unit serves: millionths of a degree, or decimetres.
    let scale = if space == Space::Globe { 1e6 } else { 10.0 };
    let wrap = |lon: f64| {
        if space == Space::Globe && lon.abs() > 180.0 {
            (lon + 180.0).rem_euclid(360.0) - 180.0
        } else {
            lon
        }
    };
    let millis = |micros: i64| [(micros / 1000).clamp(1, 1 << 30) as u32];
    let (last, mut history, mut wait) = (fixes.last()?, History::<1>::new(), 0);
    let mut fastest = 0f64;
    for pair in fixes.windows(2) {
        wait = pair[1].ts - pair[0].ts;
        let step = [wrap(pair[1].at.x - pair[0].at.x), pair[1].at.y - pair[0].at.y];
        fastest = fastest.max(step[0].hypot(step[1]) * scale / wait as f64);
        history.push(&step.map(|axis| [(axis * scale).round() as i32]), &[[0]; 2], &millis(wait));
    }
    let (mut at, mut left, coefficients) = (last.at, until - last.ts, by_lag([coefficients]));
    wait = wait.max(left / MOST_STEPS + 1);
    while left > 0 {
        let prediction = history.predict(&coefficients, &millis(wait));
        let step = [0, 1].map(|axis| f64::from(prediction.corrected(axis, 0, 0)));
        let brake = (fastest * wait as f64 / step[0].hypot(step[1]).max(1.0)).min(1.0);
        let step = step.map(|axis| [(axis * brake).round() as i32]);
        let share = left.min(wait) as f64 / wait as f64 / scale;
        at = Point {
            x: wrap(at.x + f64::from(step[0][0]) * share),
            y: at.y + f64::from(step[1][0]) * share,
        };
        history.push(&step, &[[0]; 2], &millis(wait));
        left -= wait;
    }
    Some(if space == Space::Globe { Point { y: at.y.clamp(-90.0, 90.0), ..at } } else { at })
}

/// Where each object that passes `filter` and has a fix within `max_gap` before `ts` will be
/// `horizon` microseconds after it, by id. Nothing later than `ts` has a say.
///
/// An object uses its partition's predictor from the last period that has ended, or that period's
/// largest partition's if it was not there. Before any period has ended, it keeps its velocity.
pub(crate) fn predict(
    snapshot: &Snapshot,
    ts: i64,
    horizon: i64,
    filter: &Filter,
    stats: &Arc<Stats>,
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
    let span = Span::at(ts).reaching_back(gap.saturating_mul(MOST_ORDER as i64 + 1));
    let pruner = Pruner::new(snapshot, &filter.and(&Filter::during(span)), Coordinates::Best);
    let mut recent: BTreeMap<Id, Vec<Fix>> = BTreeMap::new();
    for track in Tracks::new(pruner, Coordinates::Best, Share::WHOLE, stats.clone()) {
        let track = track?;
        let fixes = recent.entry(track.id.clone()).or_default();
        for fix in track.fixes().filter(|fix| span.contains(fix.ts)) {
            fixes.pop_if(|last| last.ts == fix.ts);
            if fixes.last().is_some_and(|last| fix.ts - last.ts > gap) {
                fixes.clear();
            }
            fixes.push(fix);
        }
        fixes.drain(..fixes.len().saturating_sub(MOST_ORDER + 1));
    }
    let position = |(id, fixes): (Id, Vec<Fix>)| {
        fixes.last().filter(|last| ts - last.ts <= gap)?;
        let at = forecast(
            snapshot.settings().space(),
            &fixes,
            own.get(&id).copied().unwrap_or(common),
            ts + horizon,
        )?;
        Some(Position::new(id, Fix { ts: ts + horizon, at }))
    };
    Ok(recent.into_iter().filter_map(position).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_predictor_that_would_run_away_keeps_to_the_fastest_leg() {
        let fixes =
            [0, 1, 2].map(|n| Fix { ts: n * 1_000_000, at: Point { x: n as f64 * 10.0, y: 0.0 } });
        let growing = Coefficients::from_values([1.5, 0.0, 0.0, 0.0]);
        let at = forecast(Space::Plane, &fixes, growing, 102_000_000).unwrap();
        assert!((at.x - 1020.0).abs() < 1e-6, "{at:?}");
    }
}
