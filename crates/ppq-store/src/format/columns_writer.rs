//! Lays out a columns file (docs/format.md, "Extra columns").
//!
//! It is ordinary Parquet, with a row for each fix and a row group for each block.

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, FieldRef, IntervalUnit, SchemaRef};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::metadata::RowGroupMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use ppq_error::Result;

use super::columns_file::chunk_range;
use super::file_entry::FileContents;

const ZSTD_LEVEL: i32 = 3;

/// A columns file, and what its summary file must record about it.
pub(crate) struct WrittenColumns {
    pub contents: FileContents,
    /// For each block, the CRC-32 of each chunk of its row group.
    pub chunk_checksums: Vec<Vec<u32>>,
}

/// Lays out a file from the extra columns of each block in turn.
pub(crate) fn write_columns_file(
    schema: SchemaRef,
    blocks: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<WrittenColumns> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(ZSTD_LEVEL)?))
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true)
        .set_max_row_group_row_count(None)
        .build();
    let mut bytes = Vec::new();
    let mut writer = ArrowWriter::try_new(&mut bytes, schema, Some(properties))?;
    for block in blocks {
        writer.write(&block?)?;
        // With no limit on its rows, a row group ends here and nowhere else.
        writer.flush()?;
    }
    let tail = writer.bytes_written() as u64;
    let metadata = writer.close()?;

    let chunk_checksums =
        metadata.row_groups().iter().map(|row_group| chunk_checksums(&bytes, row_group)).collect();
    Ok(WrittenColumns { contents: FileContents::new(bytes, tail), chunk_checksums })
}

fn chunk_checksums(file: &[u8], row_group: &RowGroupMetaData) -> Vec<u32> {
    let ranges = row_group.columns().iter().map(chunk_range);
    ranges.map(|range| crc32fast::hash(&file[range.start as usize..range.end as usize])).collect()
}

/// Refuses a column of a type that Parquet cannot hold, before a store is created with it.
pub(crate) fn check_storable(column: &FieldRef) -> Result<()> {
    match find_unstorable(column.data_type()) {
        None => Ok(()),
        Some(unstorable) => Err(ppq_error::invalid(format!(
            "the column `{}` holds {unstorable}, which a store cannot keep; cast it to text or \
             leave it out",
            column.name()
        ))),
    }
}

/// Describes, for an error message, the first type at any depth of `data_type` that Parquet cannot
/// hold.
fn find_unstorable(data_type: &DataType) -> Option<&'static str> {
    match data_type {
        DataType::Union(..) => Some("a union"),
        DataType::Interval(IntervalUnit::MonthDayNano) => Some("an interval"),
        DataType::Struct(fields) if fields.is_empty() => Some("a struct with no fields"),
        DataType::FixedSizeBinary(..=0) | DataType::FixedSizeList(_, ..=0) => {
            Some("a value of no length")
        }
        DataType::Struct(fields) => {
            fields.iter().find_map(|field| find_unstorable(field.data_type()))
        }
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => find_unstorable(item.data_type()),
        _ => None,
    }
}
