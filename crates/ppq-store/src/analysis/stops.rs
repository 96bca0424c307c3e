//! Where objects stayed. From each fix in turn, the run of fixes that stay near it with no gap is
//! a stop if it lasts long enough, and the search goes on from the first fix after the stop.

use ppq_codec::geometry::{CoordinateSpace, Placed, Point, TimeSpan};

use super::fix_queue::{FixQueue, QueuedFix};
use super::walk::{Follower, Resumption, Walk};
use super::{AnalysisScope, Chunks};
use crate::format::Id;
use crate::query::FilterWindow;
use crate::read::DecodedSegment;

/// How many of the fixes that ended runs are remembered.
const MAX_OUTLIERS: usize = 8;

pub struct Stop {
    pub id: Id,
    pub span: TimeSpan,
    /// Its first fix.
    pub at: Point,
}

/// A run that may yet be a stop, and the fixes after it that have not been tried.
#[derive(Default)]
struct Run {
    fixes: FixQueue,
    /// How many of them, after the first, are known to be near the first.
    near: usize,
    /// The times and places of fixes that ended earlier runs too soon, the latest first. One fix
    /// can end the run of every fix before it, and this spares each of those the search for it.
    outliers: Vec<(i64, Placed)>,
}

impl Run {
    fn span(&self) -> TimeSpan {
        let fixes = self.fixes.as_slice();
        TimeSpan { first: fixes[0].ts, last: fixes[self.near].ts }
    }

    /// Starts again, `count` fixes later.
    fn advance(&mut self, count: usize) {
        self.fixes.pop_front(count);
        self.near = 0;
    }
}

struct Stops {
    space: CoordinateSpace,
    max_gap: i64,
    metres: f64,
    duration: i64,
}

impl Stops {
    fn lasts(&self, run: &Run) -> bool {
        run.span().last - run.span().first >= self.duration
    }

    /// Whether a fix that is known already will end the run from `first` before it is a stop.
    fn is_cut_short(&self, run: &Run, first: &QueuedFix) -> bool {
        run.outliers.iter().any(|(ts, place)| {
            (1..self.duration).contains(&(ts - first.ts))
                && self.space.apart(&first.place, place) > self.metres
        })
    }

    /// Goes as far as the run's fixes allow, or to its end if no more are `coming`.
    fn settle(&self, id: &Id, run: &mut Run, coming: bool, rows: &mut Vec<Stop>) {
        while let Some(&first) = run.fixes.as_slice().first() {
            let queued = run.fixes.as_slice();
            let is_too_late = !coming && queued[queued.len() - 1].ts - first.ts < self.duration;
            if is_too_late || self.is_cut_short(run, &first) {
                run.advance(1);
                continue;
            }
            let far = run.fixes.first_beyond(self.space, &first.place, self.metres, run.near + 1);
            run.near = far.unwrap_or(queued.len()) - 1;
            if far.is_none() && coming {
                break;
            }
            if self.lasts(run) {
                rows.push(Stop { id: id.clone(), span: run.span(), at: first.place.at });
                run.advance(run.near + 1);
                continue;
            }
            if let Some(far) = far.filter(|&far| far > 1).map(|far| queued[far]) {
                run.outliers.retain(|(ts, _)| *ts > first.ts);
                run.outliers.truncate(MAX_OUTLIERS - 1);
                run.outliers.insert(0, (far.ts, far.place));
            }
            run.advance(1);
        }
        if run.near > 1 && self.lasts(run) {
            // Of a run that is already a stop, only the ends matter.
            run.fixes =
                [0, run.near].map(|index| run.fixes.as_slice()[index]).into_iter().collect();
            run.near = 1;
        }
        run.fixes.shrink();
    }
}

impl Follower for Stops {
    type Open = Run;
    type Row = Stop;

    fn follow(
        &mut self,
        track: &DecodedSegment,
        open: Option<Run>,
        rows: &mut Vec<Stop>,
    ) -> Option<Run> {
        let mut run = open.unwrap_or_default();
        for fix in track.fixes() {
            let last = run.fixes.as_slice().last().copied();
            if last.is_some_and(|last| fix.ts - last.ts > self.max_gap) {
                self.settle(&track.id, &mut run, false, rows);
            }
            let rank = last.filter(|last| last.ts == fix.ts).map_or(0, |last| last.rank + 1);
            run.fixes.push(QueuedFix { ts: fix.ts, place: self.space.place(fix.at), rank });
        }
        self.settle(&track.id, &mut run, true, rows);
        (!run.fixes.as_slice().is_empty()).then_some(run)
    }

    fn close(&mut self, id: Id, mut run: Run, rows: &mut Vec<Stop>) {
        self.settle(&id, &mut run, false, rows);
    }

    fn times(&self, run: &Run) -> (i64, i64) {
        (run.span().first, run.span().last.saturating_add(self.max_gap))
    }

    fn weight(run: &Run) -> usize {
        run.fixes.bytes()
    }

    fn resumption(&self, run: &Run) -> Resumption {
        let first = run.fixes.as_slice()[0];
        Resumption { ts: first.ts, rank: first.rank }
    }

    const TO_WEIGH_LESS: &str = "ask for a shorter duration";
}

/// Stays within `metres` of their first fix for at least `duration` microseconds.
pub fn stops(scope: &AnalysisScope, metres: f64, duration: i64) -> impl Chunks<Stop> + use<> {
    // Where a stop starts depends on where the one before it ended, however long ago.
    let filter = scope.filter.map(|window| FilterWindow { span: TimeSpan::ALL, ..window });
    let stops = Stops { space: scope.space(), max_gap: scope.max_gap(), metres, duration };
    Walk::new(stops, scope, filter)
}
