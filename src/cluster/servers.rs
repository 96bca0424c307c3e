//! Ballista's scheduler and executor, with our codec and functions.

use std::net::{IpAddr, SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use ballista_core::error::BallistaError;
use ballista_executor::executor_process::{ExecutorProcessConfig, start_executor_process};
use ballista_scheduler::cluster::BallistaCluster;
use ballista_scheduler::config::{SchedulerConfig, TaskDistributionPolicy};
use ballista_scheduler::scheduler_process::{create_scheduler, start_grpc_service_with_listener};
use datafusion::execution::SessionState;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};

use super::LARGEST_MESSAGE;
use super::address::Address;
use super::cancel::Engine;
use super::client::Client;
use super::codec::Codec;
use super::parts::Host;
use crate::execution::Buckets;
use crate::session::pool_size;
use crate::{Error, ErrorKind, Result, StoreOptions};

/// How long executors keep results that nobody fetched, in seconds.
const RESULTS_KEPT: u64 = 3600;

/// Where a server listens, and what others call it.
pub(crate) struct Listen {
    ip: IpAddr,
    name: String,
}

fn host(ip: IpAddr) -> String {
    if ip.is_ipv6() { format!("[{ip}]") } else { ip.to_string() }
}

impl Listen {
    pub(crate) fn new(ip: IpAddr, advertise: Option<&str>) -> Result<Self> {
        let name = match advertise {
            Some(name) => name.parse().map(host).or_else(|_| {
                url::Host::parse(name).map(|name| name.to_string()).map_err(|_| {
                    ppq_error::invalid(format!(
                        "--advertise takes a host with no port, not `{name}`"
                    ))
                })
            })?,
            None if ip.is_unspecified() => {
                return Err(ppq_error::invalid(format!(
                    "other machines cannot connect to {ip}; give this one's name with --advertise"
                )));
            }
            None => host(ip),
        };
        Ok(Self { ip, name })
    }

    /// Takes a port, or any free one for 0.
    fn bind(&self, port: u16) -> Result<(TcpListener, u16)> {
        let address = SocketAddr::new(self.ip, port);
        let bind = || {
            let listener = TcpListener::bind(address)?;
            listener.set_nonblocking(true)?;
            let port = listener.local_addr()?.port();
            Ok((listener, port))
        };
        bind().map_err(|error| ppq_error::io(format_args!("cannot listen on {address}"), error))
    }

    fn warning(&self) -> &'static str {
        if self.ip.is_loopback() {
            ""
        } else {
            "; it has no authentication, so whoever reaches it can read and write this user's files"
        }
    }
}

fn runtime() -> datafusion::error::Result<Arc<RuntimeEnv>> {
    RuntimeEnvBuilder::new().with_object_store_registry(Arc::new(Buckets::default())).build_arc()
}

/// A session with all our functions, from which a plan's are taken by name.
fn state(config: SessionConfig) -> Result<SessionState> {
    let context = SessionContext::new_with_config_rt(config, runtime()?);
    crate::session::register(&context)?;
    Ok(context.state())
}

fn stopped(server: &str, error: BallistaError) -> Error {
    ppq_error::of_kind(ErrorKind::Io, format!("the {server} stopped: {error}"))
}

/// Serves until the process ends. An executor that is silent for `timeout` counts as lost.
pub(crate) async fn run_scheduler(
    listen: Listen,
    port: u16,
    timeout: Duration,
    log: fn(&str),
) -> Result<()> {
    let (listener, port) = listen.bind(port)?;
    let listener =
        tokio::net::TcpListener::from_std(listener).map_err(|error| ppq_error::io(port, error))?;
    let config = SchedulerConfig {
        bind_host: host(listen.ip),
        bind_port: port,
        external_host: listen.name.clone(),
        task_distribution: TaskDistributionPolicy::RoundRobin,
        executor_timeout_seconds: timeout.as_secs(),
        expire_dead_executor_interval_seconds: 1,
        finished_job_data_clean_up_interval_seconds: RESULTS_KEPT,
        finished_job_state_clean_up_interval_seconds: 300,
        grpc_server_max_decoding_message_size: LARGEST_MESSAGE as u32,
        grpc_server_max_encoding_message_size: LARGEST_MESSAGE as u32,
        grpc_client_max_message_size: LARGEST_MESSAGE as u32,
        override_session_builder: Some(Arc::new(|config| Ok(state(config)?))),
        override_physical_codec: Some(Arc::new(Codec::default())),
        ..SchedulerConfig::default()
    };
    let serve = async {
        let cluster = BallistaCluster::new_from_config(&config).await?;
        let scheduler =
            create_scheduler::<LogicalPlanNode, PhysicalPlanNode>(cluster, Arc::new(config))
                .await?;
        let watched = scheduler.clone();
        // Ballista would keep a query waiting for ever for its first executor.
        tokio::spawn(async move {
            loop {
                tokio::time::sleep(Duration::from_secs(1)).await;
                if !watched.is_ready() {
                    for query in watched.state.task_manager.get_running_job_cache().keys() {
                        watched.cancel_job(query.clone()).await.ok();
                    }
                }
            }
        });
        log(&format!("scheduler ready at http://{}:{port}{}", listen.name, listen.warning()));
        start_grpc_service_with_listener(listener, scheduler).await
    };
    serve.await.map_err(|error| stopped("scheduler", error))
}

/// Serves until it is told to stop. `ports` are for results and for the scheduler's orders.
pub(crate) async fn run_executor(
    listen: Listen,
    ports: [u16; 2],
    scheduler: Address,
    cores: Option<usize>,
    options: StoreOptions,
    log: fn(&str),
) -> Result<()> {
    // This fails more clearly than Ballista would.
    Client::connect(&scheduler).await?;
    // Ballista empties the folder that it is given, so it gets a new one.
    let folder = tempfile::Builder::new().prefix("ppq-executor-").tempdir();
    let folder = folder.map_err(|error| ppq_error::io("the temporary folder", error))?;
    let pool = options.memory_limit.map(pool_size).transpose()?;
    let functions = Arc::new((&state(SessionConfig::new())?).into());
    // Ballista announces its ports before it binds them, so free ones are found first.
    let [port, grpc_port] = [listen.bind(ports[0])?, listen.bind(ports[1])?].map(|(_, port)| port);
    let config = Arc::new(ExecutorProcessConfig {
        bind_host: host(listen.ip),
        external_host: Some(listen.name.clone()),
        port,
        grpc_port,
        scheduler_host: scheduler.host.clone(),
        scheduler_port: scheduler.port,
        vcores: cores.unwrap_or(0),
        work_dir: Some(folder.path().to_string_lossy().into()),
        job_data_clean_up_interval_seconds: RESULTS_KEPT,
        executor_heartbeat_interval_seconds: 1,
        memory_pool_size: pool.map(|bytes| bytes as u64),
        grpc_max_decoding_message_size: LARGEST_MESSAGE as u32,
        grpc_max_encoding_message_size: LARGEST_MESSAGE as u32,
        override_execution_engine: Some(Arc::new(Engine)),
        override_runtime_producer: Some(Arc::new(|_| runtime())),
        override_function_registry: Some(functions),
        override_physical_codec: Some(Arc::new(Codec::on(Host::new(options, log)))),
        ..ExecutorProcessConfig::default()
    });
    let health = config.health.clone();
    tokio::spawn(async move {
        while !health.is_ready() {
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        let (name, warning) = (&listen.name, listen.warning());
        log(&format!("executor ready at {name}, ports {port} and {grpc_port}{warning}"));
    });
    start_executor_process(config).await.map_err(|error| stopped("executor", error))
}
