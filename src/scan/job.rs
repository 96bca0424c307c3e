//! What the table and every table function have in common: work on a snapshot, in parts.

use std::fmt::Debug;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::ScalarValue;
use ppq_store::query::{IndexFilter, WorkShare};
use ppq_store::read::{PositionKind, QueryStats, Snapshot};

use crate::Result;

pub(crate) type Batches = Box<dyn Iterator<Item = Result<RecordBatch>> + Send>;

/// The columns of a job's result whose conditions go into its task's filter.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Pushable {
    pub id: Option<usize>,
    /// The second object, in a result whose rows are about two.
    pub other_id: Option<usize>,
    pub ts: Option<usize>,
    /// The two coordinates.
    pub place: Option<[usize; 2]>,
    /// Whether the job gives only rows that pass the filter. If not, they are tested again.
    pub exact: bool,
}

impl Pushable {
    /// For results that begin with the table's `id`, `ts` and coordinates.
    pub(crate) const FIXES: Self =
        Self { id: Some(0), other_id: None, ts: Some(1), place: Some([2, 3]), exact: false };
}

/// What a job is made from, so that another process can make it again from the same snapshot.
#[derive(Clone, Debug, Default)]
pub(crate) struct JobRecipe {
    /// A table function and its arguments, or else the job is the table's own.
    pub call: Option<Arc<(String, Vec<ScalarValue>)>>,
    /// Whether [`ScanJob::for_distinct_ids`] was then applied.
    pub distinct_ids: bool,
}

/// One part of a job.
#[derive(Clone, Debug)]
pub(crate) struct ScanTask {
    pub snapshot: Snapshot,
    pub filter: IndexFilter,
    /// The columns to give, of the job's schema.
    pub projection: Vec<usize>,
    /// Their schema.
    pub schema: SchemaRef,
    pub share: WorkShare,
    /// The bytes that this part may hold.
    pub memory: usize,
    pub stats: Arc<QueryStats>,
}

impl ScanTask {
    /// A batch from the projected columns alone.
    pub(crate) fn projected(&self, rows: usize, columns: Vec<ArrayRef>) -> Result<RecordBatch> {
        Ok(RecordBatch::try_new_with_options(
            self.schema.clone(),
            columns,
            &RecordBatchOptions::new().with_row_count(Some(rows)),
        )?)
    }

    /// A batch from all the job's columns.
    pub(crate) fn batch(&self, columns: &[ArrayRef]) -> Result<RecordBatch> {
        self.projected(
            columns.first().map_or(0, |column| column.len()),
            self.projection.iter().map(|&column| columns[column].clone()).collect(),
        )
    }
}

pub(crate) trait ScanJob: Debug + Send + Sync {
    /// As `EXPLAIN` shows it.
    fn name(&self) -> &'static str;

    fn schema(&self) -> SchemaRef;

    fn pushable(&self) -> Pushable {
        Pushable::default()
    }

    /// Whether it can run as several tasks, each doing its [`ScanTask::share`].
    fn splits(&self) -> bool {
        false
    }

    /// Whether, unfiltered, it gives one row for each fix.
    fn gives_every_fix(&self) -> bool {
        false
    }

    /// Which positions it works from.
    fn coordinates(&self) -> PositionKind {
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

    /// The same job, free to leave out rows whose id it has already given, if that is faster.
    fn for_distinct_ids(&self) -> Option<Arc<dyn ScanJob>> {
        None
    }

    /// Starts a task. Long work belongs in the iterator, which may give empty batches: a query
    /// can only be cancelled between two.
    fn run(&self, task: ScanTask) -> Result<Batches>;
}
