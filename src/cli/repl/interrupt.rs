//! Lets Ctrl-C stop a statement, however busy it is.

use std::sync::Arc;

use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{FutureExt, StreamExt};
use tokio::sync::Notify;

use crate::cli::{scratch, signals};
use crate::{Result, Session};

/// Once this exists, Ctrl-C no longer ends the process.
pub(super) struct Interrupts(Arc<Notify>);

impl Interrupts {
    /// Listens on a thread of its own, since a query may keep all of the runtime's busy.
    pub(super) fn listen() -> Result<Self> {
        // Done later, this would replace the handler below.
        scratch::prepare();
        signals::spare_ctrl_c();
        let failed = |error| ppq_error::io("cannot listen for Ctrl-C", error);
        let runtime =
            tokio::runtime::Builder::new_current_thread().enable_all().build().map_err(failed)?;
        let pressed = Arc::new(Notify::new());
        let interrupts = Self(pressed.clone());
        // The first poll installs the handler, and that must not race with the line editor's.
        tokio::signal::ctrl_c().now_or_never().transpose().map_err(failed)?;
        let forward = async move {
            while tokio::signal::ctrl_c().await.is_ok() {
                pressed.notify_one();
            }
        };
        std::thread::Builder::new().spawn(move || runtime.block_on(forward)).map_err(failed)?;
        Ok(interrupts)
    }

    /// Drops a press that came too late to cancel anything.
    pub(super) fn forget(&self) {
        self.0.notified().now_or_never();
    }

    /// The outcome of `work`, unless Ctrl-C comes first. A press between two statements counts.
    pub(super) async fn unless_pressed<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.0.notified() => None,
            done = work => Some(done),
        }
    }
}

/// Plans a statement on another thread, so that this one only waits. Dropping it cancels it.
pub(super) async fn detached(
    session: Arc<Session>,
    statement: String,
) -> Result<SendableRecordBatchStream> {
    let planned = SpawnedTask::spawn(async move { session.sql(&statement).await });
    let results =
        planned.join_unwind().await.map_err(|error| ppq_error::invalid(error.to_string()))??;
    let schema = results.schema();
    // When printing is the slow part, a batch is always ready.
    let paced = results.then(|batch| tokio::task::yield_now().map(|()| batch));
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, paced)))
}
