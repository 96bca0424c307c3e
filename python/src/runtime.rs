//! Runs the library's work without the GIL, so that other Python threads run meanwhile.
//!
//! Blocking calls go through [`without_gil`], and SQL runs on [`tokio_runtime`]. Both refuse to work
//! in a fork of a process that has used them.

use std::sync::OnceLock;
use std::{io, process};

use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;
use tokio::runtime::{Builder, Runtime};

use crate::errors::to_exception;

/// The stack of each of the runtime's threads. It is large because planning recurses as deeply as a
/// query nests.
const THREAD_STACK_BYTES: usize = 64 << 20;

/// Fails if this process is a fork of the one that first called it.
///
/// A fork copies thread pools without their threads, so work given to them would wait for ever.
pub(crate) fn refuse_forks() -> PyResult<()> {
    static FIRST_PROCESS_ID: OnceLock<u32> = OnceLock::new();
    if *FIRST_PROCESS_ID.get_or_init(process::id) == process::id() {
        return Ok(());
    }
    Err(PyRuntimeError::new_err(
        "ppq cannot run in a fork of a process that has used it; \
         use multiprocessing.get_context('spawn'), or threads",
    ))
}

/// The runtime on which all the SQL of this process runs. It starts when it is first needed.
pub(crate) fn tokio_runtime() -> PyResult<&'static Runtime> {
    static RUNTIME: OnceLock<io::Result<Runtime>> = OnceLock::new();
    refuse_forks()?;
    let runtime = RUNTIME.get_or_init(|| {
        Builder::new_multi_thread().thread_stack_size(THREAD_STACK_BYTES).enable_all().build()
    });
    runtime.as_ref().map_err(|error| PyOSError::new_err(format!("cannot start threads: {error}")))
}

/// Calls the library on this thread with the GIL released, and turns its error into an exception.
pub(crate) fn without_gil<T: Send>(
    py: Python<'_>,
    work: impl FnOnce() -> ppq_trajectory::Result<T> + Send,
) -> PyResult<T> {
    refuse_forks()?;
    py.detach(work).map_err(to_exception)
}
