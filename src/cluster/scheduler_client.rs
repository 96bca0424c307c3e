//! The requests that a client makes of a scheduler, and the errors that they can end in.
//!
//! This takes the place of Ballista's own client, which cannot send a plan with our metadata in it,
//! and leaves a query running when its results are dropped. What we call a query, Ballista calls a
//! *job*.

use std::error::Error as StdError;

use ballista_core::extension::SessionConfigHelperExt;
use ballista_core::serde::protobuf::job_status::Status as JobStatus;
use ballista_core::serde::protobuf::scheduler_grpc_client::SchedulerGrpcClient;
use ballista_core::serde::protobuf::{
    CancelJobParams, CleanJobDataParams, ExecuteQueryParams, GetJobMetricsParams,
    GetJobStatusParams, JobStageMetrics, execute_query_params, execute_query_result,
};
use ballista_core::utils::{GrpcClientConfig, create_grpc_client_connection};
use ballista_core::version::insert_version_header;
use datafusion::execution::TaskContext;
use ppq_error::ErrorContext;
use tonic::transport::Channel;
use tonic::{Request, Response, Status};
use uuid::Uuid;

use super::address::SchedulerAddress;
use super::wire::MAX_MESSAGE_BYTES;
use crate::{Error, ErrorKind, Result};

/// A connection to a scheduler. Its clones share the connection.
#[derive(Clone, Debug)]
pub(super) struct SchedulerClient {
    pub address: SchedulerAddress,
    grpc: SchedulerGrpcClient<Channel>,
}

impl SchedulerClient {
    /// Connects at once, and so fails if no scheduler is at `address`.
    pub(super) async fn connect(address: &SchedulerAddress) -> Result<Self> {
        let channel =
            create_grpc_client_connection(address.to_string(), &GrpcClientConfig::default())
                .await
                .map_err(|cause| no_scheduler(address, &cause).caused_by(cause))?;
        let grpc = SchedulerGrpcClient::new(channel)
            .max_encoding_message_size(MAX_MESSAGE_BYTES)
            .max_decoding_message_size(MAX_MESSAGE_BYTES);
        Ok(Self { address: address.clone(), grpc })
    }

    /// Starts an encoded physical `plan`, with the settings of `context`. Returns the query's id.
    pub(super) async fn submit(&mut self, plan: Vec<u8>, context: &TaskContext) -> Result<String> {
        let mut request = Request::new(ExecuteQueryParams {
            query: Some(execute_query_params::Query::PhysicalPlan(plan)),
            settings: context.session_config().to_key_value_pairs(),
            session_id: context.session_id(),
            operation_id: Uuid::new_v4().to_string(),
        });
        insert_version_header(request.metadata_mut());
        let response = self.grpc.execute_query(request).await;
        match self.body_of(response)?.result {
            Some(execute_query_result::Result::Success(accepted)) => Ok(accepted.job_id),
            refusal => {
                let why = innermost_message(&format!("{refusal:?}"));
                Err(ppq_error::invalid(format!("{} refused the query: {why}", self.address)))
            }
        }
    }

    /// How far a query has got, or `None` if the scheduler does not know of it.
    pub(super) async fn status(&mut self, query_id: &str) -> Result<Option<JobStatus>> {
        let request = GetJobStatusParams { job_id: query_id.into() };
        let response = self.grpc.get_job_status(request).await;
        Ok(self.body_of(response)?.status.and_then(|job| job.status))
    }

    /// The stages that a query ran in, with their metrics.
    pub(super) async fn metrics(&mut self, query_id: &str) -> Result<Vec<JobStageMetrics>> {
        let request = GetJobMetricsParams { job_id: query_id.into() };
        let response = self.grpc.get_job_metrics(request).await;
        Ok(self.body_of(response)?.stages)
    }

    /// Stops a query that is running. A failure is ignored, since the query then ends by itself.
    pub(super) async fn cancel(&mut self, query_id: &str) {
        self.grpc.cancel_job(CancelJobParams { job_id: query_id.into() }).await.ok();
    }

    /// Removes the results of a query that has ended from the executors' disks. A failure is
    /// ignored, since the scheduler removes them later anyway.
    pub(super) async fn remove_results(&mut self, query_id: &str) {
        // An empty list of stages means all of them.
        let request = CleanJobDataParams { job_id: query_id.into(), remove_stage_ids: Vec::new() };
        self.grpc.clean_job_data(request).await.ok();
    }

    /// The body of a response, or the error that says why there is none.
    fn body_of<T>(&self, response: Result<Response<T>, Status>) -> Result<T> {
        let status = match response {
            Ok(response) => return Ok(response.into_inner()),
            Err(status) => status,
        };
        // A status has a source if the connection failed, and none if the scheduler sent it.
        let error = match status.source() {
            Some(cause) => no_scheduler(&self.address, cause),
            None => ppq_error::of_kind(
                ErrorKind::Io,
                format!("{} refused the query: {}", self.address, status.message()),
            ),
        };
        Err(error.caused_by(status))
    }
}

/// The error for a connection that failed. It quotes the last error in the chain of `cause`, such
/// as "Connection refused", since the others only name the layers that it passed through.
fn no_scheduler(address: &SchedulerAddress, mut cause: &(dyn StdError + 'static)) -> Error {
    while let Some(source) = cause.source() {
        cause = source;
    }
    ppq_error::of_kind(
        ErrorKind::Io,
        format!("no scheduler answers at {address} ({cause}); `ppq scheduler` starts one"),
    )
}

/// The message within the report of a failure, which Ballista passes on in layers of debug
/// formatting, each quoting the one before.
pub(super) fn innermost_message(report: &str) -> String {
    // A message is the field of a struct, as in our own `Error`, or the member of a tuple variant.
    let quoted = string_after("message: ", report).or_else(|| string_after("(", report));
    match quoted {
        Some(inner_report) => innermost_message(&inner_report),
        None => innermost_error_name(report).unwrap_or(report).trim().into(),
    }
}

/// The first string in double quotes that directly follows `prefix`, with its escapes undone.
fn string_after(prefix: &str, report: &str) -> Option<String> {
    let opening_quote = report.find(&format!("{prefix}\""))? + prefix.len();
    // Debug formatting escapes a string nearly as JSON does, and this ignores what comes after it.
    let mut strings = serde_json::Deserializer::from_str(&report[opening_quote..]).into_iter();
    strings.next()?.ok()
}

/// The name of the innermost error variant, for an error that has no message. It is `DivideByZero`
/// for a report that holds `DataFusionError(ArrowError(DivideByZero))`.
fn innermost_error_name(report: &str) -> Option<&str> {
    let (_, layers) = report.split_once("DataFusionError(")?;
    let before_any_closes = layers.split(')').next()?;
    before_any_closes.rsplit('(').next()
}
