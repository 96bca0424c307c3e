//! What the messages between a cluster's processes have in common: their largest size, the way that
//! Arrow's types and values are put in them, and the error for one that cannot be read.

use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use ppq_error::ErrorContext;

use crate::{Error, Result};

/// The size of the largest plan, or batch of results, that any process sends or accepts.
pub(super) const MAX_MESSAGE_BYTES: usize = 256 << 20;

/// `batch` as an Arrow IPC stream, which keeps every type and all metadata.
pub(super) fn batch_to_bytes(batch: &RecordBatch) -> Result<Vec<u8>> {
    let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
    writer.write(batch)?;
    Ok(writer.into_inner()?)
}

/// Reads what [`batch_to_bytes`] wrote.
pub(super) fn batch_from_bytes(bytes: &[u8]) -> Result<RecordBatch> {
    let mut reader = StreamReader::try_new(bytes, None)?;
    let batch = reader.next().ok_or_else(|| unreadable_plan("it has no batch"))?;
    Ok(batch?)
}

/// `schema` as the bytes of a batch that has no rows.
pub(super) fn schema_to_bytes(schema: SchemaRef) -> Result<Vec<u8>> {
    batch_to_bytes(&RecordBatch::new_empty(schema))
}

/// Reads what [`schema_to_bytes`] wrote.
pub(super) fn schema_from_bytes(bytes: &[u8]) -> Result<SchemaRef> {
    Ok(batch_from_bytes(bytes)?.schema())
}

/// The error for a plan that is not as this process would have written it. The likely reason is
/// that another build of ppq wrote it.
pub(super) fn unreadable_plan(why: impl fmt::Display) -> Error {
    ppq_error::invalid(format!("a plan cannot be read ({why}); run one ppq on all machines"))
}

/// As [`unreadable_plan`], where another library's error says why.
pub(super) fn unreadable_plan_from(cause: impl std::error::Error + Send + Sync + 'static) -> Error {
    unreadable_plan(&cause).caused_by(cause)
}

/// Decodes bytes that a plan holds as Base64 text.
pub(super) fn decode_base64(text: &str) -> Result<Vec<u8>> {
    BASE64_STANDARD.decode(text).map_err(unreadable_plan_from)
}
