//! Runs the cluster's commands, in a build with the `cluster` feature.

use super::args::{ClusterFlag, ExecutorCommand, NetworkFlags, SchedulerCommand};
use crate::cli::early_exit::CommandResult;
use crate::cli::flags::MemoryFlag;
use crate::cli::terminal::console::print_note;
use crate::cluster::{ListenAddress, run_executor, run_scheduler};
use crate::{Result, Session};

/// The port number that asks the system for any free port.
const ANY_PORT: u16 = 0;

impl SchedulerCommand {
    /// Serves until it is told to stop.
    pub(in crate::cli) async fn run(self) -> CommandResult {
        let listen = self.network.to_listen_address()?;
        Ok(run_scheduler(listen, self.port, self.executor_timeout, log_line).await?)
    }
}

impl ExecutorCommand {
    /// Serves until it is told to stop.
    pub(in crate::cli) async fn run(self, memory: MemoryFlag) -> CommandResult {
        let listen = self.network.to_listen_address()?;
        let scheduler = self.scheduler.parse()?;
        let ports = [self.port.unwrap_or(ANY_PORT), self.control_port.unwrap_or(ANY_PORT)];
        let cores = self.cores.map(|cores| usize::from(cores.get()));
        Ok(run_executor(listen, ports, scheduler, cores, memory.store_options(), log_line).await?)
    }
}

impl ClusterFlag {
    /// Makes `session` run its queries on the cluster, if the user named one.
    pub(in crate::cli::commands) async fn connect(&self, session: Session) -> Result<Session> {
        match &self.cluster {
            Some(scheduler) => session.on_cluster(&scheduler.parse()?).await,
            None => Ok(session),
        }
    }
}

impl NetworkFlags {
    fn to_listen_address(&self) -> Result<ListenAddress> {
        ListenAddress::new(self.bind, self.advertise.as_deref())
    }
}

fn log_line(line: &str) {
    print_note(line);
}
