//! Parses a date without being told its format.
//!
//! Only one thing cannot be seen from a date itself: whether `04/05/2021` has its day or its month
//! first. That is its *date order*, which other dates of the input must prove.

use super::cursor::{TextCursor, value_of};

const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

const MONTH_NAME_SPELLING: &str = "dates with month names";

/// Which comes first in a date such as `04/05/2021`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// It is 4 May.
    DayFirst,
    /// It is 5 April.
    MonthFirst,
}

/// What one date that ends in its year says about the [`DateOrder`] of its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrderHint {
    /// One of its numbers is over 12, and so must be the day.
    Proves(DateOrder),
    /// It can be read without proof: its numbers are equal, or it has the dots of a day-first date.
    Harmless,
    /// The two orders give different dates.
    Ambiguous,
}

/// The numbers of a date, which may name a day that does not exist.
pub(super) struct WrittenDate {
    pub(super) year: u32,
    pub(super) month: u32,
    pub(super) day: u32,
    /// What the import's summary calls dates that are written in this way.
    pub(super) spelling: &'static str,
}

/// The two numbers before the year of a date such as `04/05/2021`.
struct DayAndMonth {
    first: u32,
    second: u32,
    hint: DateOrderHint,
}

/// What `text` says about the date order, if it has its day and month as numbers before its year.
pub fn date_order_hint(text: &str) -> Option<DateOrderHint> {
    let mut cursor = cursor_after_weekday(text);
    let hint = take_day_and_month(&mut cursor)?.hint;
    take_year(&mut cursor)?;
    Some(hint)
}

/// A cursor over `text` that has passed any name of a weekday at its start.
pub(super) fn cursor_after_weekday(text: &str) -> TextCursor<'_> {
    let mut cursor = TextCursor::new(text.as_bytes());
    if cursor.take_name(&WEEKDAYS).is_some() {
        cursor.skip(b"., ");
    }
    cursor
}

pub(super) fn starts_with_month_name(mut cursor: TextCursor<'_>) -> bool {
    cursor.take_name(&MONTHS).is_some()
}

/// Takes a date, whose form shows in the number of digits that it starts with. An ambiguous date is
/// refused unless `order` is known.
pub(super) fn take_date(
    cursor: &mut TextCursor<'_>,
    order: Option<DateOrder>,
) -> Option<WrittenDate> {
    let start = *cursor;
    let digits = cursor.take_digits();
    match digits.len() {
        0 => take_date_from_month_name(cursor),
        1 | 2 => {
            cursor.skip(b".-/ ");
            if let Some(month) = cursor.take_name(&MONTHS) {
                // `25-May-2021`
                cursor.skip(b".,-/ ");
                let year = take_year(cursor)?;
                let day = value_of(digits);
                return Some(WrittenDate { year, month, day, spelling: MONTH_NAME_SPELLING });
            }
            *cursor = start;
            take_numbers_with_year_last(cursor, order)
        }
        // `2021-05-25` or `2021-May-25`
        4 => {
            let separator = cursor.take_byte(b"-/.")?;
            let month = cursor.take_name(&MONTHS).or_else(|| cursor.take_small_number())?;
            cursor.take_byte(&[separator])?;
            let day = cursor.take_small_number()?;
            Some(WrittenDate { year: value_of(digits), month, day, spelling: "year-month-day" })
        }
        // `20210525`. Any further digits are the time of day, and are left for its parser.
        8 | 12 | 14 if matches!(&digits[..2], b"19" | b"20") => {
            *cursor = start;
            cursor.advance(8);
            Some(WrittenDate {
                year: value_of(&digits[..4]),
                month: value_of(&digits[4..6]),
                day: value_of(&digits[6..8]),
                spelling: "YYYYMMDD",
            })
        }
        _ => None,
    }
}

/// Takes a date such as `May 25, 2021`.
fn take_date_from_month_name(cursor: &mut TextCursor<'_>) -> Option<WrittenDate> {
    let month = cursor.take_name(&MONTHS)?;
    cursor.skip(b".-/ ");
    let day = cursor.take_small_number()?;
    cursor.skip(b",-/ ");
    let year = take_year(cursor)?;
    // The 16 of `May 25 16:00:00 2021` is an hour, and not the year 2016.
    if cursor.rest().starts_with(b":") {
        return None;
    }
    Some(WrittenDate { year, month, day, spelling: MONTH_NAME_SPELLING })
}

/// Takes a date such as `04/05/2021`. If `column_order` is known, it overrides the date's own hint.
fn take_numbers_with_year_last(
    cursor: &mut TextCursor<'_>,
    column_order: Option<DateOrder>,
) -> Option<WrittenDate> {
    let DayAndMonth { first, second, hint } = take_day_and_month(cursor)?;
    let order = match (column_order, hint) {
        (Some(order), _) | (None, DateOrderHint::Proves(order)) => order,
        (None, DateOrderHint::Harmless) => DateOrder::DayFirst,
        (None, DateOrderHint::Ambiguous) => return None,
    };
    let year = take_year(cursor)?;
    Some(match order {
        DateOrder::DayFirst => {
            WrittenDate { year, month: second, day: first, spelling: "day/month/year" }
        }
        DateOrder::MonthFirst => {
            WrittenDate { year, month: first, day: second, spelling: "month/day/year" }
        }
    })
}

fn take_day_and_month(cursor: &mut TextCursor<'_>) -> Option<DayAndMonth> {
    let first = cursor.take_small_number()?;
    let separator = cursor.take_byte(b"/.-")?;
    cursor.skip(b" ");
    let second = cursor.take_small_number()?;
    cursor.take_byte(&[separator])?;
    cursor.skip(b" ");
    let hint = match (first, second) {
        (13..=31, 1..=12) => DateOrderHint::Proves(DateOrder::DayFirst),
        (1..=12, 13..=31) => DateOrderHint::Proves(DateOrder::MonthFirst),
        (1..=12, 1..=12) if first == second || separator == b'.' => DateOrderHint::Harmless,
        (1..=12, 1..=12) => DateOrderHint::Ambiguous,
        _ => return None,
    };
    Some(DayAndMonth { first, second, hint })
}

/// The year from 1970 to 2069 that ends with `digits`, which are below 100.
pub(crate) fn year_of_two_digits(digits: u32) -> u32 {
    1970 + (digits + 30) % 100
}

/// Takes a year of four digits, or of two.
fn take_year(cursor: &mut TextCursor<'_>) -> Option<u32> {
    let digits = cursor.take_digits();
    match digits.len() {
        4 => Some(value_of(digits)),
        2 => Some(year_of_two_digits(value_of(digits))),
        _ => None,
    }
}
