//! Finds the time of each row of a raw table, from timestamps, integers or text.

use std::mem;
use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, TimeUnit};
use itertools::Itertools;
use ppq_error::{Error, Result};

use super::notes::ConversionNotes;
use super::rejections::{RejectReason, Rejections};
use super::two_readings::{pattern_of_time_of_day, year_first_pattern};
use super::zone_column::ZoneColumn;
use crate::parse::columns::{ColumnRoles, ValueShape};
use crate::parse::number::{is_rounded_by_spreadsheet, means_no_value};
use crate::parse::time::{
    DateOrderHint, RepeatedTime, TimeNotes, TimeParser, VALID_TIMES, date_order_hint,
    is_time_of_day,
};
use crate::readers::{RawTable, as_text, value_type};
use crate::wording::excerpt;

/// The integers that may spell a date and an hour, as 2021050406 does.
const COMPACT_HOURS: Range<i64> = 1_900_000_000..2_100_000_000;

/// The times of a table's rows.
pub(super) struct RowTimes {
    /// Microseconds since 1970 in UTC.
    pub(super) micros: ScalarBuffer<i64>,
    /// The rows whose local times the clocks showed twice.
    pub(super) repeated: Vec<(usize, RepeatedTime)>,
}

/// Reads the time of every row. A row without a valid one is rejected. Times without an offset are
/// in the zone that `zones` gives their row, or else in the parser's.
pub(super) fn read_times(
    table: &RawTable,
    roles: &ColumnRoles,
    parser: &TimeParser,
    zones: Option<ZoneColumn>,
    notes: &mut ConversionNotes,
    rejections: &mut Rejections,
) -> Result<RowTimes> {
    let mut reader = TimeReader {
        parser: parser.clone(),
        zones,
        rows_without_zone: 0,
        repeated: Vec::new(),
        notes,
        rejections,
    };
    let micros = reader.read(table, roles)?;
    reader.warn_of_zone_column();
    Ok(RowTimes { micros, repeated: reader.repeated })
}

fn as_integers(values: &ArrayRef) -> Result<Int64Array> {
    Ok(cast(values, &DataType::Int64)?.as_primitive().clone())
}

struct TimeReader<'a> {
    parser: TimeParser,
    zones: Option<ZoneColumn>,
    /// The rows that needed a zone, and for which `zones` had none.
    rows_without_zone: u64,
    repeated: Vec<(usize, RepeatedTime)>,
    notes: &'a mut ConversionNotes,
    rejections: &'a mut Rejections,
}

