//! Fetches one output partition of a query's results, from the executor that holds it.
//!
//! Results do not pass through the scheduler, which only tells the client where they are.

use ballista_core::client::BallistaClient;
use ballista_core::error::BallistaError;
use ballista_core::serde::protobuf::PartitionLocation;
use datafusion::arrow::array::RecordBatch;
use futures::{Stream, TryStreamExt};
use ppq_error::ErrorContext;

use super::wire::{MAX_MESSAGE_BYTES, unreadable_plan};
use crate::{Error, ErrorKind, Result};

/// The batches at `location`.
pub(super) async fn fetch_partition(
    location: PartitionLocation,
) -> Result<impl Stream<Item = Result<RecordBatch>>> {
    let layout = location.layout();
    let (Some(executor), Some(partition)) = (location.executor_meta, location.partition_id) else {
        return Err(unreadable_plan("its results are nowhere"));
    };
    let host = executor.host;
    let port = executor.port as u16;
    let mut client =
        connect(&host, port).await.map_err(|cause| executor_lost(&host, port).caused_by(cause))?;
    let use_arrow_flight = true;
    let batches = client
        .fetch_partition(
            &executor.id,
            &partition.into(),
            location.file_id,
            layout,
            use_arrow_flight,
        )
        .await
        .map_err(|cause| executor_lost(&host, port).caused_by(cause))?;
    Ok(batches.map_err(move |cause| executor_lost(&host, port).caused_by(cause)))
}

/// A connection to an executor, which tries each request once.
async fn connect(host: &str, port: u16) -> Result<BallistaClient, BallistaError> {
    const USE_TLS: bool = false;
    const ATTEMPTS: u8 = 1;
    const MILLISECONDS_BETWEEN_ATTEMPTS: u64 = 0;
    /// Selects the default size of HTTP/2's flow-control window, both for the connection and for
    /// each stream.
    const DEFAULT_WINDOW_SIZE: u32 = 0;
    BallistaClient::try_new(
        host,
        port,
        MAX_MESSAGE_BYTES,
        USE_TLS,
        None,
        ATTEMPTS,
        MILLISECONDS_BETWEEN_ATTEMPTS,
        DEFAULT_WINDOW_SIZE,
        DEFAULT_WINDOW_SIZE,
    )
    .await
}

fn executor_lost(host: &str, port: u16) -> Error {
    let message = format!(
        "the executor at {host}:{port} did not give its share of the results; see that it is \
         running and within reach, and run the query again"
    );
    ppq_error::of_kind(ErrorKind::Io, message)
}
