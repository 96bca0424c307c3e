//! The trajectory path query, TPQ (the paper's section 5.2): STRQ, and then each object's next fixes.

use std::sync::Arc;
use std::time::Duration;

use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use super::filter::IndexFilter;
use super::position::Position;
use super::prune::{Pruner, WorkShare};
use super::segment_stream::SegmentStream;
use super::strq::{Query, resolve, strq};
use crate::read::{QueryStats, Snapshot};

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

/// Some consecutive steps of one path, with their numbers. Step 0 starts a path.
pub(super) type Steps = Vec<(usize, Position)>;

/// The path of each object in the query's cell, by id, a segment at a time.
pub fn tpq(
    snapshot: &Snapshot,
    query: &Query,
    length: PathLength,
    stats: &Arc<QueryStats>,
) -> Result<impl Iterator<Item = Result<Steps>> + use<>> {
    let coordinates = resolve(query, snapshot.settings())?.1.coordinates();
    let (most, last) = match length {
        PathLength::Fixes(count) => (usize::try_from(count).unwrap_or(usize::MAX), i64::MAX),
        PathLength::Time(time) => (
            usize::MAX,
            query.ts.saturating_add(i64::try_from(time.as_micros()).unwrap_or(i64::MAX)),
        ),
    };
    let span = TimeSpan { first: query.ts.saturating_add(1), last };
    let (found, snapshot, stats) = (strq(snapshot, query, stats)?, snapshot.clone(), stats.clone());
    let follow = move |start: Position| {
        let filter = IndexFilter::of([start.id.clone()]).and(&IndexFilter::during(span));
        let mut tracks = SegmentStream::new(
            Pruner::new(&snapshot, &filter, coordinates),
            coordinates,
            WorkShare::WHOLE,
            stats.clone(),
        );
        let first = vec![(0, start.clone())];
        let mut taken = 0;
        let later = std::iter::from_fn(move || {
            let track = (taken < most).then(|| tracks.next())??;
            Some(track.map(|track| {
                let fixes = track.fixes().filter(|fix| span.contains(fix.ts)).take(most - taken);
                let step = |fix| {
                    taken += 1;
                    (
                        taken,
                        Position { certain: start.certain, ..Position::new(start.id.clone(), fix) },
                    )
                };
                fixes.map(step).collect()
            }))
        });
        std::iter::once(Ok(first)).chain(later)
    };
    Ok(found.into_iter().flat_map(follow))
}

/// Where each of the objects that [`StoreHandle::strq`] finds went next.
pub fn whole_paths(snapshot: &Snapshot, query: &Query, length: PathLength) -> Result<Vec<Path>> {
    let mut paths: Vec<Path> = Vec::new();
    for steps in tpq(snapshot, query, length, &Arc::default())? {
        for (number, position) in steps? {
            match paths.last_mut().filter(|_| number > 0) {
                Some(path) => path.steps.push(position),
                None => paths.push(Path { steps: vec![position] }),
            }
        }
    }
    Ok(paths)
}