impl TimeReader<'_> {
    fn read(&mut self, table: &RawTable, roles: &ColumnRoles) -> Result<ScalarBuffer<i64>> {
        let times = table.column(&roles.time);
        if let Some(date) = &roles.date {
            let dates = as_text(&table.column(date))?;
            if roles.completes_dates_with_parts() && self.are_whole_times(&dates) {
                return self.read_text(table, &dates, None);
            }
            return self.read_text(table, &as_text(&times)?, Some(&dates));
        }
        match value_type(times.data_type()) {
            timestamp @ DataType::Timestamp(unit, zone) => {
                let counts = as_integers(&cast(&times, timestamp)?)?;
                Ok(self.read_timestamps(&counts, *unit, zone.as_deref()))
            }
            integer if integer.is_integer() => {
                let integers = as_integers(&times)?;
                match integers.iter().flatten().next() {
                    Some(first) if COMPACT_HOURS.contains(&first) => {
                        self.read_text(table, &as_text(&times)?, None)
                    }
                    _ => Ok(self.read_each(&integers, TimeParser::parse_integer)),
                }
            }
            _ => self.read_text(table, &as_text(&times)?, None),
        }
    }

    /// Whether `dates` need no column of hours after all: only the first were at midnight, or the
    /// user's format describes them alone.
    fn are_whole_times(&self, dates: &StringArray) -> bool {
        let mut dates = dates.iter().flatten().dedup();
        if self.parser.guesses_format() {
            dates.any(|date| ValueShape::of(date) == ValueShape::Instant)
        } else {
            dates.any(|date| self.parser.parse(date, &mut TimeNotes::default()).is_some())
        }
    }

    /// Reads one row's time with `read`, in that row's zone.
    fn read_row(
        &mut self,
        row: usize,
        read: impl FnOnce(&TimeParser, &mut TimeNotes) -> Option<i64>,
    ) -> Option<i64> {
        let notes = &mut self.notes.times;
        let time = match &mut self.zones {
            None => read(&self.parser, notes),
            Some(zones) => {
                self.parser.own_zone = zones.zone_of(row);
                let had_used_zone = mem::take(&mut notes.used_zone);
                let time = read(&self.parser, notes);
                self.rows_without_zone += u64::from(notes.used_zone);
                notes.used_zone |= had_used_zone;
                time
            }
        };
        if let Some(repeated) = notes.last_repeated.take() {
            self.repeated.push((row, repeated));
        }
        time
    }

    fn warn_of_zone_column(&mut self) {
        let Some(zones) = &self.zones else { return };
        let name = excerpt(&zones.name);
        let timezone = ppq_error::option("timezone");
        if self.rows_without_zone > 0 {
            self.notes.warnings.insert(format!(
                "`{name}` has cells that are no plain offset from UTC, so those rows' times were \
                 read as UTC; {timezone} changes that"
            ));
        }
        if self.notes.times.used_zone_of_file && !zones.are_times_local {
            self.notes.warnings.insert(format!(
                "times were read as local, at the offsets in `{name}`; if they are in UTC already, \
                 pass {timezone} UTC"
            ));
        }
    }

    /// Reads Arrow's timestamps, given as `counts` of their unit. Those with a zone count from 1970
    /// in UTC, and those without are local times.
    fn read_timestamps(
        &mut self,
        counts: &Int64Array,
        unit: TimeUnit,
        zone: Option<&str>,
    ) -> ScalarBuffer<i64> {
        let has_no_zone = self.zones.is_none() && self.parser.is_utc();
        self.notes.times.add_spelling("typed timestamps");
        self.notes.times.used_zone |= zone.is_none() && has_no_zone;
        let is_utc = zone.is_some() || has_no_zone;
        // Valid UTC microseconds are already in the store's form, so their buffer is reused.
        if is_utc
            && unit == TimeUnit::Microsecond
            && counts.null_count() == 0
            && counts.values().iter().all(|time| VALID_TIMES.contains(time))
        {
            return counts.values().clone();
        }
        self.read_each(counts, |parser, count, notes| {
            let micros = to_micros(count, unit, notes)?;
            let time = if is_utc { micros } else { parser.local_to_utc(micros, notes)? };
            VALID_TIMES.contains(&time).then_some(time)
        })
    }

    fn read_each(
        &mut self,
        values: &Int64Array,
        to_time: impl Fn(&TimeParser, i64, &mut TimeNotes) -> Option<i64>,
    ) -> ScalarBuffer<i64> {
        let times = values.iter().enumerate().map(|(row, value)| {
            let time = match value {
                Some(value) => self
                    .read_row(row, |parser, notes| to_time(parser, value, notes))
                    .ok_or(RejectReason::UnreadableTime),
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
        let mut spelled = None;
        if self.parser.guesses_format() {
            let readings = &mut self.notes.two_readings;
            readings.look_at_dates(dates.unwrap_or(times));
            spelled = readings.spell_compact_hours(times);
        }
        let times = spelled.as_ref().unwrap_or(times);
        let mut joiner = dates.map(|dates| DateTimeJoiner::new(dates, times));
        let mut parsed = Vec::with_capacity(times.len());
        for (row, cell) in times.iter().enumerate() {
            let cell = cell.unwrap_or_default();
            let text = joiner.as_mut().map_or(cell, |joiner| joiner.join(row, cell));
            let time = self.read_row(row, |parser, notes| {
                parser.parse(text, notes).or_else(|| {
                    // Either cell may hold a full date and time, although there are two columns.
                    let date = dates?.is_valid(row).then(|| dates.map(|dates| dates.value(row)));
                    let whole =
                        date.flatten().filter(|date| ValueShape::of(date) == ValueShape::Instant);
                    parser
                        .parse(cell, notes)
                        .or_else(|| parser.parse(whole.filter(|_| is_time_of_day(cell))?, notes))
                })
            });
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
    let year_first = year_first_pattern(text.trim());
    let year_first = year_first.map(|pattern| format!(", or '{pattern}' if the year is first"));
    ppq_error::invalid(format!(
        "line {line}: `{}` may have the day or the month first, and the other dates do not settle \
         it; pass {} '%d{separator}%m{rest}' or '%m{separator}%d{rest}'{}",
        excerpt(text),
        ppq_error::option("time_format"),
        year_first.unwrap_or_default(),
    ))
}
