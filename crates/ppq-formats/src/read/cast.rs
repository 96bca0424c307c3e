//! Casts ids and extra columns to the types of the schema, and finds the values that this loses.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, StringArray};
use arrow::compute::{can_cast_types, cast};
use arrow::datatypes::{DataType, Float64Type, TimeUnit, TimestampMicrosecondType};
use itertools::Itertools;
use ppq_error::Result;

use super::survey::whole;
use super::table::{as_text, value_type};
use crate::parse::number::{self, Value};

/// Values in a new type, and the rows whose values that type cannot hold.
pub(crate) type Cast = (ArrayRef, Vec<usize>);

/// Reads cells of text as `to`.
pub(crate) fn parse(cells: &StringArray, to: &DataType, decimal_comma: bool) -> Result<Cast> {
    let values = || cells.iter().map(|cell| cell.map(|cell| number::value(cell, decimal_comma)));
    let parsed: ArrayRef = match value_type(to) {
        text if text.is_string() => return Ok((cast(cells, to)?, Vec::new())),
        DataType::Boolean => {
            Arc::new(BooleanArray::from_iter(values().map(|value| match value? {
                Value::Boolean(value) => Some(value),
                _ => None,
            })))
        }
        integer if integer.is_integer() => {
            Arc::new(Int64Array::from_iter(values().map(|value| match value? {
                Value::Integer(value) => Some(value),
                Value::Float(value) => whole(value),
                _ => None,
            })))
        }
        number if number.is_numeric() => {
            Arc::new(Float64Array::from_iter(values().map(|value| match value? {
                Value::Integer(value) => whole(value as f64).map(|value| value as f64),
                Value::Float(value) => Some(value),
                _ => None,
            })))
        }
        _ => Arc::new(cells.clone()),
    };
    let (read, parsed) = (&parsed, cast(&parsed, to)?);
    let mut lost = match read.as_primitive_opt() {
        Some(numbers) => rounded_numbers(numbers, &parsed)?,
        None => rounded_times(read, &parsed)?,
    };
    if let Some(nulls) =
        parsed.logical_nulls().filter(|nulls| nulls.null_count() > cells.null_count())
    {
        let had_value =
            |row| cells.is_valid(row) && number::value(cells.value(row), false) != Value::Missing;
        lost.extend((0..cells.len()).filter(|&row| nulls.is_null(row) && had_value(row)));
    }
    Ok((parsed, lost))
}

/// The rows in which a narrower type has neither the value nor the digits of `numbers`.
fn rounded_numbers(numbers: &Float64Array, narrow: &ArrayRef) -> Result<Vec<usize>> {
    if narrow.data_type() == &DataType::Float64 {
        return Ok(Vec::new());
    }
    let (values, digits) = (cast(narrow, &DataType::Float64)?, as_text(narrow)?);
    let values = values.as_primitive::<Float64Type>();
    let is_kept = |row| {
        let number = numbers.value(row);
        number.is_nan() || values.value(row) == number || digits.value(row).parse() == Ok(number)
    };
    Ok((0..values.len()).filter(|&row| values.is_valid(row) && !is_kept(row)).collect())
}

/// The rows in which dates, or times in a coarse unit, hold less than the `text` they were read from.
fn rounded_times(text: &ArrayRef, times: &ArrayRef) -> Result<Vec<usize>> {
    let zone = match value_type(times.data_type()) {
        DataType::Date32 => None,
        DataType::Timestamp(TimeUnit::Second | TimeUnit::Millisecond, zone) => zone.clone(),
        _ => return Ok(Vec::new()),
    };
    let fine = DataType::Timestamp(TimeUnit::Microsecond, zone);
    let both = [cast(text, &fine)?, cast(times, &fine)?];
    let [written, kept] =
        both.each_ref().map(|times| times.as_primitive::<TimestampMicrosecondType>());
    let differ = |(written, kept): (Option<i64>, Option<i64>)| {
        written.zip(kept).is_some_and(|(a, b)| a != b)
    };
    Ok(written.iter().zip(kept).positions(differ).collect())
}

/// Casts typed values to `to`. A value is lost if casting it back does not restore it.
pub(crate) fn retype(values: &ArrayRef, to: &DataType) -> Result<Cast> {
    let from = values.data_type();
    let new = cast(values, to)?;
    if from == to || from.is_null() {
        return Ok((new, Vec::new()));
    }
    let nulls = new.logical_nulls();
    let became_null = |row| nulls.as_ref().is_some_and(|nulls| nulls.is_null(row));
    let is_parsed_time = value_type(from).is_string() && to.is_temporal();
    let is_checked = !value_type(to).is_string() && !is_parsed_time && can_cast_types(to, from);
    let back = is_checked.then(|| cast(&new, from)).transpose()?.filter(|back| back != values);
    let changed =
        |row| back.as_ref().is_some_and(|back| *back.slice(row, 1) != *values.slice(row, 1));
    let old_nulls = values.logical_nulls();
    let had_value = |row| old_nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
    let mut lost = if is_parsed_time { rounded_times(values, &new)? } else { Vec::new() };
    lost.extend(
        (0..values.len()).filter(|&row| had_value(row) && (became_null(row) || changed(row))),
    );
    Ok((new, lost))
}

/// Typed ids as text.
pub(crate) fn id_text(ids: &ArrayRef) -> Result<StringArray> {
    Ok(match value_type(ids.data_type()) {
        // pandas turns a column of integers into floats as soon as one is missing.
        float if float.is_floating() => as_text(ids)?
            .iter()
            .map(|id| id.map(|id| id.strip_suffix(".0").unwrap_or(id)))
            .collect(),
        DataType::FixedSizeBinary(16) => {
            let ids = cast(ids, &DataType::FixedSizeBinary(16))?;
            let uuid = |bytes| uuid::Uuid::from_slice(bytes).ok().map(|uuid| uuid.to_string());
            ids.as_fixed_size_binary().iter().map(|id| id.and_then(uuid)).collect()
        }
        _ => as_text(ids)?,
    })
}
