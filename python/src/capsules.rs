//! Exchanges Arrow streams and DataFusion tables with other libraries.
//!
//! They travel in *capsules*, which are Python objects that hold a C pointer and a name. The name is
//! the maker's promise of what the pointer points to. All the `unsafe` of this crate rests on that
//! promise, so a pointer is taken only from a capsule that has the expected name.
#![allow(unsafe_code)]

use std::ffi::CStr;
use std::sync::Arc;

use datafusion_ffi::proto::logical_extension_codec::FFI_LogicalExtensionCodec;
use datafusion_ffi::table_provider::FFI_TableProvider;
use ppq_trajectory::arrow::array::RecordBatchReader;
use ppq_trajectory::arrow::ffi_stream::{ArrowArrayStreamReader, FFI_ArrowArrayStream};
use ppq_trajectory::datafusion::catalog::TableProvider;
use pyo3::exceptions::PyTypeError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::runtime::{tokio_runtime, without_gil};

// The names of capsules, as Arrow's PyCapsule interface and the `datafusion` package fix them.
const STREAM_CAPSULE: &CStr = c"arrow_array_stream";
const CODEC_CAPSULE: &CStr = c"datafusion_logical_extension_codec";
const TABLE_CAPSULE: &CStr = c"datafusion_table_provider";

/// The batches of any Python object that has `__arrow_c_stream__`.
pub(crate) fn import_stream(data: &Bound<'_, PyAny>) -> PyResult<ArrowArrayStreamReader> {
    let Some(export) = data.getattr_opt("__arrow_c_stream__")? else {
        return Err(PyTypeError::new_err(format!(
            "a {} is not an Arrow stream; give a pandas or Polars frame, a DuckDB relation, \
             a pyarrow table or anything else that has __arrow_c_stream__",
            data.get_type().name()?
        )));
    };
    let capsule = export.call0()?.cast_into::<PyCapsule>()?;
    let pointer = capsule.pointer_checked(Some(STREAM_CAPSULE))?;
    // SAFETY: by the capsule's name, it points to a stream while the capsule lives. The stream is
    // moved out and an empty one is left in its place, so the capsule does not free it again.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.cast().as_ptr()) };
    without_gil(data.py(), || Ok(ArrowArrayStreamReader::try_new(stream)?))
}

/// A capsule from which another library can read `batches`.
pub(crate) fn export_stream(
    py: Python<'_>,
    batches: impl RecordBatchReader + Send + 'static,
) -> PyResult<Bound<'_, PyCapsule>> {
    PyCapsule::new_with_value(py, FFI_ArrowArrayStream::new(Box::new(batches)), STREAM_CAPSULE)
}

/// A capsule that makes `table` a table of `context`, which belongs to the `datafusion` package.
/// That package must be of our major version, which the Python half checks.
pub(crate) fn export_table<'py>(
    table: Arc<dyn TableProvider>,
    context: &Bound<'py, PyAny>,
) -> PyResult<Bound<'py, PyCapsule>> {
    let codec = import_codec(context)?;
    let runtime = tokio_runtime()?.handle().clone();
    let supports_filter_pushdown = true;
    let table = FFI_TableProvider::new_with_ffi_codec(
        table,
        supports_filter_pushdown,
        Some(runtime),
        codec,
    );
    PyCapsule::new_with_value(context.py(), table, TABLE_CAPSULE)
}

/// The codec in which `context` sends expressions to a table. `context` may also be the codec's
/// capsule itself.
fn import_codec(context: &Bound<'_, PyAny>) -> PyResult<FFI_LogicalExtensionCodec> {
    let capsule = match context.getattr_opt("__datafusion_logical_extension_codec__")? {
        Some(export) => export.call0()?,
        None => context.clone(),
    };
    let capsule = capsule.cast_into::<PyCapsule>()?;
    let pointer = capsule.pointer_checked(Some(CODEC_CAPSULE))?;
    // SAFETY: by the capsule's name, it points to a codec while the capsule lives. The clone is
    // independent of the capsule.
    let codec = unsafe { pointer.cast::<FFI_LogicalExtensionCodec>().as_ref() };
    Ok(codec.clone())
}
