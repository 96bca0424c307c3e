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

pub use self::approach::Meeting;
pub use self::area::Area;
pub use self::encounters::encounters;
pub use self::legs::legs;
pub use self::nearest::nearest;
pub use self::resample::resample;
pub use self::stops::Stop;
pub use self::stops::stops;
pub use self::trips::trips;
pub use self::trips::{Trip, TripOptions};
pub use self::visits::visits;

use std::sync::Arc;

use ppq_codec::geometry::CoordinateSpace;
use ppq_error::Result;

use crate::query::{IndexFilter, Pruner, SegmentStream, WorkShare};
use crate::read::{PositionKind, QueryStats, Snapshot};

/// Rows, a few at a time. Each chunk is little work, and may be empty.
pub trait Chunks<Row>: Iterator<Item = Result<Vec<Row>>> + Send + 'static {}

impl<Row, T: Iterator<Item = Result<Vec<Row>>> + Send + 'static> Chunks<Row> for T {}

/// What one part of an analysis works on.
#[derive(Clone)]
pub struct AnalysisScope {
    pub snapshot: Snapshot,
    /// Rows that fail it may be left out. Its times are those at which rows start.
    pub filter: IndexFilter,
    pub share: WorkShare,
    /// The bytes that this part may hold.
    pub memory: usize,
    pub stats: Arc<QueryStats>,
}

impl AnalysisScope {
    fn space(&self) -> CoordinateSpace {
        self.snapshot.settings().space()
    }

    fn max_gap(&self) -> i64 {
        self.snapshot.settings().gap()
    }

    /// The segments of this share's objects that may pass `filter`.
    fn tracks(&self, filter: &IndexFilter) -> SegmentStream {
        let pruner = Pruner::new(&self.snapshot, filter, PositionKind::Best);
        SegmentStream::new(pruner, PositionKind::Best, self.share, self.stats.clone())
    }
}
