//! The trajectory path query, TPQ (the paper's section 5.2): STRQ, and then each object's next fixes.

use std::sync::Arc;
use std::time::Duration;

use super::filter::Filter;
use super::position::Position;
use super::prune::{Pruner, Share};
use super::strq::{Query, strq};
use super::tracks::Tracks;
use crate::Result;
use crate::geo::Span;
use crate::store::{Snapshot, Stats, Store};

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

/// The path of each object in the query's cell, by id.
pub(crate) fn tpq(
    snapshot: &Snapshot,
    query: &Query,
    length: PathLength,
    stats: &Arc<Stats>,
) -> Result<impl Iterator<Item = Result<Path>> + use<>> {
    let coordinates = query.resolve(snapshot.settings())?.1.coordinates();
    let (most, last) = match length {
        PathLength::Fixes(count) => (usize::try_from(count).unwrap_or(usize::MAX), i64::MAX),
        PathLength::Time(time) => (
            usize::MAX,
            query.ts.saturating_add(i64::try_from(time.as_micros()).unwrap_or(i64::MAX)),
        ),
    };
    let span = Span { first: query.ts.saturating_add(1), last };
    let (found, snapshot, stats) = (strq(snapshot, query, stats)?, snapshot.clone(), stats.clone());
    let follow = move |start: Position| {
        let filter = Filter::of([start.id.clone()]).and(&Filter::during(span));
        let mut tracks = Tracks::new(
            Pruner::new(&snapshot, &filter, coordinates),
            coordinates,
            Share::WHOLE,
            stats.clone(),
        );
        let mut steps = vec![start.clone()];
        while steps.len() <= most
            && let Some(track) = tracks.next().transpose()?
        {
            let next =
                track.fixes().filter(|fix| span.contains(fix.ts)).take(most - (steps.len() - 1));
            steps.extend(next.map(|fix| Position {
                certain: start.certain,
                ..Position::new(start.id.clone(), fix)
            }));
        }
        Ok(Path { steps })
    };
    Ok(found.into_iter().map(follow))
}

impl Store {
    /// Where each of the objects that [`Store::strq`] finds went next.
    pub fn tpq(&self, query: &Query, length: PathLength) -> Result<Vec<Path>> {
        tpq(&self.snapshot()?, query, length, &Arc::default())?.collect()
    }
}
