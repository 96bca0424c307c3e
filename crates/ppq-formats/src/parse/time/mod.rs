//! Parses times, in whatever way they are written, to microseconds since 1970 in UTC.
//!
//! [`TimeParser`] is the way in. It holds the format and the zone of one file, and hands each cell
//! to one of three parsers:
//!
//! - `written` reads a date and a time whose format nobody has given. It is built from `date` and
//!   `time_of_day`, which both move a `cursor` through the text.
//! - `format` reads them by the user's strftime pattern.
//! - `epoch` reads numbers, such as seconds since 1970.
//!
//! `zone` turns a local time into UTC, and `notes` collects what the import's summary says of
//! times.

mod cursor;
mod date;
mod epoch;
mod format;
mod notes;
mod parser;
mod time_of_day;
mod written;
mod zone;

pub(crate) use self::date::year_of_two_digits;
pub use self::date::{DateOrder, DateOrderHint, date_order_hint};
pub(crate) use self::epoch::is_evidently_epoch;
pub(crate) use self::format::PATTERN_SPELLING;
pub(crate) use self::notes::RepeatedTime;
pub use self::notes::TimeNotes;
pub use self::parser::{TimeParser, VALID_TIMES};
pub(crate) use self::time_of_day::{is_time_of_day, parse_utc_offset};
pub(crate) use self::written::{MICROS_PER_DAY, parse_written_time};
pub(crate) use self::zone::LocalZone;
