//! Rows as a file has them, before they are fixes.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use arrow::array::{
    Array, ArrayBuilder, ArrayRef, AsArray, RecordBatch, StringArray, StringBuilder, new_null_array,
};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use ppq_error::Result;

use crate::parse::sniff::{MAX_COLUMNS, distinct, too_wide};

/// The most rows in a table that is not cut from a block of lines.
pub(crate) const TABLE_ROWS: usize = 32 << 10;
/// The most bytes of text, and the most cells, in such a table.
const TABLE_SIZE: usize = 8 << 20;

/// Takes tables as a format produces them. An error stops the format.
pub(crate) type Emit<'a> = &'a mut dyn FnMut(Table) -> Result<()>;

pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) values: ArrayRef,
    /// The format marked some values as strings, so they stay text whatever they look like.
    pub(crate) is_text: bool,
}

/// Where rows came from: lines in a file of lines, and otherwise places among its rows, from 1.
pub(crate) enum Lines {
    From(u64),
    Each(Vec<u64>),
}

/// A run of rows from one file. Its columns may differ from those of the next run.
pub(crate) struct Table {
    pub(crate) columns: Vec<Column>,
    pub(crate) rows: usize,
    pub(crate) lines: Lines,
    /// Lines that made no row, with their text.
    pub(crate) malformed: Vec<(u64, String)>,
    /// How many tracks or line features the file has had so far.
    pub(crate) tracks: u64,
    /// The names of lists that lay beside the records of a JSON object.
    pub(crate) unread_lists: BTreeSet<String>,
}

impl Table {
    /// Typed rows, after `before` others.
    pub(crate) fn typed(batch: &RecordBatch, before: u64) -> Self {
        let names = distinct(batch.schema_ref().fields().iter().map(|field| field.name().as_str()));
        let column =
            |(name, values): (_, &ArrayRef)| Column { name, values: values.clone(), is_text: true };
        let columns = names.into_iter().zip(batch.columns()).map(column).collect();
        let lines = Lines::From(before + 1);
        Self {
            columns,
            rows: batch.num_rows(),
            lines,
            malformed: Vec::new(),
            tracks: 0,
            unread_lists: BTreeSet::new(),
        }
    }

    pub(crate) fn line(&self, row: usize) -> u64 {
        match &self.lines {
            Lines::From(first) => first + row as u64,
            Lines::Each(lines) => lines[row],
        }
    }

    /// The values of a column, or nulls if these rows lack it.
    pub(crate) fn column(&self, name: &str) -> ArrayRef {
        let found = self.columns.iter().find(|column| column.name == name);
        found.map_or_else(
            || new_null_array(&DataType::Utf8, self.rows),
            |found| found.values.clone(),
        )
    }
}

/// Any array as text.
pub(crate) fn as_text(values: &dyn Array) -> Result<StringArray> {
    Ok(cast(values, &DataType::Utf8)?.as_string().clone())
}

/// The type of a column's values, however they are encoded.
pub(crate) fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}

/// Builds tables of text, a cell at a time.
#[derive(Default)]
pub(crate) struct Builder {
    columns: Vec<(String, StringBuilder, bool)>,
    places: HashMap<String, usize>,
    lines: Vec<u64>,
    bytes: usize,
    pub(crate) malformed: Vec<(u64, String)>,
    pub(crate) tracks: u64,
    pub(crate) unread_lists: BTreeSet<String>,
}

impl Builder {
    /// The place of a column, which is added if it is new.
    pub(crate) fn place(&mut self, name: &str) -> Result<usize> {
        if let Some(&place) = self.places.get(name) {
            return Ok(place);
        }
        if self.columns.len() == MAX_COLUMNS {
            return Err(ppq_error::invalid(too_wide()));
        }
        self.places.insert(name.to_owned(), self.columns.len());
        self.columns.push((name.to_owned(), StringBuilder::new(), false));
        Ok(self.columns.len() - 1)
    }

    /// Fills a cell of the current row, unless it has been filled.
    pub(crate) fn put(&mut self, place: usize, value: &str) {
        let (column, row) = (&mut self.columns[place].1, self.lines.len());
        if !value.is_empty() && column.len() <= row {
            if column.len() < row {
                column.append_nulls(row - column.len());
            }
            column.append_value(value);
            self.bytes += value.len();
        }
    }

    /// Fills a cell of the current row by name. Further values for it go to `name_2` and so on.
    pub(crate) fn set(&mut self, name: &str, value: &str, is_text: bool) -> Result<()> {
        let (mut place, mut number) = (self.place(name)?, 1);
        while !value.is_empty() && self.columns[place].1.len() > self.lines.len() {
            number += 1;
            place = self.place(&format!("{name}_{number}"))?;
        }
        self.columns[place].2 |= is_text && !value.is_empty();
        self.put(place, value);
        Ok(())
    }

    /// Ends the current row, and passes on the table if it is full.
    pub(crate) fn end_row(&mut self, line: u64, emit: Emit<'_>) -> Result<()> {
        self.lines.push(line);
        let rows = self.lines.len();
        let is_full = rows >= TABLE_ROWS || self.bytes.max(rows * self.columns.len()) >= TABLE_SIZE;
        if is_full { self.flush(emit) } else { Ok(()) }
    }

    /// Passes on the rows so far, if there are any. Columns keep their places.
    pub(crate) fn flush(&mut self, emit: Emit<'_>) -> Result<()> {
        let rows = self.lines.len();
        if rows == 0 && self.malformed.is_empty() {
            return Ok(());
        }
        let columns = self.columns.iter_mut().map(|(name, cells, is_text)| {
            cells.append_nulls(rows - cells.len());
            Column { name: name.clone(), values: Arc::new(cells.finish()), is_text: *is_text }
        });
        self.bytes = 0;
        emit(Table {
            columns: columns.collect(),
            rows,
            lines: Lines::Each(std::mem::take(&mut self.lines)),
            malformed: std::mem::take(&mut self.malformed),
            tracks: self.tracks,
            unread_lists: std::mem::take(&mut self.unread_lists),
        })
    }
}
