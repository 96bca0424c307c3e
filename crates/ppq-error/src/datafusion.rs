//! Conversions to and from DataFusion's error.
//!
//! They belong to the public API, and Rust allows them only in the crate that defines [`Error`].
//! So they are here, behind a feature, and not beside the rest of the DataFusion extension.

use datafusion_common::DataFusionError;
use sqlparser::parser::ParserError;

use crate::error::{Error, ErrorKind, from_foreign, invalid, of_kind};
use crate::option_name::option;

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        DataFusionError::External(Box::new(error))
    }
}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        from_foreign(error, |error| match error.find_root() {
            DataFusionError::ResourcesExhausted(cause) => {
                let limit = option("memory_limit");
                let message =
                    format!("the memory limit is too low for this; raise {limit} ({cause})");
                of_kind(ErrorKind::OutOfMemory, message)
            }
            root => invalid(plain_message(root)),
        })
    }
}

/// The message for a mistake in a query, without the names of the layers that it passed through.
fn plain_message(error: &DataFusionError) -> String {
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

/// A short message for a call with arguments of the wrong types, if `message` is about one.
/// DataFusion lists each signature that the call fails to match, and calls that a bug of its own.
fn without_signatures(message: &str) -> Option<String> {
    let (_, call) = message
        .strip_prefix("Internal error")?
        .split_once("No function matches the given name and argument types '")?;
    let (call, _) = call.split_once("'. ")?;
    Some(format!("there is no function {call}; cast the arguments to types that it takes"))
}
