//! The job behind most table functions: it runs a query or an analysis of `ppq_store`, and gathers
//! the rows that this finds into Arrow batches.

use std::fmt;
use std::iter::Fuse;
use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use ppq_store::analysis::{AnalysisScope, RowChunks};

use super::output::OutputColumns;
use crate::Result;
use crate::scan::{BatchIterator, MAX_TIME_SLICE, PushdownColumns, ScanJob, ScanTask};

/// A function's rows arrive in small chunks. No more are added to a batch once it has this many
/// rows.
const FULL_BATCH_ROWS: usize = 4096;

/// How a function runs. Each variant holds the columns for which a query's conditions are pushed
/// down to the index.
#[derive(Clone, Copy)]
pub(crate) enum RunMode {
    /// As one task, which is soon over however large the store is.
    Brief(PushdownColumns),
    /// In any number of shares, side by side.
    Shared(PushdownColumns),
}

impl RunMode {
    /// The mode for a function whose rows each describe one object over a stretch of time. The
    /// first column must be the id, and the one at `start_column` the time at which that stretch
    /// starts.
    pub(crate) fn shared_by_object(start_column: usize) -> Self {
        Self::Shared(PushdownColumns {
            id: Some(0),
            ts: Some(start_column),
            ..PushdownColumns::default()
        })
    }
}

/// One call of a table function, ready to run.
pub(crate) struct FunctionJob<Row, FindRows> {
    name: &'static str,
    mode: RunMode,
    columns: Arc<OutputColumns<Row>>,
    schema: SchemaRef,
    warning: Option<String>,
    find_rows: FindRows,
}

impl<Row, FindRows, Chunks> FunctionJob<Row, FindRows>
where
    Row: 'static,
    FindRows: Fn(&AnalysisScope, &[usize]) -> Chunks,
{
    /// The job that gives `columns` of the rows that `find_rows` finds.
    ///
    /// `find_rows` is called once for each task. It is given the task's scope and the indices of
    /// the columns that are asked for, so that it can skip the work for the other columns.
    pub(crate) fn new(
        name: &'static str,
        mode: RunMode,
        columns: OutputColumns<Row>,
        find_rows: FindRows,
    ) -> Self {
        let schema = columns.schema();
        Self { name, mode, columns: Arc::new(columns), schema, warning: None, find_rows }
    }

    /// Sets a warning that the user is given each time the job runs.
    pub(crate) fn with_warning(self, warning: Option<String>) -> Self {
        Self { warning, ..self }
    }
}

impl<Row, FindRows> fmt::Debug for FunctionJob<Row, FindRows> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl<Row, FindRows, Chunks> ScanJob for FunctionJob<Row, FindRows>
where
    Row: 'static,
    FindRows: Fn(&AnalysisScope, &[usize]) -> Chunks + Send + Sync,
    Chunks: RowChunks<Row>,
{
    fn name(&self) -> &'static str {
        self.name
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn pushdown_columns(&self) -> PushdownColumns {
        match self.mode {
            RunMode::Brief(pushable) | RunMode::Shared(pushable) => pushable,
        }
    }

    fn is_splittable(&self) -> bool {
        matches!(self.mode, RunMode::Shared(_))
    }

    fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    fn is_brief(&self) -> bool {
        matches!(self.mode, RunMode::Brief(_))
    }

    fn run(&self, task: ScanTask) -> Result<BatchIterator> {
        let scope = AnalysisScope {
            snapshot: task.snapshot.clone(),
            filter: task.filter.clone(),
            share: task.share,
            max_bytes: task.max_bytes,
            stats: task.stats.clone(),
        };
        let chunks = (self.find_rows)(&scope, &task.projection).fuse();
        Ok(Box::new(RowBatches { chunks, columns: self.columns.clone(), task }))
    }
}

/// The batches of one task.
struct RowBatches<Row, Chunks> {
    chunks: Fuse<Chunks>,
    columns: Arc<OutputColumns<Row>>,
    task: ScanTask,
}

impl<Row: 'static, Chunks: RowChunks<Row>> RowBatches<Row, Chunks> {
    /// Gathers chunks until there are enough rows, or until it has taken too long. A query can be
    /// cancelled only between two batches, so a slow search gives small or empty ones.
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let began = Instant::now();
        let Some(mut rows) = self.chunks.next().transpose()? else { return Ok(None) };
        while rows.len() < FULL_BATCH_ROWS
            && began.elapsed() < MAX_TIME_SLICE
            && let Some(chunk) = self.chunks.next()
        {
            rows.extend(chunk?);
        }
        self.columns.batch(&self.task, &rows).map(Some)
    }
}

impl<Row: 'static, Chunks: RowChunks<Row>> Iterator for RowBatches<Row, Chunks> {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().transpose()
    }
}
