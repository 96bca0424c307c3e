//! Lets Ctrl-C cancel a statement at the prompt, however busy the statement is.
//!
//! A statement is cancelled by dropping its future. That can happen only while the future is
//! waiting, so the thread that prints the results must leave all long work to other threads.

use std::sync::Arc;

use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use futures::{FutureExt, StreamExt};
use ppq_error::ErrorContext;
use tokio::sync::Notify;

use crate::cli::process::{signals, temp_files};
use crate::{Error, Result, Session};

/// Hears each press of Ctrl-C. Once one of these exists, the key no longer ends the process.
pub(super) struct CtrlCListener {
    pressed: Arc<Notify>,
}

impl CtrlCListener {
    /// Listens on a thread of its own, since a query may keep all of the runtime's threads busy.
    pub(super) fn start() -> Result<Self> {
        // `prepare` also installs signal handlers. If it were first called later, it would replace
        // the handler installed below.
        temp_files::prepare();
        signals::leave_ctrl_c_to_caller();
        let runtime = tokio::runtime::Builder::new_current_thread()
            .enable_all()
            .build()
            .map_err(cannot_listen)?;
        // The first poll installs the handler. It happens here, and not on the new thread, so that
        // it cannot race with the line editor, which installs one too.
        tokio::signal::ctrl_c().now_or_never().transpose().map_err(cannot_listen)?;

        let pressed = Arc::new(Notify::new());
        let forwarding = forward_presses(pressed.clone());
        std::thread::Builder::new()
            .spawn(move || runtime.block_on(forwarding))
            .map_err(cannot_listen)?;
        Ok(Self { pressed })
    }

    /// Forgets a press that came too late to cancel anything, lest it cancel the next statement.
    pub(super) fn forget_earlier_press(&self) {
        self.pressed.notified().now_or_never();
    }

    /// The output of `work`, or `None` if Ctrl-C comes first. A press between two statements of one
    /// script cancels the second.
    pub(super) async fn unless_pressed<T>(&self, work: impl Future<Output = T>) -> Option<T> {
        tokio::select! {
            biased;
            () = self.pressed.notified() => None,
            output = work => Some(output),
        }
    }
}

async fn forward_presses(pressed: Arc<Notify>) {
    while tokio::signal::ctrl_c().await.is_ok() {
        pressed.notify_one();
    }
}

fn cannot_listen(cause: std::io::Error) -> Error {
    ppq_error::io("cannot listen for Ctrl-C", cause)
}

/// As [`Session::sql`], but it plans the statement on another thread, so that this one only waits.
/// Dropping the future, or the results, cancels the statement.
pub(super) async fn start_cancellable(
    session: Arc<Session>,
    statement: String,
) -> Result<SendableRecordBatchStream> {
    let planning = SpawnedTask::spawn(async move { session.sql(&statement).await });
    // `join_unwind` resumes a panic of the planning task in this task. The only other way to fail
    // is that the planning task is aborted, and nothing aborts it.
    let planned = planning.join_unwind().await;
    let results = planned.map_err(|cause| ppq_error::internal(&cause).caused_by(cause))??;
    let schema = results.schema();
    // When printing is slower than the query, a batch is always ready, and the reader would never
    // wait. Yielding before each one gives Ctrl-C its chance.
    let yielding = results.then(|batch| tokio::task::yield_now().map(|()| batch));
    Ok(Box::pin(RecordBatchStreamAdapter::new(schema, yielding)))
}
