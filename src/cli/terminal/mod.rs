//! What the command writes to standard output and standard error.
//!
//! - `console` prints lines of text: results, notes, warnings and errors.
//! - `screen` finds the size of the terminal.
//! - `results` streams a query's rows in the chosen format, with the help of `table` and `json`.

pub(super) mod console;
mod json;
pub(super) mod results;
pub(super) mod screen;
mod table;
