//! The aggregate functions, which give one value for many rows.
//!
//! Each has a file, with the text that users read in `DOC`, and a function `udaf` that the registry
//! calls.

pub(super) mod path;
