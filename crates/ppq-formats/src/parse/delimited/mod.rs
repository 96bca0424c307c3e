//! Parses delimited text, which is CSV with any delimiter.
//!
//! A *record* is one line of cells, or several if a quoted cell holds line breaks. It may be a
//! title, the header or a row of data.
//!
//! `records` splits text whose delimiter is known. The other files work out how to read a file from
//! its *head*, which is its first lines: `head` guesses the delimiter, `sniff` finds the header,
//! and `layout` holds the result.

mod head;
mod layout;
mod records;
mod sniff;

pub(crate) use self::head::MAX_HEAD_RECORDS;
pub use self::layout::CsvLayout;
pub(crate) use self::layout::rejoin_dates_and_times;
pub(crate) use self::records::guess_newline;
pub use self::records::{Dialect, RecordSplitter, TextOffset};
pub use self::sniff::{CsvOptions, SniffFailure, sniff_layout};
