//! The crate's one error type.

use std::fmt;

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
    /// that could be found out. After any other kind of error, it was not. See
    /// [`Error::commit`] for a retry that is safe either way.
    CommitUnknown,
}

/// A failure, with a message that names its cause and, where there is one, its cure.
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    message: String,
    commit: Option<String>,
}

impl Error {
    pub(crate) fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self { kind, message: message.into(), commit: None }
    }

    pub(crate) fn invalid(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Invalid, message)
    }

    /// A failure to read or write `what`, which is usually a path.
    pub(crate) fn io(what: impl fmt::Display, cause: std::io::Error) -> Self {
        match cause.kind() {
            std::io::ErrorKind::NotFound => {
                Self::new(ErrorKind::NotFound, format!("{what}: no such file or folder"))
            }
            _ => Self::new(ErrorKind::Io, format!("{what}: {cause}")),
        }
    }

    /// The error for the `commit` of a write to `store`, whose outcome is unknown since `cause`.
    pub(crate) fn commit_unknown(store: &str, commit: String, cause: &Self) -> Self {
        let message = format!("it is unknown whether the write to {store} was committed ({cause})");
        Self { kind: ErrorKind::CommitUnknown, message, commit: Some(commit) }
    }

    /// Adds what to do about a commit of unknown outcome. Other errors stay as they are.
    pub(crate) fn with_cure_if_unknown(mut self, cure: impl fmt::Display) -> Self {
        if self.kind == ErrorKind::CommitUnknown {
            self.message = format!("{}; {cure}", self.message);
        }
        self
    }

    /// For [`ErrorKind::CommitUnknown`], the text that names the commit. Writing the same rows with
    /// this as [`ReadOptions::retry`](crate::ReadOptions::retry) adds them only if that commit did
    /// not. A [`Writer`](crate::Writer) needs only to be committed again.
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

impl std::error::Error for Error {}

mod conversions {
    use datafusion::arrow::error::ArrowError;
    use datafusion::error::DataFusionError;
    use datafusion::sql::sqlparser::parser::ParserError;
    use parquet::errors::ParquetError;

    use super::{Error, ErrorKind};

    /// Finds one of our own errors, or an I/O error, however deeply another library wrapped it.
    fn unwrapped(error: &(dyn std::error::Error + 'static)) -> Option<Error> {
        std::iter::successors(Some(error), |cause| cause.source()).find_map(|cause| {
            let io = || cause.is::<std::io::Error>().then(|| error.to_string());
            let io = || io().map(|message| Error::new(ErrorKind::Io, message));
            cause.downcast_ref::<Error>().cloned().or_else(io)
        })
    }

    /// A mistake in a query, without the names of the layers that it passed through.
    fn plainly(error: &DataFusionError) -> String {
        match error {
            DataFusionError::SQL(cause, _) => match &**cause {
                ParserError::ParserError(why) | ParserError::TokenizerError(why) => {
                    format!("invalid SQL: {why}")
                }
                ParserError::RecursionLimitExceeded => "the SQL is nested too deeply".into(),
            },
            DataFusionError::Plan(message) => {
                let table = message.strip_prefix("table 'datafusion.public.");
                match table.and_then(|rest| rest.strip_suffix("' not found")) {
                    Some(name) => {
                        format!("table or file `{name}` not found; SHOW TABLES lists the tables")
                    }
                    None => without_signatures(message).unwrap_or_else(|| message.clone()),
                }
            }
            DataFusionError::Execution(message) => message.clone(),
            DataFusionError::ArrowError(cause, _) => cause.to_string(),
            DataFusionError::SchemaError(cause, _) => cause.to_string(),
            other => other.strip_backtrace(),
        }
    }

    /// DataFusion lists each signature that a call fails to match, and calls that a bug of its own.
    fn without_signatures(message: &str) -> Option<String> {
        let (_, call) = message
            .strip_prefix("Internal error")?
            .split_once("No function matches the given name and argument types '")?;
        let (call, _) = call.split_once("'. ")?;
        Some(format!("there is no function {call}; cast the arguments to types that it takes"))
    }

    impl From<DataFusionError> for Error {
        fn from(error: DataFusionError) -> Self {
            unwrapped(&error).unwrap_or_else(|| match error.find_root() {
                DataFusionError::ResourcesExhausted(cause) => Error::new(
                    ErrorKind::OutOfMemory,
                    format!("the memory limit is too low for this; raise --memory-limit ({cause})"),
                ),
                root => Error::invalid(plainly(root)),
            })
        }
    }

    impl From<ArrowError> for Error {
        fn from(error: ArrowError) -> Self {
            unwrapped(&error).unwrap_or_else(|| Error::invalid(error.to_string()))
        }
    }

    impl From<ParquetError> for Error {
        fn from(error: ParquetError) -> Self {
            unwrapped(&error).unwrap_or_else(|| Error::invalid(error.to_string()))
        }
    }

    impl From<Error> for DataFusionError {
        fn from(error: Error) -> Self {
            DataFusionError::External(Box::new(error))
        }
    }
}
