//! The trajectory path query, TPQ (the paper's section 5.2).
//!
//! It is STRQ, and then the next fixes of each object that was found. A path's *steps* are its
//! positions, numbered from 0. They have nothing to do with the codec's steps.

use std::iter;
use std::sync::Arc;
use std::time::Duration;

use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use super::filter::IndexFilter;
use super::position::Position;
use super::pruner::Pruner;
use super::segment_stream::SegmentStream;
use super::strq::{Query, resolve_query, strq};
use super::work_share::WorkShare;
use crate::read::{DecodedSegment, PositionKind, QueryStats, Snapshot};

/// How far a path goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum PathLength {
    /// This many fixes, across gaps too.
    Fixes(u64),
    /// The fixes within this time.
    Time(Duration),
}

/// An object that a query found, and where it went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Path {
    /// Its position at the query's time, and then its next fixes.
    pub steps: Vec<Position>,
}

/// Some consecutive steps of one path, each with its number. Step 0 starts a path.
type NumberedSteps = Vec<(usize, Position)>;

/// The path of each object in the query's cell, by id. A path can be as long as the store, so it
/// comes a segment at a time, and is decoded only as the iterator is advanced.
pub fn tpq(
    snapshot: &Snapshot,
    query: &Query,
    length: PathLength,
    stats: &Arc<QueryStats>,
) -> Result<impl Iterator<Item = Result<NumberedSteps>> + use<>> {
    let (_, mode) = resolve_query(query, snapshot.settings())?;
    let limits = PathLimits::new(query.ts, length);
    let starts = strq(snapshot, query, stats)?;
    let snapshot = snapshot.clone();
    let stats = stats.clone();
    Ok(starts.into_iter().flat_map(move |start| {
        let first_step = vec![(0, start.clone())];
        let later_steps = LaterSteps::new(&snapshot, start, limits, mode.position_kind(), &stats);
        iter::once(Ok(first_step)).chain(later_steps)
    }))
}

/// The same paths as [`tpq`] gives, each in one piece.
pub fn whole_paths(snapshot: &Snapshot, query: &Query, length: PathLength) -> Result<Vec<Path>> {
    let mut paths: Vec<Path> = Vec::new();
    for steps in tpq(snapshot, query, length, &Arc::default())? {
        for (number, position) in steps? {
            match paths.last_mut() {
                Some(path) if number > 0 => path.steps.push(position),
                _ => paths.push(Path { steps: vec![position] }),
            }
        }
    }
    Ok(paths)
}

/// Which of an object's fixes follow the start of its path.
#[derive(Clone, Copy)]
struct PathLimits {
    span: TimeSpan,
    max_fixes: usize,
}

impl PathLimits {
    fn new(start_ts: i64, length: PathLength) -> Self {
        let first = start_ts.saturating_add(1);
        match length {
            PathLength::Fixes(count) => Self {
                span: TimeSpan { first, last: i64::MAX },
                max_fixes: usize::try_from(count).unwrap_or(usize::MAX),
            },
            PathLength::Time(duration) => {
                let micros = i64::try_from(duration.as_micros()).unwrap_or(i64::MAX);
                let last = start_ts.saturating_add(micros);
                Self { span: TimeSpan { first, last }, max_fixes: usize::MAX }
            }
        }
    }
}

/// The steps of one path after its start, a segment at a time.
struct LaterSteps {
    start: Position,
    limits: PathLimits,
    segments: SegmentStream,
    /// How many fixes have been given, which is also the number of the last step.
    fixes_given: usize,
}

impl LaterSteps {
    fn new(
        snapshot: &Snapshot,
        start: Position,
        limits: PathLimits,
        position_kind: PositionKind,
        stats: &Arc<QueryStats>,
    ) -> Self {
        let filter = IndexFilter::of_ids([start.id.clone()]).and(&IndexFilter::during(limits.span));
        let pruner = Pruner::new(snapshot, &filter, position_kind);
        let segments = SegmentStream::new(pruner, position_kind, WorkShare::WHOLE, stats.clone());
        Self { start, limits, segments, fixes_given: 0 }
    }

    fn steps_in(&mut self, segment: &DecodedSegment) -> NumberedSteps {
        let PathLimits { span, max_fixes } = self.limits;
        let fixes = segment.fixes().filter(|fix| span.contains(fix.ts));
        let mut steps = Vec::new();
        for fix in fixes.take(max_fixes - self.fixes_given) {
            self.fixes_given += 1;
            // Every step inherits whether the object was certainly in the cell at the path's start.
            let position = Position {
                certain: self.start.certain,
                ..Position::new(self.start.id.clone(), fix)
            };
            steps.push((self.fixes_given, position));
        }
        steps
    }
}

impl Iterator for LaterSteps {
    type Item = Result<NumberedSteps>;

    fn next(&mut self) -> Option<Self::Item> {
        if self.fixes_given >= self.limits.max_fixes {
            return None;
        }
        Some(self.segments.next()?.map(|segment| self.steps_in(&segment)))
    }
}
