//! CSV in UTF-8, whose text no spreadsheet runs as a formula.

use std::borrow::Cow;
use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, StringArray};
use arrow::datatypes::{DataType, Schema};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use itertools::Itertools;
use ppq_error::Result;
use rayon::prelude::*;

use super::{Batches, Output, unwritten};
use crate::geometry;
use crate::parse::formula;

/// The rows that one core formats at a time.
const SLICE_ROWS: usize = 2048;

/// Quotes a cell if a reader might split or trim it. Some spreadsheets split at semicolons and tabs.
pub(crate) fn quoted(cell: &str) -> Cow<'_, str> {
    if cell.contains([',', ';', '\t', '"', '\n', '\r']) || cell.trim_ascii().len() < cell.len() {
        format!("\"{}\"", cell.replace('"', "\"\"")).into()
    } else {
        cell.into()
    }
}

/// A cell that holds a user's text.
pub(crate) fn text_cell(text: &str) -> Cow<'_, str> {
    match formula::guard(text) {
        Cow::Borrowed(text) => quoted(text),
        Cow::Owned(guarded) => quoted(&guarded).into_owned().into(),
    }
}

/// The columns of a batch, with geometries as well-known text.
pub fn printable(schema: &Schema, batch: &RecordBatch) -> Result<Vec<ArrayRef>> {
    let columns = schema.fields().iter().zip(batch.columns()).map(|(field, values)| {
        if !geometry::is_geometry(field) {
            return Ok(values.clone());
        }
        let binary = geometry::binary(field, values)?;
        let text: StringArray =
            binary.iter().map(|bytes| bytes.map(geometry::text).transpose()).try_collect()?;
        Ok(Arc::new(text) as ArrayRef)
    });
    columns.collect()
}

/// The rows of a batch, each with its line end.
pub fn lines(schema: &Schema, batch: &RecordBatch) -> Result<String> {
    let (columns, options) = (printable(schema, batch)?, FormatOptions::new());
    let formatters: Vec<_> =
        columns.iter().map(|values| ArrayFormatter::try_new(values, &options)).try_collect()?;
    let is_plain = |of: &DataType| of.is_numeric() || matches!(of, DataType::Timestamp(..));
    let (mut lines, mut cell) = (String::new(), String::new());
    for row in 0..batch.num_rows() {
        for (at, (formatter, values)) in formatters.iter().zip(&columns).enumerate() {
            if at > 0 {
                lines.push(',');
            }
            if is_plain(values.data_type()) {
                formatter.value(row).write(&mut lines)?;
            } else {
                cell.clear();
                formatter.value(row).write(&mut cell)?;
                lines.push_str(&text_cell(&cell));
            }
        }
        lines.push('\n');
    }
    Ok(lines)
}

pub fn header(schema: &Schema) -> String {
    schema.fields().iter().map(|field| text_cell(field.name())).join(",")
}

pub(crate) fn write(out: Output<'_>, schema: &Schema, batches: Batches<'_>) -> Result<()> {
    writeln!(out, "{}", header(schema)).map_err(unwritten)?;
    for batch in batches {
        let batch = batch?;
        let slices = (0..batch.num_rows()).into_par_iter().step_by(SLICE_ROWS);
        let slices = slices.map(|start| {
            lines(schema, &batch.slice(start, SLICE_ROWS.min(batch.num_rows() - start)))
        });
        for lines in slices.collect::<Result<Vec<_>>>()? {
            out.write_all(lines.as_bytes()).map_err(unwritten)?;
        }
    }
    Ok(())
}
