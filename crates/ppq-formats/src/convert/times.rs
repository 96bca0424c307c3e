//! Finds the time of each row of a raw table, from timestamps, integers or text.

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};
use ppq_error::{Error, Result};

use super::rejections::{RejectReason, Rejections};
use crate::parse::columns::ColumnRoles;
use crate::parse::number::{is_rounded_by_spreadsheet, means_no_value};
use crate::parse::time::{DateOrderHint, TimeNotes, TimeParser, VALID_TIMES, date_order_hint};
use crate::readers::{RawTable, as_text, value_type};
use crate::wording::excerpt;

/// Microseconds since 1970 in UTC for every row. A row without a valid time is rejected.
pub(super) fn read_times(
    table: &RawTable,
    roles: &ColumnRoles,
    parser: &TimeParser,
    notes: &mut TimeNotes,
    rejections: &mut Rejections,
) -> Result<ScalarBuffer<i64>> {
    let mut reader = TimeReader { parser, notes, rejections };
    let times = table.column(&roles.time);
    if let Some(date) = &roles.date {
        let dates = as_text(&table.column(date))?;
        return reader.read_text(table, &as_text(&times)?, Some(&dates));
    }
    match value_type(times.data_type()) {
        timestamp @ DataType::Timestamp(unit, zone) => {
            let counts = as_integers(&cast(&times, timestamp)?)?;
            Ok(reader.read_timestamps(&counts, *unit, zone.as_deref()))
        }
        integer if integer.is_integer() => Ok(reader.read_integers(&as_integers(&times)?)),
        _ => reader.read_text(table, &as_text(&times)?, None),
    }
}

fn as_integers(values: &ArrayRef) -> Result<Int64Array> {
    Ok(cast(values, &DataType::Int64)?.as_primitive().clone())
}

struct TimeReader<'a> {
    parser: &'a TimeParser,
    notes: &'a mut TimeNotes,
    rejections: &'a mut Rejections,
}

impl TimeReader<'_> {
    /// Reads Arrow's timestamps, given as `counts` of their unit. Those with a zone count from 1970
    /// in UTC, and those without are local times.
    fn read_timestamps(
        &mut self,
        counts: &Int64Array,
        unit: TimeUnit,
        zone: Option<&str>,
    ) -> ScalarBuffer<i64> {
        let parser = self.parser;
        self.notes.add_spelling("typed timestamps");
        self.notes.used_zone |= zone.is_none() && parser.is_utc();
        let is_utc = zone.is_some() || parser.is_utc();
        // Valid UTC microseconds are already in the store's form, so their buffer is reused.
        if is_utc
            && unit == TimeUnit::Microsecond
            && counts.null_count() == 0
            && counts.values().iter().all(|time| VALID_TIMES.contains(time))
        {
            return counts.values().clone();
        }
        self.read_each(counts, |count, notes| {
            let micros = to_micros(count, unit, notes)?;
            let time = if is_utc { micros } else { parser.local_to_utc(micros, notes)? };
            VALID_TIMES.contains(&time).then_some(time)
        })
    }

    fn read_integers(&mut self, integers: &Int64Array) -> ScalarBuffer<i64> {
        let parser = self.parser;
        self.read_each(integers, |integer, notes| parser.parse_integer(integer, notes))
    }

    fn read_each(
        &mut self,
        values: &Int64Array,
        to_time: impl Fn(i64, &mut TimeNotes) -> Option<i64>,
    ) -> ScalarBuffer<i64> {
        let times = values.iter().enumerate().map(|(row, value)| {
            let time = match value {
                Some(value) => to_time(value, self.notes).ok_or(RejectReason::UnreadableTime),
                None => Err(RejectReason::NoTime),
            };
            self.rejections.value_or_reject(row, time)
        });
        times.collect()
    }

    /// Parses `times`, which are times of day if there are `dates`. An ambiguous date is an error,
    /// and not a rejected row, since the user can settle it.
    fn read_text(
        &mut self,
        table: &RawTable,
        times: &StringArray,
        dates: Option<&StringArray>,
    ) -> Result<ScalarBuffer<i64>> {
        let mut joiner = dates.map(|dates| DateTimeJoiner::new(dates, times));
        let mut parsed = Vec::with_capacity(times.len());
        for (row, cell) in times.iter().enumerate() {
            let cell = cell.unwrap_or_default();
            let text = joiner.as_mut().map_or(cell, |joiner| joiner.join(row, cell));
            let mut time = self.parser.parse(text, self.notes);
            if time.is_none() && dates.is_some() {
                // The time cell may hold a full date and time, although there is a column of dates.
                time = self.parser.parse(cell, self.notes);
            }
            if time.is_none()
                && self.parser.needs_date_order()
                && date_order_hint(text) == Some(DateOrderHint::Ambiguous)
            {
                return Err(ambiguous_date(table.line_of(row), text));
            }
            let time = time.ok_or_else(|| why_unreadable(cell));
            parsed.push(self.rejections.value_or_reject(row, time));
        }
        Ok(parsed.into())
    }
}

