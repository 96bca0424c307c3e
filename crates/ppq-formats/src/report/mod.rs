//! Accounts for an import: what was read, how it was understood, and what was left out.
//!
//! Every converted table passes through the [`ImportTally`] in `tally`, which counts its rows and
//! lists the rejected ones in a `rejects_file`. At the end it makes the [`ReadReport`] in
//! `summary`. The sentences of that report come from `describe`, and its advice on rejected rows
//! from `advice`.

mod advice;
mod describe;
mod rejects_file;
mod summary;
mod tally;

pub(crate) use self::describe::{describe_plain_table, describe_roles, warn_of_guessed_encodings};
pub use self::summary::ReadReport;
pub(crate) use self::tally::ImportTally;
