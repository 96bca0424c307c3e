//! Arrow batches in memory as fixes.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use ppq_error::Result;

use super::convert::Converter;
use super::ledger::{Ledger, describe};
use super::options::{Destination, ReadOptions, Settings};
use super::report::ReadReport;
use super::survey::DateOrderVotes;
use super::table::{Table, as_text, value_type};
use super::{plan, schema};

/// Finds, casts and checks the columns of Arrow batches, as for a Parquet file.
pub struct BatchAdapter {
    schema: SchemaRef,
    converter: Converter,
    ledger: Ledger,
}

/// Prepares to adapt batches of `schema`.
pub fn from_arrow(
    schema: SchemaRef,
    options: &ReadOptions,
    to: Destination,
) -> Result<BatchAdapter> {
    let settings = Arc::new(Settings::new(options, to)?);
    let contents = plan::typed_contents(&schema, None, &settings).map_err(ppq_error::invalid)?;
    if contents.roles.id.is_none() {
        return Err(ppq_error::invalid(
            "no column names the object; call one `id`, or set the `id` option",
        ));
    }
    let (schema, own_names) = schema::unite(std::slice::from_ref(&contents), &settings.to)?;
    let report = ReadReport {
        columns: vec![describe(&contents.roles, "", &settings)],
        ..ReadReport::default()
    };
    let converter = Converter::new(&settings, &schema, contents.roles, own_names.concat());
    Ok(BatchAdapter { schema, converter, ledger: Ledger::new(&settings, report) })
}

impl BatchAdapter {
    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The valid fixes of a batch, which may be none.
    pub fn adapt(&mut self, batch: RecordBatch) -> Result<RecordBatch> {
        let table = Table::typed(&batch, self.ledger.report.fixes_read);
        let days = table.column(self.converter.roles.day());
        if self.converter.clock.needs_order() && value_type(days.data_type()).is_string() {
            self.converter.clock.order = DateOrderVotes::of(&as_text(&days)?).order();
        }
        self.ledger.enter("input", self.converter.convert(table)?)
    }

    /// The account of the batches. Fails if there were rows but no fix, or most rows were out of
    /// range. No rows at all are no failure: a query may select none.
    pub fn finish(self) -> Result<ReadReport> {
        self.ledger.close()
    }
}
