//! Parses a whole date and time, such as `Tue, 25 May 2021 16:00 GMT`, in an unknown format.

use chrono::NaiveDate;

use super::cursor::TextCursor;
use super::date::{DateOrder, cursor_after_weekday, starts_with_month_name, take_date};
use super::time_of_day::{TimeOfDay, parse_utc_offset, take_time_of_day};

pub(crate) const MICROS_PER_DAY: i64 = 86_400_000_000;

/// A date and time as it was written, before any zone is applied to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct WrittenTime {
    /// Microseconds since 1970 on the writer's clock.
    pub(crate) local_micros: i64,
    /// Seconds east of UTC, if the text says.
    pub(super) utc_offset: Option<i32>,
    /// Digits below a microsecond were dropped.
    pub(super) is_truncated: bool,
    /// It has no time of day, and stands for midnight.
    pub(super) is_bare_date: bool,
    /// What the import's summary calls times that are written in this way.
    pub(super) spelling: &'static str,
}

/// Parses a date, with or without a weekday, a time of day and an offset. An ambiguous date is
/// refused unless `order` is known.
pub(crate) fn parse_written_time(text: &str, order: Option<DateOrder>) -> Option<WrittenTime> {
    let cursor = cursor_after_weekday(text);
    if let Some(time) = parse_date_then_time(cursor, order) {
        return Some(time);
    }
    if !starts_with_month_name(cursor) {
        return None;
    }
    let rearranged = move_year_before_time(cursor.rest())?;
    parse_date_then_time(cursor_after_weekday(&rearranged), order)
}

fn parse_date_then_time(
    mut cursor: TextCursor<'_>,
    order: Option<DateOrder>,
) -> Option<WrittenTime> {
    let date = take_date(&mut cursor, order)?;
    let days = NaiveDate::from_ymd_opt(date.year as i32, date.month, date.day)?.to_epoch_days();
    cursor.skip(b"Tt_, ");
    let is_bare_date = cursor.is_at_end();
    let time = if is_bare_date { TimeOfDay::default() } else { take_time_of_day(&mut cursor)? };
    let utc_offset = if cursor.is_at_end() { None } else { Some(parse_utc_offset(cursor.rest())?) };
    Some(WrittenTime {
        local_micros: i64::from(days) * MICROS_PER_DAY + time.micros,
        utc_offset,
        is_truncated: time.is_truncated,
        is_bare_date,
        spelling: date.spelling,
    })
}

/// Turns `May 25 16:00:00 UTC 2021`, as C, Java and the `date` command write it, into
/// `May 25 2021 16:00:00 UTC`.
fn move_year_before_time(text: &[u8]) -> Option<String> {
    let words: Vec<&str> = str::from_utf8(text).ok()?.split_ascii_whitespace().collect();
    let [month, day, time, zone @ .., year] = &words[..] else { return None };
    let is_year = year.len() == 4 && year.bytes().all(|byte| byte.is_ascii_digit());
    if !is_year || !time.contains(':') {
        return None;
    }
    Some(format!("{month} {day} {year} {time} {}", zone.join(" ")))
}
