//! Rows as a file has them, before they are fixes.

use std::collections::BTreeSet;

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch, StringArray, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use ppq_error::Result;

use crate::parse::columns::distinct_names;

/// The most rows in one table.
pub(super) const MAX_TABLE_ROWS: usize = 32 << 10;
/// The column in which a table of features has their shapes, as well-known text.
pub(super) const GEOMETRY_COLUMN: &str = "geometry";

/// Takes tables as a reader makes them. An error stops the reader.
pub(crate) type TableSink<'a> = &'a mut dyn FnMut(RawTable) -> Result<()>;

/// Consecutive rows of one file. Their columns may differ from those of the file's next table.
pub(crate) struct RawTable {
    pub(crate) columns: Vec<RawColumn>,
    pub(crate) row_count: usize,
    pub(super) lines: LineNumbers,
    pub(crate) malformed: Vec<MalformedLine>,
    /// How many GPX tracks or GeoJSON lines the file has had so far.
    pub(crate) track_count: u64,
    /// The names of JSON lists that were not imported, because another list in the same object held
    /// the records.
    pub(crate) unread_lists: BTreeSet<String>,
    /// The coordinate system that the file declares for these rows, as it writes it: a name such as
    /// `EPSG:3857` or its URN, well-known text, PROJJSON or a PROJ string.
    pub(crate) crs: Option<String>,
    /// What the reader has to tell the user, each as the rest of a sentence that starts with the
    /// file's name.
    pub(crate) warnings: BTreeSet<String>,
}

pub(crate) struct RawColumn {
    pub(crate) name: String,
    pub(crate) values: ArrayRef,
    /// The format marked some values as strings, so they stay text whatever they look like.
    pub(crate) stays_text: bool,
    /// The file has no such column: it was made of something else, such as the number of a segment.
    /// A *made* column comes last, and is not added to a store that exists without it.
    pub(crate) is_made: bool,
}

/// Where a table's rows came from, counted from 1. In a format that is not made of lines, the
/// "line" is the number of the record, point or row.
pub(super) enum LineNumbers {
    ConsecutiveFrom(u64),
    OfEachRow(Vec<u64>),
}

/// A line that made no row.
pub(crate) struct MalformedLine {
    pub(crate) line: u64,
    pub(crate) text: String,
}

impl RawTable {
    /// A table of typed rows, which follow `rows_before` others in their file.
    pub(crate) fn from_batch(batch: &RecordBatch, rows_before: u64) -> Self {
        let fields = batch.schema_ref().fields();
        let names = distinct_names(fields.iter().map(|field| field.name().as_str()));
        let columns = names
            .into_iter()
            .zip(batch.columns())
            .map(|(name, values)| RawColumn {
                name,
                values: values.clone(),
                stays_text: true,
                is_made: false,
            })
            .collect();
        Self {
            columns,
            row_count: batch.num_rows(),
            lines: LineNumbers::ConsecutiveFrom(rows_before + 1),
            malformed: Vec::new(),
            track_count: 0,
            unread_lists: BTreeSet::new(),
            crs: None,
            warnings: BTreeSet::new(),
        }
    }

    /// Adds a [made](RawColumn::is_made) column, as `name_2` and so on if its name is taken.
    pub(crate) fn add_made_column(&mut self, name: &str, values: ArrayRef) {
        let mut free_name = name.to_owned();
        let mut suffix = 1;
        while self.columns.iter().any(|column| column.name == free_name) {
            suffix += 1;
            free_name = format!("{name}_{suffix}");
        }
        self.columns.push(RawColumn { name: free_name, values, stays_text: false, is_made: true });
    }

    /// The line number that messages give for a row.
    pub(crate) fn line_of(&self, row: usize) -> u64 {
        match &self.lines {
            LineNumbers::ConsecutiveFrom(first) => first + row as u64,
            LineNumbers::OfEachRow(lines) => lines[row],
        }
    }

    /// The values of a column, or a text column of nulls if this table has no such column.
    pub(crate) fn column(&self, name: &str) -> ArrayRef {
        match self.columns.iter().find(|column| column.name == name) {
            Some(column) => column.values.clone(),
            None => new_null_array(&DataType::Utf8, self.row_count),
        }
    }

    /// The filled cells of each row as `name=value`, for tests and fuzzers.
    pub(super) fn spelled_cells(&self) -> Result<Vec<Vec<String>>> {
        let mut rows = vec![Vec::new(); self.row_count];
        for column in &self.columns {
            for (row, cell) in rows.iter_mut().zip(&as_text(&column.values)?) {
                row.extend(cell.map(|cell| format!("{}={cell}", column.name)));
            }
        }
        Ok(rows)
    }
}

/// Casts values of any type to text.
pub(crate) fn as_text(values: &dyn Array) -> Result<StringArray> {
    Ok(cast(values, &DataType::Utf8)?.as_string().clone())
}

/// The type of a column's values, whether or not a dictionary encodes them.
pub(crate) fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}
