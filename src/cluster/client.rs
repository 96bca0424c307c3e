//! Talks to a scheduler, and fetches results from executors.
//!
//! Ballista's own client cannot send a plan with our metadata in it, and leaves a query running
//! when its results are dropped.

use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use ballista_core::client::BallistaClient;
use ballista_core::extension::SessionConfigHelperExt;
use ballista_core::serde::protobuf::job_status::Status;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, ExecuteQueryParams, GetJobMetricsParams,
    GetJobStatusParams, JobStageMetrics, PartitionLocation, execute_query_params,
    execute_query_result,
};
use ballista_core::utils::{GrpcClientConfig, create_grpc_client_connection};
use ballista_core::version::insert_version_header;
use datafusion::arrow::array::RecordBatch;
use datafusion::execution::TaskContext;
use futures::{Stream, StreamExt, TryStreamExt, stream};
use tonic::transport::Channel;

use super::LARGEST_MESSAGE;
use super::address::Address;
use super::order::garbled;
use crate::{Error, ErrorKind, Result};

/// The longest wait between two questions about a query's progress.
const LONGEST_PAUSE: Duration = Duration::from_millis(100);

/// A scheduler that has not heard of a query after this long has been restarted.
const LONGEST_UNKNOWN: Duration = Duration::from_secs(20);

/// Each query holds a copy of this, from when it is submitted until the scheduler has cleared it.
static OPEN_QUERIES: LazyLock<Arc<()>> = LazyLock::new(Arc::default);

