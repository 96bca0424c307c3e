//! Reads the arguments of a table function's call, by the names of its parameters.

use std::time::Duration;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::ScalarValue;
use ppq_codec::geometry::TimeSpan;

use super::time_values::{as_duration, as_time};
use crate::{Error, Result};

/// A distance must be less than this.
const MAX_METRES: f64 = 1e15;

/// The constant arguments of one call. A null stands for an argument that was left out.
///
/// Each reader, such as [`Self::number`], fails if its argument is missing or of the wrong kind.
/// [`Self::optional`] allows for a missing one.
pub(crate) struct CallArgs<'a> {
    /// The function's signature, which messages quote.
    pub syntax: &'static str,
    pub parameters: &'static [&'static str],
    /// In the order of `parameters`. There may be fewer.
    pub values: &'a [ScalarValue],
}

impl CallArgs<'_> {
    /// Reads an argument with `read`, such as [`Self::number`], if it was given.
    pub(crate) fn optional<T>(
        &self,
        name: &str,
        read: impl Fn(&Self, &str) -> Result<T>,
    ) -> Result<Option<T>> {
        match self.value(name) {
            Some(_) => read(self, name).map(Some),
            None => Ok(None),
        }
    }

    pub(crate) fn text(&self, name: &str) -> Result<String> {
        match self.value(name).and_then(|value| value.try_as_str().flatten()) {
            Some(text) => Ok(text.to_string()),
            None => Err(self.must_be(name, "text in single quotes")),
        }
    }

    /// A finite number of any numeric type.
    pub(crate) fn number(&self, name: &str) -> Result<f64> {
        let value = self.value(name).filter(|value| value.data_type().is_numeric());
        match value.map(|value| value.cast_to(&DataType::Float64)) {
            Some(Ok(ScalarValue::Float64(Some(number)))) if number.is_finite() => Ok(number),
            _ => Err(self.must_be(name, "a number")),
        }
    }

    /// A distance, which is not negative.
    pub(crate) fn metres(&self, name: &str) -> Result<f64> {
        match self.number(name) {
            Ok(metres) if (0.0..MAX_METRES).contains(&metres) => Ok(metres),
            _ => Err(self.must_be(name, "a distance in metres, zero or more")),
        }
    }

    /// An integer that is not negative.
    pub(crate) fn count(&self, name: &str) -> Result<u64> {
        let value = self.value(name).filter(|value| value.data_type().is_integer());
        match value.map(|value| value.cast_to(&DataType::UInt64)) {
            Some(Ok(ScalarValue::UInt64(Some(count)))) => Ok(count),
            _ => Err(self.must_be(name, "a whole number, zero or more")),
        }
    }

    /// A time, in microseconds since 1970. One without an offset is in UTC.
    pub(crate) fn time(&self, name: &str) -> Result<i64> {
        let ts = self.value(name).and_then(as_time);
        ts.ok_or_else(|| self.must_be(name, "a time such as '2021-05-04 09:00:00'"))
    }

    /// An interval, or text such as `'10m'`. The result is less than 2^60 microseconds.
    pub(crate) fn duration(&self, name: &str) -> Result<Duration> {
        self.value(name).and_then(as_duration).ok_or_else(|| {
            self.must_be(name, "a length of time in days or less, such as INTERVAL '10 minutes'")
        })
    }

    /// A [duration](Self::duration) in microseconds.
    pub(crate) fn duration_micros(&self, name: &str) -> Result<i64> {
        Ok(self.duration(name)?.as_micros() as i64)
    }

    /// The times from the argument `from` to the argument `to`, both of which must be given.
    pub(crate) fn required_span(&self) -> Result<TimeSpan> {
        self.checked_span(self.time("from")?, self.time("to")?)
    }

    /// The times from the argument `from` to the argument `to`. One that is left out sets no limit.
    pub(crate) fn optional_span(&self) -> Result<TimeSpan> {
        let first = self.optional("from", Self::time)?.unwrap_or(i64::MIN);
        let last = self.optional("to", Self::time)?.unwrap_or(i64::MAX);
        self.checked_span(first, last)
    }

    /// The error that says what the argument `name` must be, and what it is instead.
    pub(crate) fn must_be(&self, name: &str, expected: &str) -> Error {
        let given = match self.value(name) {
            Some(value) => format!("not `{value}`"),
            None => "and is missing".to_string(),
        };
        let syntax = self.syntax;
        ppq_error::invalid(format!("`{name}` must be {expected}, {given}; the call is {syntax}"))
    }

    fn checked_span(&self, first: i64, last: i64) -> Result<TimeSpan> {
        if first > last {
            return Err(self.must_be("to", "no earlier than `from`"));
        }
        Ok(TimeSpan { first, last })
    }

    /// The argument for the parameter `name`, unless it was left out.
    fn value(&self, name: &str) -> Option<&ScalarValue> {
        let index = self.parameters.iter().position(|parameter| *parameter == name)?;
        self.values.get(index).filter(|value| !value.is_null())
    }
}
