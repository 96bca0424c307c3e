//! The time of each row of a table.

use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, TimeUnit};
use ppq_error::{Error, Result};

use super::rejects::{Reason, Verdicts};
use super::table::{Table, as_text, value_type};
use crate::parse::calendar::{self, Hint};
use crate::parse::number::{is_blank, is_rounded};
use crate::parse::roles::Roles;
use crate::parse::time::{Clock, Seen, VALID};

/// Microseconds since 1970 for every row. A row without a valid time gets a verdict.
pub(crate) fn read(
    table: &Table,
    roles: &Roles,
    clock: &Clock,
    seen: &mut Seen,
    verdicts: &mut Verdicts,
) -> Result<ScalarBuffer<i64>> {
    let times = table.column(&roles.time);
    match (value_type(times.data_type()), &roles.date) {
        (DataType::Timestamp(unit, zone), None) => {
            let local = zone.is_none().then_some(clock);
            timestamps(&cast(&times, value_type(times.data_type()))?, *unit, local, seen, verdicts)
        }
        (integer, None) if integer.is_integer() => {
            let times = cast(&times, &DataType::Int64)?;
            let times = times.as_primitive::<Int64Type>().iter().enumerate().map(|(row, time)| {
                let time = time.ok_or(Reason::NoTime);
                verdicts.take(
                    row,
                    time.and_then(|time| clock.integer(time, seen).ok_or(Reason::BadTime)),
                )
            });
            Ok(times.collect())
        }
        (_, date) => {
            let dates = date.as_ref().map(|date| as_text(&table.column(date))).transpose()?;
            written(table, &as_text(&times)?, dates.as_ref(), clock, seen, verdicts)
        }
    }
}

/// Reads typed times. Those without a zone are local times of `local`.
fn timestamps(
    times: &ArrayRef,
    unit: TimeUnit,
    local: Option<&Clock>,
    seen: &mut Seen,
    verdicts: &mut Verdicts,
) -> Result<ScalarBuffer<i64>> {
    seen.spelled("typed timestamps");
    seen.local |= local.is_some_and(Clock::is_utc);
    let local = local.filter(|clock| !clock.is_utc());
    let times = cast(times, &DataType::Int64)?;
    let times = times.as_primitive::<Int64Type>();
    let is_ready = unit == TimeUnit::Microsecond && local.is_none() && times.null_count() == 0;
    if is_ready && times.values().iter().all(|time| VALID.contains(time)) {
        return Ok(times.values().clone());
    }
    let mut micros = |time: i64| {
        let micros = match unit {
            TimeUnit::Second => time.checked_mul(1_000_000)?,
            TimeUnit::Millisecond => time.checked_mul(1000)?,
            TimeUnit::Microsecond => time,
            TimeUnit::Nanosecond => {
                seen.truncated += u64::from(time % 1000 != 0);
                time.div_euclid(1000)
            }
        };
        local
            .map_or(Some(micros), |clock| clock.local(micros, seen))
            .filter(|time| VALID.contains(time))
    };
    let times = times.iter().enumerate().map(|(row, time)| {
        verdicts.take(
            row,
            time.ok_or(Reason::NoTime).and_then(|time| micros(time).ok_or(Reason::BadTime)),
        )
    });
    Ok(times.collect())
}

fn written(
    table: &Table,
    times: &StringArray,
    dates: Option<&StringArray>,
    clock: &Clock,
    seen: &mut Seen,
    verdicts: &mut Verdicts,
) -> Result<ScalarBuffer<i64>> {
    // As a number, 09:30:00 is 93000 and 00:15:00 is 1500.
    let is_number = |time: &str| time.len() <= 6 && time.bytes().all(|byte| byte.is_ascii_digit());
    let has_seconds =
        dates.is_some() && times.iter().flatten().any(|time| time.len() >= 5 && is_number(time));
    let mut joined = String::new();
    let mut read = Vec::with_capacity(times.len());
    for (row, time) in times.iter().enumerate() {
        let time = time.unwrap_or_default();
        let mut text = time;
        if let Some(dates) = dates.filter(|dates| dates.is_valid(row) && !time.is_empty()) {
            let date = dates.value(row);
            let midnight =
                date.strip_suffix("00:00:00").and_then(|day| day.strip_suffix(['T', ' ']));
            joined.clear();
            let zeros = if has_seconds && is_number(time) { &"000000"[time.len()..] } else { "" };
            joined.extend([midnight.unwrap_or(date), " ", zeros, time]);
            text = &joined;
        }
        let micros = clock.read(text, seen).or_else(|| dates.and_then(|_| clock.read(time, seen)));
        if micros.is_none() && clock.needs_order() && calendar::hint(text) == Some(Hint::Ambiguous)
        {
            return Err(ambiguous(table.line(row), text));
        }
        let reason = || match time {
            _ if is_blank(time) => Reason::NoTime,
            _ if is_rounded(time) => Reason::RoundedTime,
            _ => Reason::BadTime,
        };
        read.push(verdicts.take(row, micros.ok_or_else(reason)));
    }
    Ok(read.into())
}

/// Asks for the order of day and month, with the two patterns that would read `text`.
fn ambiguous(line: u64, text: &str) -> Error {
    let mark = if text.contains('/') { '/' } else { '-' };
    let (date, time) = text.trim().split_once([' ', 'T']).unwrap_or((text, ""));
    let year =
        if date.rsplit(mark).next().is_some_and(|year| year.len() == 2) { "%y" } else { "%Y" };
    let (hour, half) = if time.ends_with(['M', 'm']) { ("%I", " %p") } else { ("%H", "") };
    let fraction = if time.contains('.') { "%.f" } else { "" };
    let time = match time.matches(':').count() {
        0 => String::new(),
        1 => format!(" {hour}:%M{half}"),
        _ => format!(" {hour}:%M:%S{fraction}{half}"),
    };
    ppq_error::invalid(format!(
        "line {line}: `{:.40}` may have the day or the month first, and the other dates do not settle \
         it; pass --time-format '%d{mark}%m{mark}{year}{time}' or '%m{mark}%d{mark}{year}{time}'",
        text.escape_debug().to_string()
    ))
}
