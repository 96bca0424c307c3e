//! Runs Ballista's scheduler, with our codec and functions. This is `ppq scheduler`.

use std::sync::Arc;
use std::time::Duration;

use ballista_core::error::BallistaError;
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use ballista_scheduler::scheduler_server::SchedulerServer;
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use ppq_error::ErrorContext;
use tokio::net::TcpListener;

use super::listen::{BoundPort, ListenAddress};
use super::plan_codec::PlanCodec;
use super::server_setup::{KEEP_RESULTS_SECONDS, server_session};
use super::wire::MAX_MESSAGE_BYTES;
use crate::{Error, ErrorKind, Result};

/// How long the scheduler remembers the status and the metrics of a query that has ended.
const KEEP_STATUS_SECONDS: u64 = 300;

/// How often the scheduler looks whether it has any executor.
const EXECUTOR_CHECK_INTERVAL: Duration = Duration::from_secs(1);

type Scheduler = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

/// Serves on `port`, or on any free one for 0, until the process ends. An executor that is silent
/// for `executor_timeout` counts as lost. `log` prints the line that says that it is ready.
pub(crate) async fn run_scheduler(
    listen: ListenAddress,
    port: u16,
    executor_timeout: Duration,
    log: fn(&str),
) -> Result<()> {
    let BoundPort { listener, port } = listen.bind(port)?;
    let listener = TcpListener::from_std(listener).map_err(|cause| ppq_error::io(port, cause))?;

    let config = scheduler_config(&listen, port, executor_timeout);
    let cluster = BallistaCluster::new_from_config(&config).await.map_err(scheduler_stopped)?;
    let scheduler: Scheduler =
        create_scheduler(cluster, Arc::new(config)).await.map_err(scheduler_stopped)?;
    tokio::spawn(cancel_queries_without_executors(scheduler.clone()));

    let host = listen.advertised_host();
    log(&format!("scheduler ready at http://{host}:{port}{}", listen.security_warning()));
    start_grpc_service_with_listener(listener, scheduler).await.map_err(scheduler_stopped)
}

fn scheduler_config(
    listen: &ListenAddress,
    port: u16,
    executor_timeout: Duration,
) -> SchedulerConfig {
    SchedulerConfig {
        bind_host: listen.bind_host(),
        bind_port: port,
        external_host: listen.advertised_host().into(),
        task_distribution: TaskDistributionPolicy::RoundRobin,
        executor_timeout_seconds: executor_timeout.as_secs(),
        expire_dead_executor_interval_seconds: 1,
        finished_job_data_clean_up_interval_seconds: KEEP_RESULTS_SECONDS,
        finished_job_state_clean_up_interval_seconds: KEEP_STATUS_SECONDS,
        grpc_server_max_decoding_message_size: MAX_MESSAGE_BYTES as u32,
        grpc_server_max_encoding_message_size: MAX_MESSAGE_BYTES as u32,
        grpc_client_max_message_size: MAX_MESSAGE_BYTES as u32,
        override_session_builder: Some(Arc::new(|config| Ok(server_session(config)?))),
        override_physical_codec: Some(Arc::new(PlanCodec::default())),
        ..SchedulerConfig::default()
    }
}

/// Cancels every query whenever no executor is alive, since Ballista would keep it waiting for ever.
/// The client sees that its query was cancelled, and tells the user to start an executor.
async fn cancel_queries_without_executors(scheduler: Scheduler) {
    loop {
        tokio::time::sleep(EXECUTOR_CHECK_INTERVAL).await;
        let has_executor = scheduler.is_ready();
        if !has_executor {
            for query_id in scheduler.state.task_manager.get_running_job_cache().keys() {
                scheduler.cancel_job(query_id.clone()).await.ok();
            }
        }
    }
}

fn scheduler_stopped(cause: BallistaError) -> Error {
    ppq_error::of_kind(ErrorKind::Io, format!("the scheduler stopped: {cause}")).caused_by(cause)
}
