//! Lays out a summary file (docs/format.md, "The summary file").
//!
//! It is Parquet, with a row for each block. The blocks' sections come first, as binary columns
//! with a page to a row, so that a query can read just the pages that it needs. The small columns
//! that describe the blocks come last, where one read of the file's tail gets them with the footer.

use std::sync::Arc;

use arrow::array::{ArrayRef, BinaryArray, Float64Array, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Schema};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::basic::Encoding;
use parquet::file::metadata::ParquetMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use ppq_error::Result;

use super::block_entry::{BlockEntry, BlockSection, CodedBlock};
use super::file_entry::FileContents;

/// Lays out a file of `blocks`, with the compressed list of their `ids` and their coded `model`.
pub(crate) fn write_summary_file(
    blocks: &[CodedBlock],
    ids: &[u8],
    model: &[u8],
) -> Result<FileContents> {
    let rows = to_record_batch(blocks, ids, model)?;
    let options = ArrowWriterOptions::new()
        .with_properties(writer_properties(&rows.schema()))
        .with_skip_arrow_metadata(true);
    let mut bytes = Vec::new();
    let mut writer = ArrowWriter::try_new_with_options(&mut bytes, rows.schema(), options)?;
    for row in 0..blocks.len() {
        writer.write(&rows.slice(row, 1))?;
    }
    let metadata = writer.close()?;
    if !has_page_for_each_section(&metadata, blocks.len()) {
        return Err(ppq_error::internal(
            "the Parquet writer did not give each block its own pages",
        ));
    }
    // The tail starts with the first column after the sections.
    let (tail, _) = metadata.row_group(0).column(BlockSection::ALL.len()).byte_range();
    Ok(FileContents::new(bytes, tail))
}

/// The file's columns, in the order that the format fixes.
fn to_record_batch(blocks: &[CodedBlock], ids: &[u8], model: &[u8]) -> Result<RecordBatch> {
    let mut columns = Vec::new();
    for section in BlockSection::ALL {
        let values = blocks.iter().map(|block| &block.sections[section]);
        columns.push((section.column_name(), binary_column(values)));
    }
    columns.extend([
        ("period", integer_column(blocks, |entry| entry.period.into())),
        ("insertions", integer_column(blocks, |entry| entry.insertions.into())),
        ("first_ts", integer_column(blocks, |entry| entry.span.first)),
        ("last_ts", integer_column(blocks, |entry| entry.span.last)),
        ("first_object", integer_column(blocks, |entry| entry.first_object.into())),
        ("last_object", integer_column(blocks, |entry| entry.last_object.into())),
        ("segments", integer_column(blocks, |entry| entry.segments.into())),
        ("fixes", integer_column(blocks, |entry| entry.fixes.into())),
        ("west", float_column(blocks, |entry| entry.bounds.west)),
        ("south", float_column(blocks, |entry| entry.bounds.south)),
        ("east", float_column(blocks, |entry| entry.bounds.east)),
        ("north", float_column(blocks, |entry| entry.bounds.north)),
        ("checks", binary_column(blocks.iter().map(|block| block.entry.checksums.to_bytes()))),
        ("ids", first_row_column(ids, blocks.len())),
        ("model", first_row_column(model, blocks.len())),
    ]);
    let never_null = columns.into_iter().map(|(name, column)| (name, column, false));
    Ok(RecordBatch::try_from_iter_with_nullable(never_null)?)
}

fn integer_column(blocks: &[CodedBlock], value_of: fn(&BlockEntry) -> i64) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(blocks.iter().map(|block| value_of(&block.entry))))
}

fn float_column(blocks: &[CodedBlock], value_of: fn(&BlockEntry) -> f64) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(blocks.iter().map(|block| value_of(&block.entry))))
}

fn binary_column(values: impl Iterator<Item = impl AsRef<[u8]>>) -> ArrayRef {
    Arc::new(BinaryArray::from_iter_values(values))
}

/// A column for a value of the whole file: it is in the first row, and the others are empty.
fn first_row_column(value: &[u8], rows: usize) -> ArrayRef {
    binary_column((0..rows).map(|row| if row == 0 { value } else { &[] }))
}

fn writer_properties(schema: &Schema) -> WriterProperties {
    let mut properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_write_batch_size(1);
    // The writer checks a page's size after each value, and any value exceeds a limit of one byte,
    // so each section gets its own page. `PLAIN` encoding leaves the section's bytes unchanged at
    // the end of that page, where `SummaryFile::section_range` expects them.
    for name in BlockSection::ALL.map(BlockSection::column_name) {
        properties = properties
            .set_column_data_page_size_limit(name.into(), 1)
            .set_column_encoding(name.into(), Encoding::PLAIN);
    }
    for field in schema.fields().iter().filter(|field| *field.data_type() == DataType::Int64) {
        let name = field.name().as_str();
        properties = properties.set_column_encoding(name.into(), Encoding::DELTA_BINARY_PACKED);
    }
    properties.build()
}

/// Whether the file is one row group, with a page for each section of each block. Readers rely on
/// that, and the `parquet` crate does not promise it.
fn has_page_for_each_section(metadata: &ParquetMetaData, block_count: usize) -> bool {
    let Some([row_group]) = metadata.offset_index().map(Vec::as_slice) else { return false };
    let section_columns = &row_group[..BlockSection::ALL.len()];
    section_columns.iter().all(|column| column.page_locations().len() == block_count)
}
