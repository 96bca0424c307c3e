//! The life of one query on a cluster, as the client sees it: submitted, waited for, read and
//! cleared away.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ballista_core::serde::protobuf::job_status::Status as JobStatus;
use ballista_core::serde::protobuf::{JobStageMetrics, PartitionLocation};
use datafusion::arrow::array::RecordBatch;
use datafusion::execution::TaskContext;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use ppq_error::ErrorContext;
use tokio::runtime::Handle;

use super::fetch::fetch_partition;
use super::open_queries::OpenQueryToken;
use super::scheduler_client::{SchedulerClient, innermost_message};
use crate::{Error, ErrorKind, Result};

/// The longest pause between two requests for a query's status.
const MAX_POLL_INTERVAL: Duration = Duration::from_millis(100);

/// A scheduler that knows nothing of a query for this long is assumed to have been restarted.
const MAX_TIME_UNKNOWN: Duration = Duration::from_secs(20);

/// A query that a scheduler has accepted. Dropping it cancels it, or, if it has ended, removes its
/// results.
pub(super) struct RemoteQuery {
    client: SchedulerClient,
    id: String,
    /// Whether the scheduler has said that it succeeded or failed.
    has_ended: bool,
    /// `None` once its results have been removed, when dropping it has nothing left to do.
    open_token: Option<OpenQueryToken>,
}

impl RemoteQuery {
    /// Starts an encoded physical `plan` on the cluster, with the settings of `context`.
    pub(super) async fn submit(
        mut client: SchedulerClient,
        plan: Vec<u8>,
        context: Arc<TaskContext>,
    ) -> Result<Self> {
        let open_token = OpenQueryToken::new();
        // Cancelling a query takes its id, which only the scheduler's answer gives. So a separate
        // task waits for the answer, even if the caller gives up. In that case the `RemoteQuery` is
        // dropped when the task ends, which cancels the query.
        let submission = tokio::spawn(async move {
            let id = client.submit(plan, &context).await?;
            Ok(Self { client, id, has_ended: false, open_token: Some(open_token) })
        });
        submission.await.map_err(|cause| {
            ppq_error::internal(format_args!("the query was not sent: {cause}")).caused_by(cause)
        })?
    }

    /// Waits until the query has ended, and returns where its results are.
    pub(super) async fn wait(&mut self) -> Result<Vec<PartitionLocation>> {
        let start = Instant::now();
        let mut last_known = start;
        loop {
            match self.client.status(&self.id).await? {
                Some(JobStatus::Successful(job)) => {
                    self.has_ended = true;
                    return Ok(job.partition_location);
                }
                Some(JobStatus::Failed(job)) => {
                    self.has_ended = true;
                    return Err(self.failure(&job.error));
                }
                Some(JobStatus::Queued(_) | JobStatus::Running(_)) => last_known = Instant::now(),
                None if last_known.elapsed() > MAX_TIME_UNKNOWN => {
                    let message = "the scheduler has lost the query; run it again";
                    return Err(ppq_error::of_kind(ErrorKind::Io, message));
                }
                None => (),
            }
            // The pause grows with the wait, so that it adds at most a tenth to a short query.
            tokio::time::sleep((start.elapsed() / 10).min(MAX_POLL_INTERVAL)).await;
        }
    }

    /// The error for a query whose failure the scheduler describes with `report`.
    fn failure(&self, report: &str) -> Error {
        // This client has not cancelled it, so the scheduler has, for want of an executor.
        let message = if report == "Cancelled" {
            let scheduler = &self.client.address;
            format!(
                "the cluster has no executor; `ppq executor --scheduler {scheduler}` starts one"
            )
        } else {
            format!("on the cluster: {}", innermost_message(report))
        };
        ppq_error::of_kind(ErrorKind::Io, message)
    }

    /// The stages that the query ran in, with their metrics.
    pub(super) async fn metrics(&mut self) -> Result<Vec<JobStageMetrics>> {
        self.client.metrics(&self.id).await
    }

    /// The batches at the `locations` that [`Self::wait`] returned, one location after another.
    /// Executors keep them until the stream has been read to its end or dropped.
    pub(super) fn into_results(
        self,
        locations: Vec<PartitionLocation>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send {
        let batches = stream::iter(locations).then(fetch_partition).try_flatten();
        // This stream yields no batch. It keeps `self` alive while the batches are read, and
        // removes the results after the last one.
        let clean_up = stream::once(self.remove_results()).flat_map(|()| stream::empty());
        batches.chain(clean_up)
    }

    async fn remove_results(mut self) {
        self.client.remove_results(&self.id).await;
        self.open_token = None;
    }
}

impl Drop for RemoteQuery {
    fn drop(&mut self) {
        let Some(open_token) = self.open_token.take() else { return };
        let Ok(runtime) = Handle::try_current() else { return };
        let mut client = self.client.clone();
        let id = self.id.clone();
        let has_ended = self.has_ended;
        runtime.spawn(async move {
            if has_ended {
                client.remove_results(&id).await;
            } else {
                client.cancel(&id).await;
            }
            drop(open_token);
        });
    }
}
