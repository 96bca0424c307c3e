//! The arguments of a table function, by the names of its parameters.

use std::time::Duration;

use chrono::{Datelike, NaiveDateTime};
use datafusion::arrow::datatypes::{DataType, IntervalUnit};
use datafusion::common::ScalarValue;
use ppq_codec::geometry::TimeSpan;
use ppq_store::format::timestamp_type;

use crate::guards::with_seconds;
use crate::{Error, Result};

/// A null stands for an argument that was left out.
pub(crate) struct Args<'a> {
    /// The function's signature, for messages.
    pub syntax: &'static str,
    pub parameters: &'static [&'static str],
    pub values: &'a [ScalarValue],
}

impl Args<'_> {
    pub(crate) fn get(&self, name: &str) -> Option<&ScalarValue> {
        self.values
            .get(self.parameters.iter().position(|parameter| *parameter == name)?)
            .filter(|value| !value.is_null())
    }

    /// Reads an argument with `read`, such as [`Self::number`], if it was given.
    pub(crate) fn optional<T>(
        &self,
        name: &str,
        read: impl Fn(&Self, &str) -> Result<T>,
    ) -> Result<Option<T>> {
        self.get(name).map(|_| read(self, name)).transpose()
    }

    /// The error for an argument that is not what it `must` be.
    pub(crate) fn wrong(&self, name: &str, must: &str) -> Error {
        let given =
            self.get(name).map_or("and is missing".into(), |value| format!("not `{value}`"));
        ppq_error::invalid(format!("`{name}` must be {must}, {given}; the call is {}", self.syntax))
    }

    fn cast(
        &self,
        name: &str,
        from: impl Fn(&DataType) -> bool,
        to: &DataType,
    ) -> Option<ScalarValue> {
        self.get(name).filter(|value| from(&value.data_type()))?.cast_to(to).ok()
    }

    pub(crate) fn text(&self, name: &str) -> Result<String> {
        self.get(name)
            .and_then(|value| Some(value.try_as_str()??.to_string()))
            .ok_or_else(|| self.wrong(name, "text in single quotes"))
    }

    pub(crate) fn number(&self, name: &str) -> Result<f64> {
        match self.cast(name, DataType::is_numeric, &DataType::Float64) {
            Some(ScalarValue::Float64(Some(number))) if number.is_finite() => Ok(number),
            _ => Err(self.wrong(name, "a number")),
        }
    }

    pub(crate) fn metres(&self, name: &str) -> Result<f64> {
        let metres = self.number(name).ok().filter(|metres| (0.0..1e15).contains(metres));
        metres.ok_or_else(|| self.wrong(name, "a distance in metres, zero or more"))
    }

    /// The times from the argument `from` to the argument `to`, each read by `time`.
    pub(crate) fn span(&self, time: impl Fn(&str) -> Result<Option<i64>>) -> Result<TimeSpan> {
        let (first, last) = (time("from")?.unwrap_or(i64::MIN), time("to")?.unwrap_or(i64::MAX));
        if first > last {
            Err(self.wrong("to", "no earlier than `from`"))
        } else {
            Ok(TimeSpan { first, last })
        }
    }

    /// As [`Self::duration`], in microseconds.
    pub(crate) fn micros(&self, name: &str) -> Result<i64> {
        Ok(self.duration(name)?.as_micros() as i64)
    }

    pub(crate) fn count(&self, name: &str) -> Result<u64> {
        match self.cast(name, DataType::is_integer, &DataType::UInt64) {
            Some(ScalarValue::UInt64(Some(count))) => Ok(count),
            _ => Err(self.wrong(name, "a whole number, zero or more")),
        }
    }

    /// Microseconds since 1970. A time without an offset is in UTC.
    pub(crate) fn time(&self, name: &str) -> Result<i64> {
        let to_the_minute =
            |text: String| NaiveDateTime::parse_from_str(&text.replace('T', " "), "%F %R").ok();
        if let Some(time) =
            self.text(name).ok().and_then(to_the_minute).filter(|time| time.year().abs() < 10_000)
        {
            return Ok(time.and_utc().timestamp_micros());
        }
        let is_time = |kind: &DataType| {
            kind.is_string()
                || matches!(kind, DataType::Timestamp(..) | DataType::Date32 | DataType::Date64)
        };
        let time = match self.text(name).ok().as_deref().and_then(with_seconds) {
            Some(text) => ScalarValue::from(text).cast_to(&timestamp_type()).ok(),
            None => self.cast(name, is_time, &timestamp_type()),
        };
        match time {
            Some(ScalarValue::TimestampMicrosecond(Some(ts), _)) if ts.unsigned_abs() < 1 << 61 => {
                Ok(ts)
            }
            _ => Err(self.wrong(name, "a time such as '2021-05-04 09:00:00'")),
        }
    }

    /// An interval, or text such as `'10m'`. It fits in 60 bits of microseconds.
    pub(crate) fn duration(&self, name: &str) -> Result<Duration> {
        let is_length = |kind: &DataType| {
            kind.is_string() || matches!(kind, DataType::Interval(_) | DataType::Duration(_))
        };
        let interval =
            || match self.cast(name, is_length, &DataType::Interval(IntervalUnit::MonthDayNano))? {
                ScalarValue::IntervalMonthDayNano(Some(interval)) if interval.months == 0 => {
                    let micros = i64::from(interval.days)
                        .checked_mul(86_400_000_000)?
                        .checked_add(interval.nanoseconds / 1000)?;
                    Some(Duration::from_micros(micros.try_into().ok()?))
                }
                _ => None,
            };
        // Arrow would read a bare number in quotes as months or seconds, and humantime would give
        // months and years their mean lengths.
        let is_fixed = |text: &str| {
            let varies =
                |unit: &str| unit == "M" || unit.starts_with("mo") || unit.starts_with('y');
            text.parse::<f64>().is_err() && !text.split(|c: char| !c.is_alphabetic()).any(varies)
        };
        let text = self.text(name).ok();
        let spelled = text.as_ref().and_then(|text| humantime::parse_duration(text).ok());
        let found = spelled.or_else(interval).filter(|_| text.as_deref().is_none_or(is_fixed));
        found.filter(|length| length.as_micros() < 1 << 60).ok_or_else(|| {
            self.wrong(name, "a length of time in days or less, such as INTERVAL '10 minutes'")
        })
    }
}
