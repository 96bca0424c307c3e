//! Runs work in another Tokio task, and cancels it when nobody waits for it any more.

use datafusion::error::{DataFusionError, Result};
use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use futures::{StreamExt, stream};
use ppq_error::ErrorContext;
use ppq_store::cancel::CancelOnDrop;
use tokio::runtime::Handle;
use tokio::task::JoinError;

/// Runs blocking `work` on Tokio's pool for blocking work, so that it holds up none of the threads
/// that run DataFusion's tasks. Dropping the future cancels the work.
pub(crate) async fn run_blocking<T: Send + 'static>(
    work: impl FnOnce() -> ppq_error::Result<T> + Send + 'static,
) -> Result<T> {
    let cancel_on_drop = CancelOnDrop::default();
    let cancellation = cancel_on_drop.cancellation();
    let task = tokio::task::spawn_blocking(move || cancellation.enter(work));
    let outcome = task.await.map_err(task_failure)?;
    Ok(outcome?)
}

/// The same `results`, computed by a task of their own that starts when they are first asked for.
///
/// Whoever reads the new stream only waits, and so is always free to drop it. That drops
/// `cancel_on_drop` too, which stops the computation.
pub(crate) fn in_own_task(
    results: SendableRecordBatchStream,
    cancel_on_drop: CancelOnDrop,
    runtime: Handle,
) -> SendableRecordBatchStream {
    let schema = results.schema();
    let start_when_polled = async move { spawn_relay(results, &runtime) };
    let batches = stream::once(start_when_polled).flatten().inspect(move |_| {
        // Mentioning `cancel_on_drop` here moves it into this closure, which lives exactly as long
        // as the stream does.
        let _kept = &cancel_on_drop;
    });
    Box::pin(RecordBatchStreamAdapter::new(schema, batches))
}

/// Starts a task that reads `results` up to their first error, and returns a stream of the batches
/// that the task forwards.
fn spawn_relay(
    mut results: SendableRecordBatchStream,
    runtime: &Handle,
) -> SendableRecordBatchStream {
    let max_queued_batches = 1;
    let mut relay = RecordBatchReceiverStreamBuilder::new(results.schema(), max_queued_batches);
    let sender = relay.tx();
    let forward = async move {
        while let Some(batch) = results.next().await {
            let has_failed = batch.is_err();
            if sender.send(batch).await.is_err() || has_failed {
                break;
            }
        }
        Ok(())
    };
    relay.spawn_on(forward, runtime);
    relay.build()
}

/// The error for a task that gave no result. If it panicked, that is a bug of ours. Otherwise its
/// runtime is shutting down.
pub(crate) fn task_failure(error: JoinError) -> DataFusionError {
    if error.is_panic() {
        ppq_error::internal(&error).caused_by(error).into()
    } else {
        DataFusionError::ExecutionJoin(Box::new(error))
    }
}
