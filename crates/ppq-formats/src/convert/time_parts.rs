//! Joins columns such as `year`, `month` and `day` into one of dates or times of day, as text.

use std::sync::Arc;

use arrow::array::{Array, StringArray};
use chrono::NaiveDate;
use ppq_error::Result;

use crate::parse::columns::{JoinedColumn, JoinedKind};
use crate::parse::number::parse_degrees;
use crate::parse::time::year_of_two_digits;
use crate::readers::{RawColumn, RawTable, as_text};

/// Makes the column `joined`. Parts that make no date or time are joined as they are, so that their
/// row is rejected as unreadable and not as empty.
pub(super) fn join_parts(table: &RawTable, joined: &JoinedColumn) -> Result<RawColumn> {
    let parts: Result<Vec<_>> = joined.parts.iter().map(|it| as_text(&table.column(it))).collect();
    let parts = parts?;
    let values = (0..table.row_count).map(|row| {
        let cells = parts.iter().map(|part| part.is_valid(row).then(|| part.value(row).trim()));
        let cells: Vec<&str> = cells.collect::<Option<_>>()?;
        let text = match joined.kind {
            JoinedKind::CalendarDate => date_of_month(&cells),
            JoinedKind::OrdinalDate => date_of_year(&cells),
            JoinedKind::TimeOfDay => time_of_day(&cells),
        };
        Some(text.unwrap_or_else(|| cells.join(" | ")))
    });
    let values = Arc::new(StringArray::from_iter(values));
    Ok(RawColumn { name: joined.name.clone(), values, stays_text: true, is_made: true })
}

/// A number that is not negative, with either decimal mark.
fn number(cell: &str) -> Option<f64> {
    parse_degrees(cell).filter(|number| (0.0..10_000.0).contains(number))
}

fn whole_number(cell: &str) -> Option<u32> {
    number(cell).filter(|number| number.fract() == 0.0).map(|number| number as u32)
}

/// A year of four digits, or of two.
fn year(cell: &str) -> Option<u32> {
    whole_number(cell).map(|year| if year < 100 { year_of_two_digits(year) } else { year })
}

fn date_of_month(cells: &[&str]) -> Option<String> {
    let [year_cell, month, day] = *cells else { return None };
    // A month that is no number may be a name.
    let month = whole_number(month).map_or(month.to_owned(), |month| month.to_string());
    Some(format!("{:04}-{month}-{}", year(year_cell)?, whole_number(day)?))
}

fn date_of_year(cells: &[&str]) -> Option<String> {
    let [year_cell, day] = *cells else { return None };
    Some(NaiveDate::from_yo_opt(year(year_cell)? as i32, whole_number(day)?)?.to_string())
}

/// Only the last part may have a fraction. An hour alone may also be written `0630`.
fn time_of_day(cells: &[&str]) -> Option<String> {
    let seconds = match *cells {
        [hour] if number(hour)? >= 100.0 || (hour.len() == 4 && !hour.contains(['.', ','])) => {
            return Some(format!("{:04}", whole_number(hour)?));
        }
        [hour] => number(hour)? * 3600.0,
        [hour, minute] => f64::from(whole_number(hour)?) * 3600.0 + below(60.0, minute)? * 60.0,
        [hour, minute, second] => {
            let minutes = f64::from(whole_number(hour)?) * 60.0 + below(60.0, minute)?;
            minutes * 60.0 + below(61.0, second)?
        }
        _ => return None,
    };
    let micros = (seconds * 1e6).round() as u64;
    let [seconds, fraction] = [micros / 1_000_000, micros % 1_000_000];
    Some(format!(
        "{:02}:{:02}:{:02}.{fraction:06}",
        seconds / 3600,
        seconds / 60 % 60,
        seconds % 60
    ))
}

fn below(limit: f64, cell: &str) -> Option<f64> {
    number(cell).filter(|&number| number < limit)
}
