//! Where `INSERT INTO` and `COPY` send their rows.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan};
use futures::StreamExt;
use ppq_error::ErrorContext;
use ppq_store::cancel::CancelOnDrop;

use super::source_error::{self, PositionSource};
use crate::execution::warn;
use crate::{Error, ReadOptions, Store};

/// Appends all of `input` in one commit, or nothing. `retry` is as in [`ReadOptions`].
pub(crate) fn plan(
    store: Store,
    input: Arc<dyn ExecutionPlan>,
    retry: Option<String>,
) -> Result<Arc<dyn ExecutionPlan>> {
    let sources = PositionSource::all_in(&input)?;
    let sink = Sink { store, schema: input.schema(), sources, retry };
    Ok(Arc::new(DataSinkExec::new(input, Arc::new(sink), None)))
}

/// Runs work that blocks off DataFusion's threads. Dropping the future cancels it.
pub(crate) async fn blocking<T: Send + 'static>(
    work: impl FnOnce() -> crate::Result<T> + Send + 'static,
) -> Result<T> {
    let waiter = CancelOnDrop::default();
    let cancellation = waiter.cancellation();
    Ok(tokio::task::spawn_blocking(move || cancellation.enter(work))
        .await
        .map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))??)
}

/// Adds how to retry in SQL to an error of unknown outcome.
fn with_retry_option(error: Error, location: &str) -> Error {
    let commit = error.commit().unwrap_or_default().to_owned();
    error.with_cure_if_unknown(format_args!(
        "COPY the same rows TO '{location}' STORED AS PPQ OPTIONS ('retry' '{commit}'), which adds them only if it was not"
    ))
}

#[derive(Debug)]
struct Sink {
    store: Store,
    schema: SchemaRef,
    sources: Vec<PositionSource>,
    retry: Option<String>,
}

impl DisplayAs for Sink {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "PpqSink: {}", self.store.location())
    }
}

#[async_trait]
impl DataSink for Sink {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    async fn write_all(
        &self,
        mut batches: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        // A query has no file and line to put in a rejects file, so an invalid row fails it.
        let mut writer = self.store.writer_with(self.schema.clone(), &{
            let mut options = ReadOptions::default();
            options.strict = true;
            options.retry = self.retry.clone();
            options
        })?;
        while let Some(batch) = batches.next().await.transpose()? {
            writer = blocking(move || writer.write(&batch).map(|()| writer)).await?;
        }
        let (store, sources, context) = (self.store.clone(), self.sources.clone(), context.clone());
        blocking(move || {
            let settings = store.handle().settings()?;
            let source_error = source_error::source_error(&sources, &settings);
            if let Some(metres) = source_error {
                writer.set_source_error(metres)?;
            }
            let location = store.location();
            let fixes =
                writer.commit_pending().map_err(|error| with_retry_option(error, location))?;
            if let Some(metres) = source_error.filter(|_| fixes > 0) {
                warn(context.session_config(), &source_error::warning(location, &settings, metres));
            }
            Ok(fixes)
        })
        .await
    }
}
