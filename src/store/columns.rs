//! The file of extra columns: ordinary Parquet with a row for each fix and a row group for each block.

use std::ops::Range;

use bytes::Bytes;
use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::SchemaRef;
use parquet::arrow::arrow_reader::{
    ArrowReaderMetadata, ArrowReaderOptions, ParquetRecordBatchReaderBuilder,
};
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::properties::{EnabledStatistics, WriterProperties};

use super::manifest::Checks;
use super::sparse::Sparse;
use crate::Result;

/// The chunk's own `byte_range` panics on negative numbers. These become a range that is refused.
fn range(chunk: &ColumnChunkMetaData) -> Range<u64> {
    let start = chunk.dictionary_page_offset().unwrap_or(chunk.data_page_offset()) as u64;
    start..start.saturating_add(chunk.compressed_size() as u64)
}

/// Lays out a file, and returns with it the checksums of each block's column chunks.
pub(super) fn write(
    schema: SchemaRef,
    blocks: impl Iterator<Item = Result<RecordBatch>>,
) -> Result<(Bytes, Checks, Vec<Vec<u32>>)> {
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
    let checks = Checks::of(&bytes, tail);
    Ok((bytes.into(), checks, checksums))
}

/// An open file of extra columns.
#[derive(Debug)]
pub(super) struct ColumnsFile {
    metadata: ArrowReaderMetadata,
    bytes: u64,
}

impl ColumnsFile {
    pub(super) fn read(checks: &Checks, tail: Bytes) -> Option<Self> {
        let file = Sparse { len: checks.bytes, ranges: vec![(checks.tail, tail)] };
        Some(Self {
            metadata: ArrowReaderMetadata::load(&file, ArrowReaderOptions::new()).ok()?,
            bytes: checks.bytes,
        })
    }

    /// The number and the bytes of each chunk that holds one of a block's `columns`.
    pub(super) fn chunks(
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
    pub(super) fn decode(
        &self,
        block: usize,
        rows: usize,
        columns: &[usize],
        schema: &SchemaRef,
        ranges: Vec<(u64, Bytes)>,
    ) -> Option<Vec<ArrayRef>> {
        let mask = ProjectionMask::roots(self.metadata.parquet_schema(), columns.iter().copied());
        let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(
            Sparse { len: self.bytes, ranges },
            self.metadata.clone(),
        );
        let batch = builder
            .with_projection(mask)
            .with_row_groups(vec![block])
            .with_batch_size(rows)
            .build()
            .ok()?
            .next()?
            .ok()?;
        let typed = |(array, &column): (&ArrayRef, &usize)| {
            cast(array, schema.field(column).data_type()).ok().filter(|array| array.len() == rows)
        };
        batch.columns().iter().zip(columns).map(typed).collect()
    }

    pub(super) fn weight(&self) -> usize {
        self.metadata.metadata().memory_size()
    }
}
