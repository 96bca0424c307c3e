//! Runs Ballista's executor, with our codec, functions and cancellation. This is `ppq executor`.

use std::sync::Arc;
use std::time::Duration;

use ballista_core::error::BallistaError;
use ballista_core::registry::BallistaFunctionRegistry;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_executor::health::ExecutorHealth;
use datafusion::prelude::SessionConfig;
use ppq_error::ErrorContext;

use super::address::SchedulerAddress;
use super::cancellable_task::CancellableTaskFactory;
use super::executor_state::ExecutorState;
use super::listen::ListenAddress;
use super::plan_codec::PlanCodec;
use super::scheduler_client::SchedulerClient;
use super::server_setup::{KEEP_RESULTS_SECONDS, server_runtime, server_session};
use super::wire::MAX_MESSAGE_BYTES;
use crate::execution::memory_pool_bytes;
use crate::{Error, ErrorKind, Result, StoreOptions};

/// The number of cores that makes Ballista use all that the machine has.
const ALL_CORES: usize = 0;

const READY_CHECK_INTERVAL: Duration = Duration::from_millis(20);

/// Works for `scheduler` until the executor is told to stop.
///
/// Clients and other executors fetch results from `results_port`, and the scheduler sends tasks to
/// `control_port`. For either, 0 takes any free port. The executor offers `cores` cores, or all of
/// the machine's if that is `None`. Stores are opened with `options`, whose memory limit also
/// bounds sorts, joins and aggregates. `log` prints a line when the executor is ready, and one for
/// each share of a scan that it starts.
pub(crate) async fn run_executor(
    listen: ListenAddress,
    [results_port, control_port]: [u16; 2],
    scheduler: SchedulerAddress,
    cores: Option<usize>,
    options: StoreOptions,
    log: fn(&str),
) -> Result<()> {
    // If there is no scheduler, this fails more clearly than Ballista would.
    SchedulerClient::connect(&scheduler).await?;

    // Ballista empties the folder that it is given, so it gets a new one.
    let work_folder = tempfile::Builder::new()
        .prefix("ppq-executor-")
        .tempdir()
        .map_err(|cause| ppq_error::io("the temporary folder", cause))?;
    let pool_bytes = options.memory_limit.map(memory_pool_bytes).transpose()?;
    let functions = BallistaFunctionRegistry::from(&server_session(SessionConfig::new())?);
    let ports = ExecutorPorts::find_free(&listen, results_port, control_port)?;
    let codec = PlanCodec::for_executor(ExecutorState::new(options, log));

    let config = Arc::new(ExecutorProcessConfig {
        bind_host: listen.bind_host(),
        external_host: Some(listen.advertised_host().into()),
        port: ports.results,
        grpc_port: ports.control,
        scheduler_host: scheduler.host,
        scheduler_port: scheduler.port,
        vcores: cores.unwrap_or(ALL_CORES),
        work_dir: Some(work_folder.path().to_string_lossy().into()),
        job_data_clean_up_interval_seconds: KEEP_RESULTS_SECONDS,
        executor_heartbeat_interval_seconds: 1,
        memory_pool_size: pool_bytes.map(|bytes| bytes as u64),
        grpc_max_decoding_message_size: MAX_MESSAGE_BYTES as u32,
        grpc_max_encoding_message_size: MAX_MESSAGE_BYTES as u32,
        override_execution_engine: Some(Arc::new(CancellableTaskFactory)),
        override_runtime_producer: Some(Arc::new(|_| server_runtime())),
        override_function_registry: Some(Arc::new(functions)),
        override_physical_codec: Some(Arc::new(codec)),
        ..ExecutorProcessConfig::default()
    });

    let ready_line = format!(
        "executor ready at {}, ports {} and {}{}",
        listen.advertised_host(),
        ports.results,
        ports.control,
        listen.security_warning(),
    );
    tokio::spawn(log_when_ready(config.health.clone(), ready_line, log));
    start_executor_process(config).await.map_err(executor_stopped)
}

/// The two ports on which an executor listens. Neither is 0.
struct ExecutorPorts {
    results: u16,
    control: u16,
}

impl ExecutorPorts {
    /// Ballista announces its ports to the scheduler before it binds them, so it cannot be given 0.
    /// This binds both, which finds a free port for each 0, and lets go of them again. It holds both
    /// at once, so that they differ.
    fn find_free(listen: &ListenAddress, results_port: u16, control_port: u16) -> Result<Self> {
        let results = listen.bind(results_port)?;
        let control = listen.bind(control_port)?;
        Ok(Self { results: results.port, control: control.port })
    }
}

async fn log_when_ready(health: ExecutorHealth, line: String, log: fn(&str)) {
    while !health.is_ready() {
        tokio::time::sleep(READY_CHECK_INTERVAL).await;
    }
    log(&line);
}

fn executor_stopped(cause: BallistaError) -> Error {
    ppq_error::of_kind(ErrorKind::Io, format!("the executor stopped: {cause}")).caused_by(cause)
}
