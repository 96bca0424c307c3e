//! Refuses the cluster's commands, in a build without the `cluster` feature.

use super::args::{ClusterFlag, ExecutorCommand, SchedulerCommand};
use crate::cli::early_exit::CommandResult;
use crate::cli::flags::MemoryFlag;
use crate::{Error, Result, Session};

impl SchedulerCommand {
    pub(in crate::cli) async fn run(self) -> CommandResult {
        Err(built_without_clusters().into())
    }
}

impl ExecutorCommand {
    pub(in crate::cli) async fn run(self, _memory: MemoryFlag) -> CommandResult {
        Err(built_without_clusters().into())
    }
}

impl ClusterFlag {
    /// Returns `session` as it is, unless the user named a cluster.
    pub(in crate::cli::commands) async fn connect(&self, session: Session) -> Result<Session> {
        if self.cluster.is_some() { Err(built_without_clusters()) } else { Ok(session) }
    }
}

fn built_without_clusters() -> Error {
    ppq_error::invalid(
        "this ppq was built without clusters; build it again from its source folder with \
         `cargo install --locked --path . --features cluster`",
    )
}
