//! Formats rows as JSON, with one object a line.

use std::sync::Arc;

use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema};
use datafusion::arrow::json::writer::{LineDelimited, WriterBuilder};
use ppq_formats::printable_columns;

use crate::Result;

/// The format of a time that has no zone. RFC 3339 needs an offset, and DataFusion takes such a
/// time to be in UTC, so it gets a `Z`.
const ZONELESS_TIME_FORMAT: &str = "%Y-%m-%dT%H:%M:%S%.fZ";

/// The rows of `batch`, each with its line end. Geometries become well-known text.
pub(super) fn json_lines(schema: &Schema, batch: &RecordBatch) -> Result<String> {
    let columns = printable_columns(schema, batch)?;
    let mut fields = Vec::new();
    for (field, values) in schema.fields().iter().zip(&columns) {
        let name = unused_name(field.name(), &fields);
        fields.push(Field::new(name, values.data_type().clone(), true));
    }
    let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    let batch =
        RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options)?;

    let mut writer = WriterBuilder::new()
        .with_explicit_nulls(true)
        .with_timestamp_format(ZONELESS_TIME_FORMAT.into())
        .build::<_, LineDelimited>(Vec::new());
    writer.write(&batch)?;
    Ok(String::from_utf8_lossy(&writer.into_inner()).into_owned())
}

/// `name`, or `name_2`, `name_3` and so on if an earlier field has it. A reader of JSON would keep
/// only one of two values with the same name.
fn unused_name(name: &str, earlier_fields: &[Field]) -> String {
    let mut candidate = name.to_owned();
    let mut copy_number = 1;
    while earlier_fields.iter().any(|field| *field.name() == candidate) {
        copy_number += 1;
        candidate = format!("{name}_{copy_number}");
    }
    candidate
}
