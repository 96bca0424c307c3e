//! The arguments of the commands that run or use a cluster.
#![cfg_attr(not(feature = "cluster"), allow(dead_code, reason = "such a build only parses them"))]

use std::net::IpAddr;
use std::num::NonZeroU16;
use std::time::Duration;

use crate::cli::flags::parse_duration;

/// Executors report every second, so a shorter timeout would give up on healthy ones.
const MIN_EXECUTOR_TIMEOUT: Duration = Duration::from_secs(3);
const MAX_EXECUTOR_TIMEOUT: Duration = Duration::from_secs(86_400);

// Where a scheduler or an executor listens.
#[derive(clap::Args)]
pub(super) struct NetworkFlags {
    /// Listen on this address. There is no authentication: whoever reaches it is trusted
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    pub(super) bind: IpAddr,
    /// The name or address by which other machines reach this one [default: that of --bind]
    #[arg(long, value_name = "HOST")]
    pub(super) advertise: Option<String>,
}

#[derive(clap::Args)]
pub(in crate::cli) struct SchedulerCommand {
    #[command(flatten)]
    pub(super) network: NetworkFlags,
    /// Listen on this port, or on any free one for 0
    #[arg(long, default_value_t = 50050)]
    pub(super) port: u16,
    /// Give an executor's tasks to others once it has been silent for this long
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = parse_executor_timeout)]
    pub(super) executor_timeout: Duration,
}

#[derive(clap::Args)]
pub(in crate::cli) struct ExecutorCommand {
    /// The scheduler to work for
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:50050")]
    pub(super) scheduler: String,
    #[command(flatten)]
    pub(super) network: NetworkFlags,
    /// The port for clients and other executors [default: any free one]
    #[arg(long)]
    pub(super) port: Option<u16>,
    /// The port for the scheduler [default: any free one]
    #[arg(long, value_name = "PORT")]
    pub(super) control_port: Option<u16>,
    /// Run this many parts at once [default: one for each core]
    #[arg(long, value_name = "N")]
    pub(super) cores: Option<NonZeroU16>,
}

// The flag that makes `ppq sql` a client of a cluster.
#[derive(clap::Args)]
pub(in crate::cli::commands) struct ClusterFlag {
    /// Run queries on the cluster whose scheduler is here, such as http://127.0.0.1:50050
    #[arg(long, value_name = "URL")]
    pub(super) cluster: Option<String>,
}

fn parse_executor_timeout(text: &str) -> Result<Duration, String> {
    let timeout = parse_duration(text)?;
    if (MIN_EXECUTOR_TIMEOUT..=MAX_EXECUTOR_TIMEOUT).contains(&timeout) {
        Ok(timeout)
    } else {
        Err("give 3s to 1d".into())
    }
}
