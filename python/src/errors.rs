//! Turns the library's errors into Python's exceptions.
//!
//! A kind of error becomes the built-in exception that a Python programmer would expect. The three
//! that have none get subclasses of `OSError`.

use ppq_trajectory::{Error, ErrorKind};
use pyo3::create_exception;
use pyo3::exceptions::{
    PyFileNotFoundError, PyMemoryError, PyOSError, PyRuntimeError, PyValueError,
};
use pyo3::prelude::*;

create_exception!(
    ppq,
    ConflictError,
    PyOSError,
    "Another writer or a vacuum got in the way. Nothing was changed; try again."
);
create_exception!(
    ppq,
    CommitUnknownError,
    PyOSError,
    "A write may or may not have been committed. Its `commit`, given as `retry` to a write of the \
     same rows, adds them only if they are not there."
);
create_exception!(ppq, DamagedError, PyOSError, "A file of the store is damaged.");

/// How the library ends its message about a location that has no store.
const CREATE_WITH_COMMAND: &str = "`ppq import` creates one";

/// The same advice for a Python programmer, who may not have the command.
const CREATE_WITH_PYTHON: &str = "ppq.write() creates one";

/// The exception to raise for `error`.
pub(crate) fn to_exception(error: Error) -> PyErr {
    let message = python_message(&error);
    match error.kind() {
        ErrorKind::Invalid => PyValueError::new_err(message),
        ErrorKind::NotFound => PyFileNotFoundError::new_err(message),
        ErrorKind::Damaged => DamagedError::new_err(message),
        ErrorKind::Conflict => ConflictError::new_err(message),
        ErrorKind::CommitUnknown => commit_unknown_exception(message, error.commit()),
        ErrorKind::OutOfMemory => PyMemoryError::new_err(message),
        ErrorKind::Internal => PyRuntimeError::new_err(message),
        _ => PyOSError::new_err(message),
    }
}

/// The message of `error`, as Python shows it. The library already names options as Python does, so
/// only the advice on creating a store differs.
pub(crate) fn python_message(error: &Error) -> String {
    let message = error.to_string();
    if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::Invalid)
        && let Some(problem) = message.strip_suffix(CREATE_WITH_COMMAND)
    {
        return format!("{problem}{CREATE_WITH_PYTHON}");
    }
    message
}

/// A `CommitUnknownError` with the attribute `commit`, which a retry needs.
fn commit_unknown_exception(message: String, commit: Option<&str>) -> PyErr {
    Python::attach(|py| {
        let exception = CommitUnknownError::new_err(message);
        match exception.value(py).setattr("commit", commit) {
            Ok(()) => exception,
            Err(failure) => failure,
        }
    })
}