/// Gives dropped queries two seconds to be cancelled. A process that ended at once would leave them
/// running, as when one part of a statement fails beside another.
pub(crate) async fn finish_cancelling() {
    let start = Instant::now();
    while Arc::strong_count(&OPEN_QUERIES) > 1 && start.elapsed() < Duration::from_secs(2) {
        tokio::time::sleep(Duration::from_millis(2)).await;
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Client {
    pub address: Address,
    scheduler: SchedulerGrpcClient<Channel>,
}

fn failed(message: impl Into<String>) -> Error {
    ppq_error::of_kind(ErrorKind::Io, message)
}

fn root<'a>(error: &'a (dyn std::error::Error + 'static)) -> &'a dyn std::error::Error {
    error.source().map_or(error, root)
}

/// The message within a failure, which Ballista passes on in layers of debug formatting.
fn message_in(report: &str) -> String {
    let quoted = ["message: \"", "(\""].iter().find_map(|before| {
        let from = &report[report.find(before)? + before.len() - 1..];
        serde_json::Deserializer::from_str(from).into_iter::<String>().next()?.ok()
    });
    // An error without a message is known by its innermost name.
    let name = report
        .split_once("DataFusionError(")
        .and_then(|(_, layers)| layers.split(')').next()?.rsplit('(').next());
    quoted.map_or_else(|| name.unwrap_or(report).trim().into(), |inner| message_in(&inner))
}

impl Client {
    pub(crate) async fn connect(address: &Address) -> Result<Self> {
        let channel =
            create_grpc_client_connection(address.to_string(), &GrpcClientConfig::default())
                .await
                .map_err(|error| address.unreachable(root(&error)))?;
        let scheduler = SchedulerGrpcClient::new(channel)
            .max_encoding_message_size(LARGEST_MESSAGE)
            .max_decoding_message_size(LARGEST_MESSAGE);
        Ok(Self { address: address.clone(), scheduler })
    }

    fn answer<T>(&self, response: Result<tonic::Response<T>, tonic::Status>) -> Result<T> {
        response.map(tonic::Response::into_inner).map_err(|status| match std::error::Error::source(
            &status,
        ) {
            Some(cause) => self.address.unreachable(root(cause)),
            None => failed(format!("{} refused the query: {}", self.address, status.message())),
        })
    }

    pub(crate) async fn submit(self, plan: Vec<u8>, context: &TaskContext) -> Result<Query> {
        let mut request = tonic::Request::new(ExecuteQueryParams {
            query: Some(execute_query_params::Query::PhysicalPlan(plan)),
            settings: context.session_config().to_key_value_pairs(),
            session_id: context.session_id(),
            operation_id: uuid::Uuid::new_v4().to_string(),
        });
        insert_version_header(request.metadata_mut());
        // The task outlives a caller that gives up, since only the answer tells what to cancel.
        let submission = tokio::spawn(self.send(request, OPEN_QUERIES.clone()));
        submission.await.map_err(|error| failed(format!("the query was not sent: {error}")))?
    }

    async fn send(
        mut self,
        request: tonic::Request<ExecuteQueryParams>,
        open: Arc<()>,
    ) -> Result<Query> {
        let response = self.scheduler.execute_query(request).await;
        match self.answer(response)?.result {
            Some(execute_query_result::Result::Success(accepted)) => {
                Ok(Query { client: self, id: accepted.job_id, is_running: true, open: Some(open) })
            }
            refusal => {
                let why = message_in(&format!("{refusal:?}"));
                Err(ppq_error::invalid(format!("{} refused the query: {why}", self.address)))
            }
        }
    }

    /// Stops a query, or removes its results. If this fails, the scheduler removes them later.
    async fn clear(mut self, job_id: String, is_running: bool) {
        if is_running {
            self.scheduler.cancel_job(CancelJobParams { job_id }).await.ok();
        } else {
            let all = CleanJobDataParams { job_id, remove_stage_ids: Vec::new() };
            self.scheduler.clean_job_data(all).await.ok();
        }
    }
}

/// A query that a scheduler has accepted. Dropping it cancels it.
pub(crate) struct Query {
    client: Client,
    id: String,
    is_running: bool,
    /// Its share of [`OPEN_QUERIES`], until it is cleared.
    open: Option<Arc<()>>,
}

impl Drop for Query {
    fn drop(&mut self) {
        if let (Some(open), Ok(runtime)) = (self.open.take(), tokio::runtime::Handle::try_current())
        {
            let clearing = self.client.clone().clear(self.id.clone(), self.is_running);
            runtime.spawn(async move {
                clearing.await;
                drop(open);
            });
        }
    }
}

impl Query {
    /// Where its results are, once it has ended.
    pub(crate) async fn wait(&mut self) -> Result<Vec<PartitionLocation>> {
        let (start, mut known) = (Instant::now(), Instant::now());
        loop {
            let request = GetJobStatusParams { job_id: self.id.clone() };
            let response = self.client.scheduler.get_job_status(request).await;
            let status = self.client.answer(response)?.status.and_then(|job| job.status);
            self.is_running = !matches!(status, Some(Status::Successful(_) | Status::Failed(_)));
            match status {
                Some(Status::Successful(job)) => return Ok(job.partition_location),
                Some(Status::Failed(job)) if job.error == "Cancelled" => {
                    let scheduler = &self.client.address;
                    return Err(failed(format!(
                        "the cluster has no executor; `ppq executor --scheduler {scheduler}` starts one"
                    )));
                }
                Some(Status::Failed(job)) => {
                    return Err(failed(format!("on the cluster: {}", message_in(&job.error))));
                }
                Some(Status::Queued(_) | Status::Running(_)) => known = Instant::now(),
                None if known.elapsed() > LONGEST_UNKNOWN => {
                    return Err(failed("the scheduler has lost the query; run it again"));
                }
                None => (),
            }
            tokio::time::sleep((start.elapsed() / 10).min(LONGEST_PAUSE)).await;
        }
    }

    pub(crate) async fn metrics(&mut self) -> Result<Vec<JobStageMetrics>> {
        let request = GetJobMetricsParams { job_id: self.id.clone() };
        let response = self.client.scheduler.get_job_metrics(request).await;
        Ok(self.client.answer(response)?.stages)
    }

    /// Its results, which executors keep until they have been read or dropped.
    pub(crate) fn fetch(
        mut self,
        places: Vec<PartitionLocation>,
    ) -> impl Stream<Item = Result<RecordBatch>> + Send {
        let clear = async move {
            self.client.clone().clear(self.id.clone(), false).await;
            self.open = None;
            drop(self);
            stream::empty()
        };
        stream::iter(places).then(fetch).try_flatten().chain(stream::once(clear).flatten())
    }
}

async fn fetch(place: PartitionLocation) -> Result<impl Stream<Item = Result<RecordBatch>>> {
    let layout = place.layout();
    let (Some(executor), Some(partition)) = (place.executor_meta, place.partition_id) else {
        return Err(garbled("its results are nowhere"));
    };
    let (host, port) = (executor.host, executor.port as u16);
    let lost = failed(format!(
        "the executor at {host}:{port} did not give its share of the results; see that it is \
         running and within reach, and run the query again"
    ));
    let open = async {
        // One attempt, with the default windows.
        BallistaClient::try_new(&host, port, LARGEST_MESSAGE, false, None, 1, 0, 0, 0)
            .await?
            .fetch_partition(&executor.id, &partition.into(), place.file_id, layout, true)
            .await
    };
    let batches = open.await.map_err(|_| lost.clone())?;
    Ok(batches.map_err(move |_| lost.clone()))
}
