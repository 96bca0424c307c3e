//! What every analysis is given, and the form in which it returns its rows.

use std::sync::Arc;
use std::{iter, mem};

use ppq_codec::geometry::{CoordinateSpace, TimeSpan};
use ppq_error::Result;

use crate::query::{FilterWindow, IndexFilter, TrackStream, Tracks, WorkShare};
use crate::read::{PositionKind, QueryStats};

/// An iterator over the rows of an analysis, a few at a time.
///
/// Each chunk takes little work, and may be empty. The caller thus regains control often, and can
/// stop a cancelled query even while the analysis finds nothing.
pub trait RowChunks<Row>: Iterator<Item = Result<Vec<Row>>> + Send + 'static {}

impl<Row, T: Iterator<Item = Result<Vec<Row>>> + Send + 'static> RowChunks<Row> for T {}

/// What one share of an analysis works on.
#[derive(Clone)]
pub struct AnalysisScope {
    /// The fixes to read.
    pub tracks: Tracks,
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
        self.tracks.space()
    }

    pub(super) fn max_gap(&self) -> i64 {
        self.tracks.max_gap()
    }

    /// The segments of this share's objects that may pass `filter`.
    pub(super) fn segments(&self, filter: &IndexFilter) -> TrackStream {
        TrackStream::new(&self.tracks, filter, PositionKind::Best, self.share, &self.stats)
    }

    /// The scope's filter for all times, for an analysis whose rows depend on all that came before.
    pub(super) fn filter_from_the_start(&self) -> IndexFilter {
        self.filter.map_windows(|window| FilterWindow { span: TimeSpan::ALL, ..window })
    }
}

/// The same rows, once `complete` has added to them if that `is_needed`. It reads the tracks again,
/// so it is given many rows at a time.
pub(super) fn completing<Row: Send + 'static, Chunks, Complete>(
    chunks: Chunks,
    is_needed: bool,
    complete: Complete,
) -> impl RowChunks<Row> + use<Row, Chunks, Complete>
where
    Chunks: RowChunks<Row>,
    Complete: Fn(&mut [Row]) -> Result<()> + Send + 'static,
{
    const ENOUGH_ROWS: usize = 16_384;
    let mut chunks = chunks.fuse();
    let mut waiting = Vec::new();
    iter::from_fn(move || {
        match chunks.next() {
            as_it_is if !is_needed => return as_it_is,
            Some(Err(error)) => return Some(Err(error)),
            Some(Ok(rows)) => {
                waiting.extend(rows);
                if waiting.len() < ENOUGH_ROWS {
                    return Some(Ok(Vec::new()));
                }
            }
            None if waiting.is_empty() => return None,
            None => (),
        }
        let mut rows = mem::take(&mut waiting);
        Some(complete(&mut rows).map(|()| rows))
    })
}
