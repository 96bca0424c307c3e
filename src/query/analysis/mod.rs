//! Movement analysis. Each follows the position rule, so none invents movement across a gap.

mod approach;
mod area;
mod encounters;
mod fix_queue;
mod legs;
mod nearest;
mod pairs;
mod pieces;
mod resample;
mod stops;
mod timeline;
mod trips;
mod visits;
mod walk;

use std::sync::Arc;

pub(crate) use approach::Meeting;
pub(crate) use area::Area;
pub(crate) use encounters::encounters;
pub(crate) use legs::legs;
pub(crate) use nearest::nearest;
pub(crate) use resample::resample;
pub(crate) use stops::{Stop, stops};
pub(crate) use trips::{Trip, TripOptions, trips};
pub(crate) use visits::visits;

use super::{Filter, Pruner, Share, Tracks};
use crate::Result;
use crate::geo::Space;
use crate::store::{Coordinates, Snapshot, Stats};

/// Rows, a few at a time. Each chunk is little work, and may be empty.
pub(crate) trait Chunks<Row>: Iterator<Item = Result<Vec<Row>>> + Send + 'static {}

impl<Row, T: Iterator<Item = Result<Vec<Row>>> + Send + 'static> Chunks<Row> for T {}

/// What one part of an analysis works on.
#[derive(Clone)]
pub(crate) struct Scope {
    pub snapshot: Snapshot,
    /// Rows that fail it may be left out. Its times are those at which rows start.
    pub filter: Filter,
    pub share: Share,
    /// The bytes that this part may hold.
    pub memory: usize,
    pub stats: Arc<Stats>,
}

impl Scope {
    fn space(&self) -> Space {
        self.snapshot.settings().space()
    }

    fn max_gap(&self) -> i64 {
        self.snapshot.settings().gap()
    }

    /// The segments of this share's objects that may pass `filter`.
    fn tracks(&self, filter: &Filter) -> Tracks {
        let pruner = Pruner::new(&self.snapshot, filter, Coordinates::Best);
        Tracks::new(pruner, Coordinates::Best, self.share, self.stats.clone())
    }
}
