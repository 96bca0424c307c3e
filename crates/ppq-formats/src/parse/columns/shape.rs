//! Tells whether a value looks like a time or a position.

use crate::parse::point::parse_wkt_or_hex;
use crate::parse::time::{
    DateOrder, MICROS_PER_DAY, is_evidently_epoch, is_time_of_day, parse_written_time,
};

/// What a value looks like. A column has the shape of its type, or else of its first values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueShape {
    /// A date with a time of day.
    Instant,
    /// A number that is evidently a time since 1970.
    Epoch,
    /// A date alone, or at midnight.
    Date,
    /// A time without a date.
    TimeOfDay,
    /// A point, as well-known text or binary.
    Point,
    /// A list of points, as in the Porto taxi data.
    Polyline,
    /// Anything else, which includes a single coordinate.
    Other,
}

impl ValueShape {
    /// The shape of one cell.
    pub fn of(text: &str) -> Self {
        let written = parse_written_time(text, Some(DateOrder::DayFirst))
            .or_else(|| parse_written_time(text, Some(DateOrder::MonthFirst)));
        match written {
            Some(written) if written.local_micros % MICROS_PER_DAY == 0 => Self::Date,
            Some(_) => Self::Instant,
            None if is_evidently_epoch(text) => Self::Epoch,
            None if is_time_of_day(text) => Self::TimeOfDay,
            None if parse_wkt_or_hex(text).is_some() => Self::Point,
            None if text.starts_with("[[") || text == "[]" => Self::Polyline,
            None => Self::Other,
        }
    }

    /// Replaces `Polyline` with `Other`. This is for formats other than delimited text, since only
    /// the reader of delimited text can expand a polyline into rows.
    pub(crate) fn without_polyline(self) -> Self {
        if self == Self::Polyline { Self::Other } else { self }
    }
}
