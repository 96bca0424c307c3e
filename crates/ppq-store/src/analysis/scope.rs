//! What every analysis is given, and the form in which it returns its rows.

use std::sync::Arc;

use ppq_codec::geometry::CoordinateSpace;
use ppq_error::Result;

use crate::query::{IndexFilter, Pruner, SegmentStream, WorkShare};
use crate::read::{PositionKind, QueryStats, Snapshot};

/// An iterator over the rows of an analysis, a few at a time.
///
/// Each chunk takes little work, and may be empty. The caller thus regains control often, and can
/// stop a cancelled query even while the analysis finds nothing.
pub trait RowChunks<Row>: Iterator<Item = Result<Vec<Row>>> + Send + 'static {}

impl<Row, T: Iterator<Item = Result<Vec<Row>>> + Send + 'static> RowChunks<Row> for T {}

/// What one share of an analysis works on.
#[derive(Clone)]
pub struct AnalysisScope {
    /// The version of the store to read.
    pub snapshot: Snapshot,
    /// The rows that are wanted. An analysis may leave out those that fail it, but need not. For a
    /// row that lasts a while, such as a trip, the filter's times apply to its start.
    pub filter: IndexFilter,
    /// Which share of the work to do. Most analyses divide it by object, and `encounters` by time.
    pub share: WorkShare,
    /// The memory that this share may hold.
    pub max_bytes: usize,
    /// Counts what is read and decoded, for `EXPLAIN ANALYZE`.
    pub stats: Arc<QueryStats>,
}

impl AnalysisScope {
    pub(super) fn space(&self) -> CoordinateSpace {
        self.snapshot.settings().space()
    }

    /// The longest interval between two fixes that still makes a leg, in microseconds.
    pub(super) fn max_gap(&self) -> i64 {
        self.snapshot.settings().max_gap_micros()
    }

    /// The segments of this share's objects that may pass `filter`, in order of their first times.
    pub(super) fn segments(&self, filter: &IndexFilter) -> SegmentStream {
        let pruner = Pruner::new(&self.snapshot, filter, PositionKind::Best);
        SegmentStream::new(pruner, PositionKind::Best, self.share, self.stats.clone())
    }
}
