//! Says how the tracks that a function is given differ from all the rows of a store.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;
use ppq_codec::geometry::{BoundingBox, CoordinateSpace, TimeSpan};
use ppq_error::Result;

use super::filter::IndexFilter;
use crate::read::Snapshot;

/// Some rows of a snapshot, which queries and analyses answer from as if a store had only those.
#[derive(Clone, Debug)]
pub struct Tracks {
    /// The version of the store that has the rows.
    pub snapshot: Snapshot,
    /// Which they are.
    pub view: TrackView,
}

/// The default is a store as it is, with no extra column carried along.
#[derive(Clone, Debug, Default)]
pub struct TrackView {
    /// The longest leg in microseconds, in place of the store's.
    pub max_gap: Option<i64>,
    /// The rows that count, unless all do.
    pub rows: Option<RowChoice>,
    /// For each extra column of the tracks, its index among the store's, if it is there at all. Without
    /// this, the tracks have the store's own.
    pub stored_extras: Option<Arc<[Option<usize>]>>,
    /// The extra columns of the tracks whose values come with each fix.
    pub carried: Vec<usize>,
}

/// A `WHERE` clause on a store's rows.
#[derive(Clone, Debug)]
pub struct RowChoice {
    /// It lets through every row that counts.
    pub filter: IndexFilter,
    /// The whole condition. It may be left out if the filter is exact, and only chooses objects.
    pub test: Option<Arc<dyn RowTest>>,
}

/// A condition on whole rows.
pub trait RowTest: Debug + Send + Sync {
    /// The columns of the store's table that it needs.
    fn columns(&self) -> &[usize];

    /// Whether each of so many `rows` passes, given those columns.
    fn passes(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<BooleanBuffer>;
}

impl From<Snapshot> for Tracks {
    fn from(snapshot: Snapshot) -> Self {
        Self { snapshot, view: TrackView::default() }
    }
}

impl Tracks {
    pub(crate) fn space(&self) -> CoordinateSpace {
        self.snapshot.settings().space()
    }

    /// The longest interval between two fixes that still makes a leg, in microseconds.
    pub(crate) fn max_gap(&self) -> i64 {
        self.view.max_gap.unwrap_or(self.snapshot.settings().max_gap_micros())
    }

    /// Whether the stored leads will not do, so that each segment has to be joined to the one before it
    /// afresh. The legs may then be others than the index lists. A stored lead also lacks its values.
    pub(crate) fn need_rejoining(&self) -> bool {
        self.max_gap() > self.snapshot.settings().max_gap_micros()
            || self.view.test().is_some()
            || !self.view.carried.is_empty()
    }

    /// The same tracks, with no extra column carried along.
    pub(crate) fn without_values(&self) -> Self {
        let view = TrackView { carried: Vec::new(), ..self.view.clone() };
        Self { snapshot: self.snapshot.clone(), view }
    }
}

impl TrackView {
    /// Whether it has all of a store's rows, with the store's own columns.
    pub fn is_whole_store(&self) -> bool {
        self.rows.is_none() && self.stored_extras.is_none()
    }

    /// What `filter` lets through of the rows that may count.
    pub fn narrow(&self, filter: &IndexFilter) -> IndexFilter {
        self.rows.as_ref().map_or_else(|| filter.clone(), |rows| filter.and(&rows.filter))
    }

    /// The index among the store's extra columns of one of the tracks'.
    pub fn stored_extra(&self, extra: usize) -> Result<usize> {
        let Some(stored) = &self.stored_extras else { return Ok(extra) };
        stored
            .get(extra)
            .copied()
            .flatten()
            .ok_or_else(|| ppq_error::internal("a column was not kept"))
    }

    pub(super) fn test(&self) -> Option<&Arc<dyn RowTest>> {
        self.rows.as_ref()?.test.as_ref()
    }
}

impl RowChoice {
    /// The rows that pass a `test`, of which `filter` is what the index understands. `is_exact` says
    /// whether that is all of it.
    pub fn new(filter: IndexFilter, is_exact: bool, test: Arc<dyn RowTest>) -> Self {
        let chooses_objects = filter
            .windows
            .iter()
            .all(|it| it.span == TimeSpan::ALL && it.bounds == BoundingBox::ALL);
        Self { filter, test: (!(is_exact && chooses_objects)).then_some(test) }
    }
}
