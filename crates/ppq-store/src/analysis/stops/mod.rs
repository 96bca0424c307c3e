//! Finds *stops*: the times at which an object stayed near one position.
//!
//! Each of an object's fixes is tried in turn as an *anchor*. The anchor's *run* is itself and the
//! fixes that follow it, up to a gap or to the first fix that is too far from it. A run that lasts
//! long enough is a stop, and the next anchor is the first fix after it. Otherwise the next anchor
//! is simply the next fix.
//!
//! Taken literally, that is quadratic for an object that is parked for a little less than the
//! duration, because each of its many fixes starts a long run that then fails. Two things prevent
//! this. The fixes wait in a queue, in `fix_queue`, that can skip whole groups of near fixes. And a
//! fix that ended a run too soon is remembered as an *outlier*. It is likely to end the runs of the
//! following anchors too, and one distance then rules each of them out.

mod fix_queue;

use ppq_codec::geometry::{CartesianPoint, CoordinateSpace, Point, TimeSpan};

use self::fix_queue::{FixQueue, QueuedFix};
use super::scope::{AnalysisScope, RowChunks};
use super::walk::{ObjectFollower, ObjectWalk, ResumePoint};
use crate::format::Id;
use crate::query::FilterWindow;
use crate::read::DecodedSegment;

/// How many outliers are remembered for each object.
const MAX_OUTLIERS: usize = 8;

/// A run of one object's fixes that stays near the first of them for long enough.
pub struct Stop {
    /// The object.
    pub id: Id,
    /// The times of its first and last fix.
    pub span: TimeSpan,
    /// The position of its first fix.
    pub position: Point,
}

/// The stops that stay within `max_metres` of their first fix for at least `min_duration`
/// microseconds.
pub fn stops(
    scope: &AnalysisScope,
    max_metres: f64,
    min_duration: i64,
) -> impl RowChunks<Stop> + use<> {
    // Where a stop starts depends on where the one before it ended, however long ago. So each
    // object is read from its first fix, whatever times are wanted.
    let segment_filter =
        scope.filter.map_windows(|window| FilterWindow { span: TimeSpan::ALL, ..window });
    let follower =
        StopFollower { space: scope.space(), max_gap: scope.max_gap(), max_metres, min_duration };
    ObjectWalk::new(follower, scope, segment_filter)
}

/// A fix that ended a run before it was a stop.
struct Outlier {
    ts: i64,
    position: CartesianPoint,
}

/// The search for one object's next stop.
#[derive(Default)]
struct StopSearch {
    /// The anchor and the fixes after it. There is never a gap among them.
    queue: FixQueue,
    /// The index in the queue of the last fix that is known to be in the anchor's run.
    run_end_index: usize,
    /// The remembered outliers, the most recently found first.
    outliers: Vec<Outlier>,
}

impl StopSearch {
    /// The times of the anchor's run, as far as it is known. The queue must not be empty.
    fn run_span(&self) -> TimeSpan {
        let fixes = self.queue.as_slice();
        TimeSpan { first: fixes[0].ts, last: fixes[self.run_end_index].ts }
    }

    /// Makes the fix that is `count` fixes later the anchor.
    fn advance_anchor(&mut self, count: usize) {
        self.queue.pop_front(count);
        self.run_end_index = 0;
    }

    /// Remembers the fix that ended the run of `anchor`, and forgets the outliers that are not
    /// later than the anchor.
    fn remember_outlier(&mut self, fix: QueuedFix, anchor: &QueuedFix) {
        self.outliers.retain(|outlier| outlier.ts > anchor.ts);
        self.outliers.truncate(MAX_OUTLIERS - 1);
        self.outliers.insert(0, Outlier { ts: fix.ts, position: fix.position });
    }

    /// Drops the fixes between the anchor and the last fix of its run. That fix must be the last in
    /// the queue.
    fn keep_only_run_ends(&mut self) {
        let fixes = self.queue.as_slice();
        self.queue = [fixes[0], fixes[self.run_end_index]].into_iter().collect();
        self.run_end_index = 1;
    }
}

/// Whether a run that reaches the end of the queue could go on.
#[derive(Clone, Copy, PartialEq)]
enum QueueEnd {
    /// The object's next segment may add to it.
    Open,
    /// A gap follows, or the object has no more fixes.
    Final,
}

