//! The coded file, which holds a summary file's extra columns in the codec of [`ppq_codec::column`]
//! (docs/format.md, "Coded columns").
//!
//! - `words` turns numbers, times and booleans into the codec's words, and `texts` does so for text.
//! - `column` codes one column, and decodes it into Arrow arrays.
//! - `file` lays the coded columns out as Parquet, and finds them again.
//!
//! A column that has no words, such as a nested one or one of unique texts, goes in the columns file
//! instead.

mod column;
mod file;
mod texts;
mod words;

pub(crate) use self::column::{CodedColumn, ColumnBytes, FileRows, code_column};
pub(crate) use self::file::{CodedFile, ColumnLocation, write_coded_file};
pub(crate) use self::words::repeat_bits;
