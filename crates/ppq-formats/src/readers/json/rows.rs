//! Puts JSON values into the cells of raw tables.

use ppq_error::Result;
use serde_json::{Map, Value};

use crate::readers::table::TableSink;
use crate::readers::table_builder::{CellType, TableBuilder};

pub(super) type JsonObject = Map<String, Value>;

/// The rows that are being made of one block or document.
pub(super) struct JsonRows<'a> {
    pub(super) table: TableBuilder,
    /// The current record's line, or in a document its number.
    pub(super) line: u64,
    sink: TableSink<'a>,
}

impl<'a> JsonRows<'a> {
    pub(super) fn new(lines_before: u64, sink: TableSink<'a>) -> Self {
        Self { table: TableBuilder::default(), line: lines_before, sink }
    }

    /// Adds a value to the current row. The members of an object become columns such as
    /// `position.lat`, and a list stays JSON text.
    pub(super) fn add_value(&mut self, name: &str, value: &Value) -> Result<()> {
        match value {
            Value::Null => Ok(()),
            Value::String(text) => self.table.add_value(name, text, CellType::String),
            Value::Object(members) => {
                for (key, member) in members {
                    self.add_value(&format!("{name}.{key}"), member)?;
                }
                Ok(())
            }
            other => self.table.add_value(name, &other.to_string(), CellType::Inferred),
        }
    }

    pub(super) fn end_row(&mut self) -> Result<()> {
        self.table.end_row(self.line, self.sink)
    }

    /// Records that the current line, which has this text, makes no row.
    pub(super) fn add_malformed(&mut self, text: String) {
        self.table.add_malformed(self.line, text);
    }

    /// Passes on the last rows.
    pub(super) fn finish(mut self) -> Result<()> {
        self.table.flush(self.sink)
    }
}
