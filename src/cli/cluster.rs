//! `ppq scheduler`, `ppq executor` and `ppq sql --cluster`.
//!
//! Their flags are known to every build, so that one without clusters can say how to get them.
#![cfg_attr(not(feature = "cluster"), allow(dead_code))]

use std::net::IpAddr;
use std::num::NonZeroU16;
use std::time::Duration;

use super::flags::duration;

#[derive(clap::Args)]
struct Network {
    /// Listen on this address. There is no authentication: whoever reaches it is trusted
    #[arg(long, value_name = "IP", default_value = "127.0.0.1")]
    bind: IpAddr,
    /// The name or address by which other machines reach this one [default: that of --bind]
    #[arg(long, value_name = "HOST")]
    advertise: Option<String>,
}

#[derive(clap::Args)]
pub(super) struct Scheduler {
    #[command(flatten)]
    network: Network,
    /// Listen on this port, or on any free one for 0
    #[arg(long, default_value_t = 50050)]
    port: u16,
    /// Give an executor's tasks to others once it has been silent for this long
    #[arg(long, value_name = "DURATION", default_value = "30s", value_parser = timeout)]
    executor_timeout: Duration,
}

/// Executors report every second.
fn timeout(text: &str) -> Result<Duration, String> {
    let allowed = Duration::from_secs(3)..=Duration::from_secs(86_400);
    Some(duration(text)?).filter(|time| allowed.contains(time)).ok_or("give 3s to 1d".into())
}

#[derive(clap::Args)]
pub(super) struct Executor {
    /// The scheduler to work for
    #[arg(long, value_name = "URL", default_value = "http://127.0.0.1:50050")]
    scheduler: String,
    #[command(flatten)]
    network: Network,
    /// The port for clients and other executors [default: any free one]
    #[arg(long)]
    port: Option<u16>,
    /// The port for the scheduler [default: any free one]
    #[arg(long, value_name = "PORT")]
    control_port: Option<u16>,
    /// Run this many parts at once [default: one for each core]
    #[arg(long, value_name = "N")]
    cores: Option<NonZeroU16>,
}

#[derive(clap::Args)]
pub(super) struct Client {
    /// Run queries on the cluster whose scheduler is here, such as http://127.0.0.1:50050
    #[arg(long, value_name = "URL")]
    cluster: Option<String>,
}

#[cfg(feature = "cluster")]
mod present {
    use super::{Client, Executor, Network, Scheduler};
    use crate::Session;
    use crate::cli::Outcome;
    use crate::cli::flags::Memory;
    use crate::cluster::{Listen, run_executor, run_scheduler};

    fn log(line: &str) {
        crate::cli::console::note(line);
    }

    impl Network {
        fn listen(&self) -> crate::Result<Listen> {
            Listen::new(self.bind, self.advertise.as_deref())
        }
    }

    impl Scheduler {
        pub(in crate::cli) async fn run(self) -> Outcome {
            Ok(run_scheduler(self.network.listen()?, self.port, self.executor_timeout, log).await?)
        }
    }

    impl Executor {
        pub(in crate::cli) async fn run(self, memory: Memory) -> Outcome {
            let (listen, scheduler) = (self.network.listen()?, self.scheduler.parse()?);
            let ports = [self.port, self.control_port].map(|port| port.unwrap_or(0));
            let cores = self.cores.map(|cores| cores.get().into());
            Ok(run_executor(listen, ports, scheduler, cores, memory.options(), log).await?)
        }
    }

    impl Client {
        pub(in crate::cli) async fn connect(&self, session: Session) -> Outcome<Session> {
            let Some(scheduler) = &self.cluster else { return Ok(session) };
            Ok(session.on_cluster(&scheduler.parse()?).await?)
        }
    }
}

#[cfg(not(feature = "cluster"))]
mod absent {
    use super::{Client, Executor, Scheduler};
    use crate::cli::Outcome;
    use crate::cli::flags::Memory;
    use crate::{Error, Session};

    fn refuse<T>() -> Outcome<T> {
        Err(ppq_error::invalid(
            "this ppq was built without clusters; build it again from its source folder with \
             `cargo install --locked --path . --features cluster`",
        )
        .into())
    }

    impl Scheduler {
        pub(in crate::cli) async fn run(self) -> Outcome {
            refuse()
        }
    }

    impl Executor {
        pub(in crate::cli) async fn run(self, _: Memory) -> Outcome {
            refuse()
        }
    }

    impl Client {
        pub(in crate::cli) async fn connect(&self, session: Session) -> Outcome<Session> {
            if self.cluster.is_some() { refuse() } else { Ok(session) }
        }
    }
}
