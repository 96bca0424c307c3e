//! Parquet, GeoParquet and Arrow IPC.

use std::io::BufReader;
use std::sync::Arc;

use arrow::array::{Array, RecordBatch, RecordBatchReader};
use arrow::datatypes::{DataType, Field, SchemaRef};
use arrow::ipc::reader::{FileReader, StreamReader};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ParquetRecordBatchReaderBuilder};
use ppq_error::Result;
use serde_json::Value;

use super::input::Input;
use super::scan::Task;
use super::source::{Pass, Source};
use super::table::{Emit, TABLE_ROWS, Table, as_text, value_type};
use crate::geometry::is_geometry;
use crate::parse::roles::Shape;

/// How many rows show what the columns hold.
const SAMPLE_ROWS: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Columnar {
    Parquet,
    ArrowFile,
    ArrowStream,
}

impl Columnar {
    pub(crate) fn of(start: &[u8]) -> Option<Self> {
        let marks: [(&[u8], _); 3] = [
            (b"PAR1", Self::Parquet),
            (b"ARROW1", Self::ArrowFile),
            (b"\xff\xff\xff\xff", Self::ArrowStream),
        ];
        marks.into_iter().find(|(mark, _)| start.starts_with(mark)).map(|(_, kind)| kind)
    }

    fn batches(
        self,
        source: &Source,
        rows: usize,
    ) -> Result<(SchemaRef, Box<dyn RecordBatchReader>)> {
        let file = source.file()?;
        let reader: Box<dyn RecordBatchReader> = match self {
            Self::Parquet => {
                let builder = ParquetRecordBatchReaderBuilder::try_new(file);
                let builder = builder.map_err(|cause| source.damaged(cause))?;
                // Only the builder's schema has the file's metadata.
                let schema = builder.schema().clone();
                let reader = builder.with_batch_size(rows).build();
                return Ok((schema, Box::new(reader.map_err(|cause| source.damaged(cause))?)));
            }
            Self::ArrowFile => Box::new(
                FileReader::try_new(BufReader::new(file), None)
                    .map_err(|cause| source.damaged(cause))?,
            ),
            Self::ArrowStream => Box::new(
                StreamReader::try_new(BufReader::new(file), None)
                    .map_err(|cause| source.damaged(cause))?,
            ),
        };
        Ok((reader.schema(), reader))
    }

    /// The schema and the first rows, if there are any.
    pub(crate) fn sample(self, source: &Source) -> Result<Option<(SchemaRef, RecordBatch)>> {
        let (schema, mut batches) = self.batches(source, SAMPLE_ROWS)?;
        let first = batches.find(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0));
        let first = first.transpose().map_err(|cause| source.damaged(cause))?;
        Ok(first.map(|batch| (schema, batch.slice(0, batch.num_rows().min(SAMPLE_ROWS)))))
    }

    /// One task for each row group of a Parquet file, or one for a whole Arrow file. Parquet is
    /// read about `table_bytes` at a time, and Arrow in the batches that it was written in.
    pub(crate) fn tasks(
        self,
        input: Arc<Input>,
        pass: Pass,
        table_bytes: usize,
    ) -> Result<Vec<Task>> {
        let source = &input.source;
        if self != Self::Parquet {
            return Ok(vec![Box::new(move |emit| {
                let source = &input.source;
                emit_all(source, self.batches(source, TABLE_ROWS)?.1, 0, emit)?;
                advance(&pass, source.size);
                Ok(())
            })]);
        }
        let metadata = ArrowReaderMetadata::load(&source.file()?, Default::default());
        let metadata = metadata.map_err(|cause| source.damaged(cause))?;
        let groups = metadata.metadata().num_row_groups() as u64;
        // A value that a dictionary repeats is small in the file, so the first rows are weighed too.
        let sampled_row_bytes = self.sample(source)?.map_or(0, |(_, batch)| {
            let sizes =
                batch.columns().iter().map(|column| column.to_data().get_slice_memory_size());
            sizes.flatten().sum::<usize>() / batch.num_rows()
        });
        let mut rows = 0u64;
        let tasks = metadata.metadata().row_groups().iter().enumerate().map(|(group, about)| {
            let (input, metadata, pass, before) =
                (input.clone(), metadata.clone(), pass.clone(), rows);
            rows = rows.saturating_add(about.num_rows() as u64);
            let stored_row_bytes = about.total_byte_size().max(0) / about.num_rows().max(1);
            let row_bytes = sampled_row_bytes.max(stored_row_bytes as usize).max(1);
            let table_rows = (table_bytes / row_bytes).clamp(1, TABLE_ROWS);
            Box::new(move |emit: Emit<'_>| {
                let source = &input.source;
                let builder =
                    ParquetRecordBatchReaderBuilder::new_with_metadata(source.file()?, metadata);
                let reader =
                    builder.with_row_groups(vec![group]).with_batch_size(table_rows).build();
                emit_all(source, reader.map_err(|cause| source.damaged(cause))?, before, emit)?;
                advance(&pass, (source.size + group as u64) / groups);
                Ok(())
            }) as Task
        });
        Ok(tasks.collect())
    }
}

fn advance(pass: &Pass, bytes: u64) {
    if let Pass::Import(progress) = pass {
        progress.advance(bytes);
    }
}

fn emit_all(
    source: &Source,
    batches: impl RecordBatchReader,
    mut before: u64,
    emit: Emit<'_>,
) -> Result<()> {
    for batch in batches {
        let batch = batch.map_err(|cause| source.damaged(cause))?;
        for start in (0..batch.num_rows()).step_by(TABLE_ROWS) {
            let rows = TABLE_ROWS.min(batch.num_rows() - start);
            emit(Table::typed(&batch.slice(start, rows), before))?;
            before += rows as u64;
        }
    }
    Ok(())
}

/// What GeoParquet's metadata says about a column.
fn geo_metadata(schema: &SchemaRef, name: &str) -> Option<Value> {
    let geo: Value = serde_json::from_str(schema.metadata().get("geo")?).ok()?;
    geo["columns"].get(name).cloned()
}

/// The name of a GeoParquet column's coordinate system, if that is projected.
pub(crate) fn projection(schema: &SchemaRef, name: &str) -> Option<String> {
    let crs = &geo_metadata(schema, name)?["crs"];
    (crs["type"] == "ProjectedCRS").then(|| crs["name"].as_str().unwrap_or("projected").to_owned())
}

/// What a typed column holds, by its type and by its first values if they are at hand.
pub(crate) fn shape(schema: &SchemaRef, field: &Field, sample: Option<&dyn Array>) -> Shape {
    match value_type(field.data_type()) {
        _ if is_geometry(field) || geo_metadata(schema, field.name()).is_some() => Shape::Point,
        DataType::Timestamp(..) => Shape::Instant,
        DataType::Date32 | DataType::Date64 => Shape::Date,
        DataType::Time32(_) | DataType::Time64(_) => Shape::TimeOfDay,
        _ => {
            let text = sample.and_then(|sample| as_text(sample).ok());
            let shape = text.as_ref().and_then(|text| text.iter().flatten().next()).map(Shape::of);
            shape.filter(|&shape| shape != Shape::Polyline).unwrap_or(Shape::Other)
        }
    }
}
