//! Runs one share of a scan, and hands its batches to DataFusion as a stream.
//!
//! A job is a blocking iterator. On a local store it blocks only to compute, so it runs on
//! DataFusion's own thread. On a remote store it waits for the network, so it gets another thread.

use std::iter;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::metrics::BaselineMetrics;
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use futures::stream;

use super::job::{BatchIterator, ScanJob, ScanTask};
use super::pushdown::JoinFilters;

/// After working for this long, a scan lets other tasks run. That is also when it can be dropped.
pub(crate) const MAX_TIME_SLICE: Duration = Duration::from_millis(20);

/// How many batches the scan of a remote store may compute before they are asked for.
const MAX_QUEUED_BATCHES: usize = 2;

/// How many rows a share may give.
#[derive(Clone, Copy)]
pub(super) struct RowLimits {
    /// In one batch. The job's larger batches are cut up.
    pub per_batch: usize,
    /// In all, if the query has a `LIMIT`.
    pub total: Option<usize>,
}

/// The batches of one share, some of which may be empty. Nothing is read until the first is asked
/// for, by which time a join may have narrowed the filter.
pub(super) struct ShareBatches {
    job: Arc<dyn ScanJob>,
    /// The task, until it is started.
    unstarted_task: Option<ScanTask>,
    join_filters: Option<Arc<JoinFilters>>,
    /// What the job gives, once the task is started.
    job_batches: BatchIterator,
    /// The rows of the job's last batch that have not been given yet.
    leftover: Option<RecordBatch>,
    max_batch_rows: usize,
    rows_until_limit: usize,
    metrics: BaselineMetrics,
}

impl ShareBatches {
    pub(super) fn new(
        job: Arc<dyn ScanJob>,
        task: ScanTask,
        join_filters: Option<Arc<JoinFilters>>,
        limits: RowLimits,
        metrics: BaselineMetrics,
    ) -> Self {
        Self {
            job,
            unstarted_task: Some(task),
            join_filters,
            job_batches: Box::new(iter::empty()),
            leftover: None,
            max_batch_rows: limits.per_batch,
            rows_until_limit: limits.total.unwrap_or(usize::MAX),
            metrics,
        }
    }

    fn next_batch(&mut self) -> crate::Result<Option<RecordBatch>> {
        let _timer = self.metrics.elapsed_compute().timer();
        if self.rows_until_limit == 0 {
            return Ok(None);
        }
        if let Some(mut task) = self.unstarted_task.take() {
            if let Some(join_filters) = &self.join_filters {
                task.filter = task.filter.and(join_filters.settled_filter(&*self.job));
            }
            self.job_batches = self.job.run(task)?;
        }
        let batch = match self.leftover.take() {
            Some(leftover) => leftover,
            None => match self.job_batches.next() {
                Some(batch) => batch?,
                None => return Ok(None),
            },
        };
        let rows = batch.num_rows().min(self.max_batch_rows).min(self.rows_until_limit);
        if rows < batch.num_rows() {
            self.leftover = Some(batch.slice(rows, batch.num_rows() - rows));
        }
        self.rows_until_limit -= rows;
        self.metrics.record_output(rows);
        Ok(Some(batch.slice(0, rows)))
    }
}

impl Iterator for ShareBatches {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().map_err(DataFusionError::from).transpose()
    }
}

/// A stream that computes its batches on the thread that polls it, and yields to other tasks at the
/// end of each time slice.
pub(super) fn local_stream(
    mut batches: ShareBatches,
    schema: SchemaRef,
) -> SendableRecordBatchStream {
    // A slice goes on from one poll to the next, since a consumer that gets a batch polls again
    // without yielding.
    let mut slice_start: Option<Instant> = None;
    let stream = stream::poll_fn(move |poll_context| {
        while slice_start.get_or_insert_with(Instant::now).elapsed() < MAX_TIME_SLICE {
            match batches.next() {
                Some(batch) if is_empty(&batch) => continue,
                batch_or_end => return Poll::Ready(batch_or_end),
            }
        }
        poll_context.waker().wake_by_ref();
        slice_start = None;
        Poll::Pending
    });
    Box::pin(RecordBatchStreamAdapter::new(schema, stream))
}

/// A stream whose batches are computed on a thread of their own, because waiting for a network
/// would hold up one of DataFusion's. The thread stops soon after the stream is dropped.
pub(super) fn remote_stream(batches: ShareBatches, schema: SchemaRef) -> SendableRecordBatchStream {
    let mut builder = RecordBatchReceiverStreamBuilder::new(schema, MAX_QUEUED_BATCHES);
    let sender = builder.tx();
    builder.spawn_blocking(move || {
        for batch in batches {
            let was_dropped = if is_empty(&batch) {
                sender.is_closed()
            } else {
                sender.blocking_send(batch).is_err()
            };
            if was_dropped {
                break;
            }
        }
        Ok(())
    });
    builder.build()
}

/// A job gives an empty batch only as a chance to stop it, so those are not passed on.
fn is_empty(batch: &Result<RecordBatch>) -> bool {
    batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0)
}
