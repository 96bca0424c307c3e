//! The file of extra columns: ordinary Parquet with a row for each fix and a row group for each block.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, RecordBatch};
use arrow::compute::{cast, concat};
use arrow::datatypes::{DataType, FieldRef, IntervalUnit, Schema, SchemaRef};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use ppq_codec::{Malformed, require};
use ppq_error::Result;

use super::manifest::FileChecksums;
use super::plain_types::{bytes_of, unencoded_type};
use super::range_reader::RangeReader;
use super::unpack::{UnpackFailure, measure};

/// The chunk's own `byte_range` panics on negative numbers. These become a range that is refused.
fn range(chunk: &ColumnChunkMetaData) -> Range<u64> {
    let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()) as u64;
    start..start.saturating_add(chunk.compressed_size() as u64)
}

/// Refuses a column of a type that Parquet cannot hold, before a store is created with it.
pub(crate) fn check_storable(column: &FieldRef) -> Result<()> {
    fn problem(kind: &DataType) -> Option<&'static str> {
        use DataType::*;
        match kind {
            Union(..) => Some("a union"),
            Interval(IntervalUnit::MonthDayNano) => Some("an interval"),
            Struct(fields) if fields.is_empty() => Some("a struct with no fields"),
            FixedSizeBinary(..=0) | FixedSizeList(_, ..=0) => Some("a value of no length"),
            Struct(fields) => fields.iter().find_map(|field| problem(field.data_type())),
            List(item) | LargeList(item) | ListView(item) | LargeListView(item) => {
                problem(item.data_type())
            }
            FixedSizeList(item, _) | Map(item, _) => problem(item.data_type()),
            _ => None,
        }
    }
    match problem(column.data_type()) {
        None => Ok(()),
        Some(what) => Err(ppq_error::invalid(format!(
            "the column `{}` holds {what}, which a store cannot keep; cast it to text or leave it out",
            column.name()
        ))),
    }
}

