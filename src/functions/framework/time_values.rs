//! Reads a SQL constant as a time or as a length of time, for the arguments of table functions.

use std::time::Duration;

use chrono::{Datelike, NaiveDateTime};
use datafusion::arrow::datatypes::{DataType, IntervalUnit};
use datafusion::common::ScalarValue;
use ppq_store::format::timestamp_type;

use crate::time_text::add_missing_seconds;

/// Times and durations must be less than these. Adding a duration to a time, or subtracting one
/// time from another, then cannot overflow an `i64`.
const MAX_TIME_MICROS: u64 = 1 << 61;
const MAX_DURATION_MICROS: u128 = 1 << 60;

const MICROS_PER_DAY: i64 = 86_400_000_000;

/// A timestamp, a date or text, as microseconds since 1970. A time without an offset is in UTC.
pub(super) fn as_time(value: &ScalarValue) -> Option<i64> {
    let text = value.try_as_str().flatten();
    if let Some(ts) = text.and_then(parse_time_to_the_minute) {
        return Some(ts);
    }
    // Arrow parses the rest, but it needs the seconds of a time such as `2020-12-02 15:00+01:00`.
    let timestamp = match text.and_then(add_missing_seconds) {
        Some(completed) => ScalarValue::from(completed).cast_to(&timestamp_type()),
        None if can_hold_a_time(&value.data_type()) => value.cast_to(&timestamp_type()),
        None => return None,
    };
    let Ok(ScalarValue::TimestampMicrosecond(Some(ts), _)) = timestamp else { return None };
    (ts.unsigned_abs() < MAX_TIME_MICROS).then_some(ts)
}

/// Parses a time with no seconds and no zone, such as `2020-12-02 15:00`.
fn parse_time_to_the_minute(text: &str) -> Option<i64> {
    let time = NaiveDateTime::parse_from_str(&text.replace('T', " "), "%F %R").ok()?;
    if time.year().abs() >= 10_000 {
        return None;
    }
    Some(time.and_utc().timestamp_micros())
}

/// Arrow would cast a number to a time too, but nothing says what unit the user meant it in.
fn can_hold_a_time(data_type: &DataType) -> bool {
    data_type.is_string()
        || matches!(data_type, DataType::Timestamp(..) | DataType::Date32 | DataType::Date64)
}

/// An interval, a duration or text such as `'10m'`, if its length is fixed and not negative.
pub(super) fn as_duration(value: &ScalarValue) -> Option<Duration> {
    let text = value.try_as_str().flatten();
    if text.is_some_and(|text| !names_a_fixed_length(text)) {
        return None;
    }
    let duration = text
        .and_then(|text| humantime::parse_duration(text).ok())
        .or_else(|| interval_length(value))?;
    (duration.as_micros() < MAX_DURATION_MICROS).then_some(duration)
}

/// Whether `text` is neither a bare number nor in months or years, whose lengths the parsers would
/// have to guess. Arrow would read a bare number as months or seconds, and humantime would give
/// months and years their mean lengths.
fn names_a_fixed_length(text: &str) -> bool {
    let is_bare_number = text.parse::<f64>().is_ok();
    let mut units = text.split(|c: char| !c.is_alphabetic());
    let has_months_or_years =
        units.any(|unit| unit == "M" || unit.starts_with("mo") || unit.starts_with('y'));
    !is_bare_number && !has_months_or_years
}

/// The length of a value that Arrow can cast to an interval without months. A day is 24 hours.
fn interval_length(value: &ScalarValue) -> Option<Duration> {
    if !can_hold_a_length(&value.data_type()) {
        return None;
    }
    let interval = match value.cast_to(&DataType::Interval(IntervalUnit::MonthDayNano)) {
        Ok(ScalarValue::IntervalMonthDayNano(Some(interval))) if interval.months == 0 => interval,
        _ => return None,
    };
    let micros = i64::from(interval.days)
        .checked_mul(MICROS_PER_DAY)?
        .checked_add(interval.nanoseconds / 1000)?;
    Some(Duration::from_micros(u64::try_from(micros).ok()?))
}

fn can_hold_a_length(data_type: &DataType) -> bool {
    data_type.is_string() || matches!(data_type, DataType::Interval(_) | DataType::Duration(_))
}
