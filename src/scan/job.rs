//! Defines the [`ScanJob`], which is what a store's table and every table function have in common.
//!
//! A job is made when a query is planned. When the query runs, the job is given one [`ScanTask`]
//! for each share of its work, and turns each into batches.

use std::fmt::Debug;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::ScalarValue;
use ppq_store::query::{ColumnCondition, IndexFilter, WorkShare};
use ppq_store::read::{PositionKind, QueryStats, Snapshot};

use crate::Result;

/// The result of one task, which is computed as it is read.
pub(crate) type BatchIterator = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// Computes a table from a snapshot of a store.
pub(crate) trait ScanJob: Debug + Send + Sync {
    /// The name that `EXPLAIN` shows.
    fn name(&self) -> &'static str;

    /// All the columns that it can give. A task may ask for only some.
    fn schema(&self) -> SchemaRef;

    /// The columns whose conditions it wants in its tasks' filter.
    fn pushdown_columns(&self) -> PushdownColumns {
        PushdownColumns::default()
    }

    /// Whether it can run as several tasks, each doing its [`ScanTask::share`].
    fn is_splittable(&self) -> bool {
        false
    }

    /// Whether, unfiltered, it gives one row for each fix. Its rows can then be counted without
    /// running it.
    fn gives_every_fix(&self) -> bool {
        false
    }

    /// Which of the store's positions it works from.
    fn position_kind(&self) -> PositionKind {
        PositionKind::Best
    }

    /// What to tell the user each time that it runs, if its arguments look like a mistake.
    fn warning(&self) -> Option<&str> {
        None
    }

    /// Whether it is over too soon to be worth a thread of its own, however large the store.
    fn is_brief(&self) -> bool {
        false
    }

    /// A faster job for a query that needs only the distinct ids, if there is one. That job is free
    /// to leave out rows whose id it has already given.
    fn for_distinct_ids(&self) -> Option<Arc<dyn ScanJob>> {
        None
    }

    /// Starts a task. Long work belongs in the iterator, because a query can only be cancelled
    /// between two batches. The iterator may give empty batches for that purpose.
    fn run(&self, task: ScanTask) -> Result<BatchIterator>;
}

/// Says which columns of a job's result mean something to the index, by their indices in the job's
/// schema. A query's conditions on these columns go into the filter of the job's tasks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PushdownColumns {
    /// The object's id.
    pub id: Option<usize>,
    /// The second object's id, in a result whose rows are about two.
    pub other_id: Option<usize>,
    /// The time.
    pub ts: Option<usize>,
    /// The two coordinates, x first.
    pub position: Option<[usize; 2]>,
    /// The end of the store's extra columns, if the job applies [`ScanTask::conditions`]. Else it is 0.
    pub extras_end: usize,
    /// Whether the job gives only rows that pass the filter. If not, DataFusion tests them again.
    pub filters_exactly: bool,
}

impl PushdownColumns {
    /// For a result that begins as a store's table does, with the id, the time and the coordinates.
    pub(crate) const FIXES: Self = Self {
        id: Some(0),
        other_id: None,
        ts: Some(1),
        position: Some([2, 3]),
        extras_end: 0,
        filters_exactly: false,
    };

    /// The indices of all these columns.
    pub(super) fn indices(&self) -> impl Iterator<Item = usize> {
        let coordinates = self.position.into_iter().flatten();
        [self.id, self.other_id, self.ts].into_iter().flatten().chain(coordinates)
    }
}

/// What a job was made from. A job cannot be sent to another process, but its recipe can, and that
/// process makes the same job from it and the same snapshot.
#[derive(Clone, Debug, Default)]
pub(crate) struct JobRecipe {
    /// The name and the arguments of a table function. Without them, the job is the table's own.
    #[cfg_attr(not(feature = "cluster"), expect(dead_code, reason = "only a cluster reads it"))]
    pub call: Option<Arc<(String, Vec<ScalarValue>)>>,
    /// Whether [`ScanJob::for_distinct_ids`] was then applied.
    pub distinct_ids: bool,
}

/// One share of a job's work, with all that the job needs to do it.
#[derive(Clone, Debug)]
pub(crate) struct ScanTask {
    pub snapshot: Snapshot,
    /// What the index understands of the query's conditions.
    pub filter: IndexFilter,
    /// The conditions on extra columns, for a job that asks for them.
    pub conditions: Vec<ColumnCondition>,
    /// The columns to give, as indices in the job's schema.
    pub projection: Vec<usize>,
    /// The schema of those columns.
    pub schema: SchemaRef,
    pub share: WorkShare,
    /// The bytes that this task may hold.
    pub max_bytes: usize,
    /// Where all the tasks of a scan count what they read, for `EXPLAIN ANALYZE`.
    pub stats: Arc<QueryStats>,
}

impl ScanTask {
    /// A batch from just the columns that the task asks for. It takes the number of rows because
    /// there may be no column at all, as for `count(*)`.
    pub(crate) fn batch_from_projected(
        &self,
        rows: usize,
        columns: Vec<ArrayRef>,
    ) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?)
    }
}