/// Lays out a file, and returns with it the checksums of each block's column chunks.
pub(crate) fn write(
    schema: SchemaRef,
    blocks: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<(Bytes, FileChecksums, Vec<Vec<u32>>)> {
    let properties = WriterProperties::builder()
        .set_compression(Compression::ZSTD(ZstdLevel::try_new(3)?))
        .set_statistics_enabled(EnabledStatistics::None)
        .set_offset_index_disabled(true)
        .set_max_row_group_row_count(None);
    let mut bytes = Vec::new();
    let mut writer = ArrowWriter::try_new(&mut bytes, schema, Some(properties.build()))?;
    for block in blocks {
        writer.write(&block?)?;
        writer.flush()?;
    }
    let tail = writer.bytes_written() as u64;
    let metadata = writer.close()?;
    let checksum =
        |chunk| crc32fast::hash(&bytes[range(chunk).start as usize..range(chunk).end as usize]);
    let checksums = metadata
        .row_groups()
        .iter()
        .map(|group| group.columns().iter().map(checksum).collect())
        .collect();
    let checks = FileChecksums::of(&bytes, tail);
    Ok((bytes.into(), checks, checksums))
}

/// An open file of extra columns.
#[derive(Debug)]
pub(crate) struct ColumnsFile {
    metadata: ArrowReaderMetadata,
    bytes: u64,
}

impl ColumnsFile {
    /// Reads the tail of a file that has the columns `extras`.
    pub(crate) fn read(checks: &FileChecksums, tail: Bytes, extras: &Schema) -> Option<Self> {
        let file = RangeReader { len: checks.bytes, ranges: vec![(checks.tail, tail)] };
        let mut metadata = ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).ok()?;
        // Release 0.1 kept dictionaries within lists, and the reader panics on making some kinds.
        if extras.fields().iter().any(|it| unencoded_type(it.data_type()) != *it.data_type()) {
            let unencoded = metadata.schema().fields().iter().map(|field| {
                field.as_ref().clone().with_data_type(unencoded_type(field.data_type()))
            });
            let schema = Arc::new(Schema::new(unencoded.collect::<Vec<_>>()));
            let options = ArrowReaderOptions::new().with_schema(schema);
            metadata = ArrowReaderMetadata::try_new(metadata.metadata().clone(), options).ok()?;
        }
        Some(Self { metadata, bytes: checks.bytes })
    }

    /// The number and the bytes of each chunk that holds one of a block's `columns`.
    pub(crate) fn chunks(
        &self,
        block: usize,
        columns: &[usize],
    ) -> Option<Vec<(usize, Range<u64>)>> {
        let wanted = |leaf: &usize| {
            columns.contains(&self.metadata.parquet_schema().get_column_root_idx(*leaf))
        };
        let group = self.metadata.metadata().row_groups().get(block)?;
        Some(
            (0..group.num_columns())
                .filter(wanted)
                .map(|leaf| (leaf, range(group.column(leaf))))
                .collect(),
        )
    }

    /// Decodes `columns`, which are in order, from their checked chunks, in the types of `schema`.
    /// They may unpack to `limit` bytes.
    pub(crate) fn decode(
        &self,
        block: usize,
        rows: usize,
        columns: &[usize],
        schema: &SchemaRef,
        ranges: Vec<(u64, Bytes)>,
        limit: usize,
    ) -> Result<Vec<ArrayRef>, UnpackFailure> {
        let file = RangeReader { len: self.bytes, ranges };
        let batch_rows = self.safe_batch_rows(&file, block, columns, limit)?.min(rows);
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), columns.iter().copied());
        let reader =
            ParquetRecordBatchReaderBuilder::new_with_metadata(file, self.metadata.clone())
                .with_projection(mask)
                .with_row_groups(vec![block])
                .with_batch_size(batch_rows)
                .build();
        let mut batches = Vec::new();
        let mut unpacked = 0;
        for batch in reader.map_err(|_| Malformed)? {
            let batch = batch.map_err(|_| Malformed)?;
            if batch_rows < rows {
                let arrays = batch.columns().iter();
                unpacked += arrays.map(|array| bytes_of(array, 0..array.len())).sum::<usize>();
            }
            if unpacked > limit {
                return Err(UnpackFailure::TooLarge);
            }
            require(batch.num_columns() == columns.len())?;
            batches.push(batch);
        }
        let mut arrays = Vec::new();
        for (place, &column) in columns.iter().enumerate() {
            let parts: Vec<&dyn Array> =
                batches.iter().map(|it| it.column(place).as_ref()).collect();
            let whole = concat(&parts).and_then(|it| cast(&it, schema.field(column).data_type()));
            arrays.push(whole.ok().filter(|array| array.len() == rows).ok_or(Malformed)?);
        }
        Ok(arrays)
    }

    /// How many of a block's rows can be decoded at once within `limit`, even if each one repeats
    /// the longest value that its dictionaries could hold.
    fn safe_batch_rows(
        &self,
        file: &RangeReader,
        block: usize,
        columns: &[usize],
        limit: usize,
    ) -> Result<usize, UnpackFailure> {
        let file = Arc::new(file.clone());
        let mut bytes = 0usize;
        let mut longest_row = 1usize;
        for (leaf, _) in self.chunks(block, columns).ok_or(Malformed)? {
            let chunk = self.metadata.metadata().row_group(block).column(leaf);
            let size = measure(&file, chunk).ok_or(Malformed)?;
            bytes = bytes.saturating_add(size.bytes);
            longest_row = longest_row.saturating_add(size.dictionary_bytes);
        }
        if bytes > limit { Err(UnpackFailure::TooLarge) } else { Ok((limit / longest_row).max(1)) }
    }

    pub(crate) fn weight(&self) -> usize {
        self.metadata.metadata().memory_size()
    }
}