struct StopFollower {
    space: CoordinateSpace,
    max_gap: i64,
    max_metres: f64,
    min_duration: i64,
}

impl StopFollower {
    /// Tries anchors and adds their stops to `rows`. It ends with an empty queue, or, if the
    /// queue's end is open, at an anchor whose run reaches that end.
    fn find_stops(&self, id: &Id, search: &mut StopSearch, end: QueueEnd, rows: &mut Vec<Stop>) {
        while let Some(&anchor) = search.queue.as_slice().first() {
            let queued = search.queue.as_slice();
            let is_too_late = end == QueueEnd::Final
                && queued[queued.len() - 1].ts - anchor.ts < self.min_duration;
            if is_too_late || self.is_cut_short_by_outlier(search, &anchor) {
                search.advance_anchor(1);
                continue;
            }
            let far_index = search.queue.first_beyond(
                self.space,
                &anchor.position,
                self.max_metres,
                search.run_end_index + 1,
            );
            search.run_end_index = far_index.unwrap_or(queued.len()) - 1;
            if far_index.is_none() && end == QueueEnd::Open {
                break;
            }
            if self.is_run_a_stop(search) {
                let span = search.run_span();
                rows.push(Stop { id: id.clone(), span, position: anchor.position.position });
                search.advance_anchor(search.run_end_index + 1);
                continue;
            }
            // The fix at index 1 is the next anchor, so it can end no later run.
            if let Some(far_index) = far_index.filter(|&index| index > 1) {
                search.remember_outlier(queued[far_index], &anchor);
            }
            search.advance_anchor(1);
        }
        if search.run_end_index > 1 && self.is_run_a_stop(search) {
            // The run is a stop however it goes on, so no fix within it will ever be an anchor.
            search.keep_only_run_ends();
        }
        search.queue.shrink();
    }

    fn is_run_a_stop(&self, search: &StopSearch) -> bool {
        let span = search.run_span();
        span.last - span.first >= self.min_duration
    }

    /// Whether a remembered outlier will end the run of `anchor` before it lasts long enough.
    fn is_cut_short_by_outlier(&self, search: &StopSearch, anchor: &QueuedFix) -> bool {
        search.outliers.iter().any(|outlier| {
            (1..self.min_duration).contains(&(outlier.ts - anchor.ts))
                && self.space.metres_between_cartesian(&anchor.position, &outlier.position)
                    > self.max_metres
        })
    }
}

impl ObjectFollower for StopFollower {
    type OpenRow = StopSearch;
    type Row = Stop;

    const OUT_OF_MEMORY_CURE: &str = "ask for a shorter duration";

    fn follow(
        &mut self,
        segment: &DecodedSegment,
        open: Option<StopSearch>,
        rows: &mut Vec<Stop>,
    ) -> Option<StopSearch> {
        let mut search = open.unwrap_or_default();
        for fix in segment.fixes() {
            let previous = search.queue.as_slice().last().copied();
            if previous.is_some_and(|previous| fix.ts - previous.ts > self.max_gap) {
                self.find_stops(&segment.id, &mut search, QueueEnd::Final, rows);
            }
            let rank = match previous {
                Some(previous) if previous.ts == fix.ts => previous.rank + 1,
                _ => 0,
            };
            search.queue.push(QueuedFix {
                ts: fix.ts,
                position: self.space.to_cartesian(fix.position),
                rank,
            });
        }
        self.find_stops(&segment.id, &mut search, QueueEnd::Open, rows);
        if search.queue.as_slice().is_empty() { None } else { Some(search) }
    }

    fn close(&mut self, id: Id, mut search: StopSearch, rows: &mut Vec<Stop>) {
        self.find_stops(&id, &mut search, QueueEnd::Final, rows);
    }

    fn start_ts(&self, search: &StopSearch) -> i64 {
        search.run_span().first
    }

    fn deadline_ts(&self, search: &StopSearch) -> i64 {
        search.run_span().last.saturating_add(self.max_gap)
    }

    fn bytes(search: &StopSearch) -> usize {
        search.queue.bytes()
    }

    fn resume_point(&self, search: &StopSearch) -> ResumePoint {
        let anchor = search.queue.as_slice()[0];
        ResumePoint { ts: anchor.ts, rank: anchor.rank }
    }
}
