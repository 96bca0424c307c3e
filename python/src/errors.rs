//! The crate's errors as Python's exceptions.

use ppq_trajectory::{Error, ErrorKind};
use pyo3::create_exception;
use pyo3::exceptions::{PyFileNotFoundError, PyMemoryError, PyOSError, PyValueError};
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

/// What messages call things on the command line, and what Python calls them.
const NAMES: [(&str, &str); 19] = [
    ("`ppq import`", "ppq.write()"),
    ("--date", "date"),
    ("--id", "id"),
    ("--lat", "lat"),
    ("--lat-first", "lat_first"),
    ("--lon", "lon"),
    ("--lossless", "lossless"),
    ("--max-error", "max_error"),
    ("--max-gap", "max_gap"),
    ("--memory-limit", "memory_limit"),
    ("--partition", "partition"),
    ("--planar", "planar"),
    ("--point", "point"),
    ("--retry", "retry"),
    ("--strict", "strict"),
    ("--time", "time"),
    ("--time-format", "time_format"),
    ("--timezone", "timezone"),
    ("--wrap-lon", "wrap_lon"),
];

/// A message with its flags named as keyword arguments.
pub(crate) fn reworded(message: &str) -> String {
    let in_name = |c: char| c == '-' || c.is_alphanumeric();
    let (mut reworded, mut rest) = (String::new(), message);
    while let Some(next) = rest.chars().next() {
        let name =
            NAMES.iter().filter(|_| !reworded.ends_with(in_name)).find_map(|(flag, name)| {
                Some((name, rest.strip_prefix(flag).filter(|after| !after.starts_with(in_name))?))
            });
        match name {
            Some((name, after)) => {
                reworded.push_str(name);
                rest = after;
            }
            None => {
                reworded.push(next);
                rest = &rest[next.len_utf8()..];
            }
        }
    }
    reworded
}

pub(crate) fn raised(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let message = reworded(&error.to_string());
    match error.kind() {
        ErrorKind::Invalid => PyValueError::new_err(message),
        ErrorKind::NotFound => PyFileNotFoundError::new_err(message),
        ErrorKind::Damaged => DamagedError::new_err(message),
        ErrorKind::Conflict => ConflictError::new_err(message),
        ErrorKind::CommitUnknown => Python::attach(|py| {
            let exception = CommitUnknownError::new_err(message);
            exception.value(py).setattr("commit", error.commit()).err().unwrap_or(exception)
        }),
        ErrorKind::OutOfMemory => PyMemoryError::new_err(message),
        _ => PyOSError::new_err(message),
    }
}