fn to_micros(count: i64, unit: TimeUnit, notes: &mut TimeNotes) -> Option<i64> {
    match unit {
        TimeUnit::Second => count.checked_mul(1_000_000),
        TimeUnit::Millisecond => count.checked_mul(1000),
        TimeUnit::Microsecond => Some(count),
        TimeUnit::Nanosecond => {
            notes.truncated += u64::from(count % 1000 != 0);
            Some(count.div_euclid(1000))
        }
    }
}

fn why_unreadable(cell: &str) -> RejectReason {
    if means_no_value(cell) {
        RejectReason::NoTime
    } else if is_rounded_by_spreadsheet(cell) {
        RejectReason::RoundedTime
    } else {
        RejectReason::UnreadableTime
    }
}

/// Joins each row's date and time of day into one text, in a buffer that it reuses.
struct DateTimeJoiner<'a> {
    dates: &'a StringArray,
    /// Whether the times of day are `HHMMSS` numbers, whose lost leading zeros must be restored:
    /// 09:30:00 is 93000, and 00:15:00 is 1500.
    restores_zeros: bool,
    joined: String,
}

impl<'a> DateTimeJoiner<'a> {
    fn new(dates: &'a StringArray, times: &StringArray) -> Self {
        let restores_zeros = times.iter().flatten().any(|time| time.len() >= 5 && is_hhmmss(time));
        Self { dates, restores_zeros, joined: String::new() }
    }

    /// The row's date and its `time`, or `time` alone if either is missing.
    fn join<'text>(&'text mut self, row: usize, time: &'text str) -> &'text str {
        if self.dates.is_null(row) || time.is_empty() {
            return time;
        }
        let date = self.dates.value(row);
        let without_midnight =
            date.strip_suffix("00:00:00").and_then(|date| date.strip_suffix(['T', ' ']));
        let zeros =
            if self.restores_zeros && is_hhmmss(time) { &"000000"[time.len()..] } else { "" };
        self.joined.clear();
        self.joined.extend([without_midnight.unwrap_or(date), " ", zeros, time]);
        &self.joined
    }
}

/// Whether `time` is a number of up to six digits.
fn is_hhmmss(time: &str) -> bool {
    time.len() <= 6 && time.bytes().all(|byte| byte.is_ascii_digit())
}

/// The error that asks for the date order, with the two patterns that would read `text`.
fn ambiguous_date(line: u64, text: &str) -> Error {
    let separator = if text.contains('/') { '/' } else { '-' };
    let (date, time) = text.trim().split_once([' ', 'T']).unwrap_or((text, ""));
    let has_short_year = date.rsplit(separator).next().is_some_and(|year| year.len() == 2);
    let year = if has_short_year { "%y" } else { "%Y" };
    let rest = format!("{separator}{year}{}", pattern_of_time_of_day(time));
    ppq_error::invalid(format!(
        "line {line}: `{}` may have the day or the month first, and the other dates do not settle \
         it; pass {} '%d{separator}%m{rest}' or '%m{separator}%d{rest}'",
        excerpt(text),
        ppq_error::option("time_format"),
    ))
}

/// The strftime pattern for `time` with a space before it, or nothing if there is no time of day.
fn pattern_of_time_of_day(time: &str) -> String {
    let (hour, am_or_pm) = if time.ends_with(['M', 'm']) { ("%I", " %p") } else { ("%H", "") };
    let fraction = if time.contains('.') { "%.f" } else { "" };
    match time.matches(':').count() {
        0 => String::new(),
        1 => format!(" {hour}:%M{am_or_pm}"),
        _ => format!(" {hour}:%M:%S{fraction}{am_or_pm}"),
    }
}
