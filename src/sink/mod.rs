//! Appends the rows of a query to a store, for `INSERT INTO` and `COPY … STORED AS PPQ`.
//!
//! [`append_sink`] is the plan node that writes and commits. [`source_error`] works out how far the
//! positions already are from their originals, if the query read them from lossy stores.

mod append_sink;
mod source_error;

pub(crate) use self::append_sink::plan_append;
pub(crate) use self::source_error::PositionSource;
