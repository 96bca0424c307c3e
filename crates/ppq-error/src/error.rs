//! The error type, its kinds, and the functions that make one.

use std::fmt;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

/// A result whose error is this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs that react to it. The message of an [`Error`] is for people.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument, a setting, a query or an input file cannot be used as it is.
    Invalid,
    /// A file or a store does not exist.
    NotFound,
    /// A file of the store is damaged.
    Damaged,
    /// The store was written in a newer format than this version reads.
    NewerFormat,
    /// Another writer or a vacuum got in the way. Nothing was changed; try again.
    Conflict,
    /// The memory limit is too low for the work.
    OutOfMemory,
    /// The disk or the object store failed.
    Io,
    /// A write may or may not have been committed, and the disk or the object store failed before
    /// that could be found out. After any other kind of error, the write was not committed. See
    /// [`Error::commit`] for a retry that is safe either way.
    CommitUnknown,
    /// A bug in this library, and no fault of the caller or of the data. Please report it.
    Internal,
}

/// A failure, with a message that names its cause and, where there is one, its cure.
///
/// The message is complete in itself. If another library's error led to this one, that error is its
/// [`source`](std::error::Error::source), for programs that want to look into it.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    commit: Option<String>,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

// An error is never changed through a shared reference, so a panic cannot leave one half changed.
// The compiler cannot know that of an arbitrary source.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

impl Error {
    /// For [`ErrorKind::CommitUnknown`], the text that names the commit. Writing the same rows with
    /// this as `ReadOptions::retry` adds them only if that commit did not take effect. A `Writer`
    /// needs only to be committed again.
    pub fn commit(&self) -> Option<&str> {
        self.commit.as_deref()
    }

    /// The kind of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        self.source.as_deref().map(|source| source as _)
    }
}

/// An error of any kind.
pub fn of_kind(kind: ErrorKind, message: impl Into<String>) -> Error {
    Error { kind, message: message.into(), commit: None, source: None }
}

/// An error for something that the user gave and that cannot be used.
pub fn invalid(message: impl Into<String>) -> Error {
    of_kind(ErrorKind::Invalid, message)
}

/// An error for something that can happen only through a bug of ours.
pub fn internal(what_happened: impl fmt::Display) -> Error {
    of_kind(
        ErrorKind::Internal,
        format!("{what_happened}; this is a bug in ppq, so please report it"),
    )
}

/// A failure to read or write `what`, which is usually a path.
pub fn io(what: impl fmt::Display, cause: std::io::Error) -> Error {
    let error = match cause.kind() {
        std::io::ErrorKind::NotFound => {
            of_kind(ErrorKind::NotFound, format!("{what}: no such file or folder"))
        }
        _ => of_kind(ErrorKind::Io, format!("{what}: {cause}")),
    };
    error.caused_by(cause)
}

/// The error for a write to `store` that failed with `cause`, after it may have been committed.
/// `commit` is the text that names the commit in a retry.
pub fn commit_unknown(store: &str, commit: String, cause: Error) -> Error {
    let message = format!("it is unknown whether the write to {store} was committed ({cause})");
    Error { commit: Some(commit), ..of_kind(ErrorKind::CommitUnknown, message) }.caused_by(cause)
}

/// Adds context to an [`Error`] as it is passed up to callers. This is a trait so that it stays out
/// of the public API.
pub trait ErrorContext {
    /// Keeps the error that led to this one as its source. The message does not change.
    fn caused_by(self, source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error;

    /// Changes the message, and keeps the kind, the source and the commit.
    fn reworded(self, reword: impl FnOnce(&str) -> String) -> Error;

    /// Adds what to do about a commit of unknown outcome. Other errors stay as they are.
    fn with_cure_if_unknown(self, cure: impl fmt::Display) -> Error;
}

impl ErrorContext for Error {
    fn caused_by(self, source: impl Into<Box<dyn std::error::Error + Send + Sync>>) -> Error {
        Self { source: Some(source.into().into()), ..self }
    }

    fn reworded(self, reword: impl FnOnce(&str) -> String) -> Error {
        Self { message: reword(&self.message), ..self }
    }

    fn with_cure_if_unknown(self, cure: impl fmt::Display) -> Error {
        match self.kind {
            ErrorKind::CommitUnknown => self.reworded(|message| format!("{message}; {cure}")),
            _ => self,
        }
    }
}

/// Looks through the chain of another library's `error` for one of ours, or for an I/O error.
/// Either says better what went wrong than the layers that wrapped it. Any other `error` is
/// converted by `describe`.
pub(crate) fn from_foreign<E>(error: E, describe: impl FnOnce(&E) -> Error) -> Error
where
    E: std::error::Error + Send + Sync + 'static,
{
    let mut next: Option<&(dyn std::error::Error + 'static)> = Some(&error);
    while let Some(cause) = next {
        if let Some(ours) = cause.downcast_ref::<Error>() {
            return ours.clone();
        }
        if cause.is::<std::io::Error>() {
            return of_kind(ErrorKind::Io, error.to_string()).caused_by(error);
        }
        next = cause.source();
    }
    describe(&error).caused_by(error)
}
