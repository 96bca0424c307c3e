//! A summary file: Parquet, with a row for each block.
//!
//! A block is one period's segments, or those of a range of its objects. Its coded parts are binary
//! columns with a page to a row, so that a query reads just the pages that it needs. The small
//! columns that describe the blocks come last, where one read gets them with the footer.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BinaryArray, Float64Array, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Float64Type, Int64Type};
use bytes::Bytes;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowWriter, ProjectionMask};
use parquet::basic::{Compression, Encoding};
use parquet::file::metadata::PageIndexPolicy;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use ppq_codec::Malformed;
use ppq_codec::geometry::{BoundingBox, TimeSpan};
use ppq_codec::segment::{FileModel, MAX_BLOCK_FIXES};
use ppq_codec::tpi::MAX_SEGMENTS;
use ppq_error::Result;

use super::id::Id;
use super::manifest::{FileChecksums, FileEntry};
use super::range_reader::RangeReader;
use super::unpack::UnpackFailure;

/// A coded part of a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BlockSection {
    Headers,
    Lists,
    Times,
    Codes,
    Remainders,
}

const PARTS: [&str; 5] = ["headers", "lists", "times", "codes", "remainders"];
const INTEGERS: [&str; 8] = [
    "period",
    "insertions",
    "first_ts",
    "last_ts",
    "first_object",
    "last_object",
    "segments",
    "fixes",
];
const EDGES: [&str; 4] = ["west", "south", "east", "north"];

/// What is known of a block without reading it.
#[derive(Clone, Debug)]
pub struct BlockEntry {
    /// Its period's number within the file.
    pub period: u32,
    /// How often regions were inserted in its period.
    pub insertions: u32,
    /// The times of its fixes and legs.
    pub span: TimeSpan,
    /// The places of its first and last id among the file's.
    pub objects: [u32; 2],
    pub segments: u32,
    pub fixes: u32,
    /// Holds its stored fixes and legs.
    pub bounds: BoundingBox,
    /// The length and CRC-32 of each part, then the CRC-32 of each chunk of extra columns.
    pub checks: Vec<u32>,
}

impl BlockEntry {
    pub fn bytes(&self, part: BlockSection) -> u64 {
        self.checks[2 * part as usize].into()
    }

    pub(crate) fn checksum(&self, part: BlockSection) -> u32 {
        self.checks[2 * part as usize + 1]
    }

    pub(crate) fn column_checksums(&self) -> &[u32] {
        &self.checks[2 * PARTS.len()..]
    }
}

/// A block on its way into a file.
pub(crate) struct CodedBlock {
    /// Its `checks` are only those of the extra columns as yet.
    pub entry: BlockEntry,
    pub parts: [Vec<u8>; PARTS.len()],
}

/// Lays out a file. `ids` and `model` go in its first row.
pub(crate) fn write(
    blocks: &[CodedBlock],
    ids: &[u8],
    model: &[u8],
) -> Result<(Bytes, FileChecksums)> {
    let binary = |value: &dyn Fn(usize) -> Vec<u8>| {
        Arc::new(BinaryArray::from_iter_values((0..blocks.len()).map(value))) as ArrayRef
    };
    let mut columns: Vec<(&str, ArrayRef)> = (0..)
        .zip(PARTS)
        .map(|(part, name)| (name, binary(&|row| blocks[row].parts[part].clone())))
        .collect();
    let integers = |e: &BlockEntry| {
        let [period, insertions, first, last, segments, fixes] =
            [e.period, e.insertions, e.objects[0], e.objects[1], e.segments, e.fixes]
                .map(i64::from);
        [period, insertions, e.span.first, e.span.last, first, last, segments, fixes]
    };
    for (i, name) in INTEGERS.into_iter().enumerate() {
        columns.push((
            name,
            Arc::new(Int64Array::from_iter_values(
                blocks.iter().map(|block| integers(&block.entry)[i]),
            )),
        ));
    }
    for (i, name) in EDGES.into_iter().enumerate() {
        let edge = |BoundingBox { west, south, east, north }| [west, south, east, north][i];
        columns.push((
            name,
            Arc::new(Float64Array::from_iter_values(
                blocks.iter().map(|block| edge(block.entry.bounds)),
            )),
        ));
    }
    let checks = |row: usize| {
        let parts =
            blocks[row].parts.iter().flat_map(|part| [part.len() as u32, crc32fast::hash(part)]);
        parts.chain(blocks[row].entry.checks.iter().copied()).flat_map(u32::to_le_bytes).collect()
    };
    let first_row =
        |bytes: &[u8]| binary(&|row| if row == 0 { bytes.to_vec() } else { Vec::new() });
    columns.extend([
        ("checks", binary(&checks)),
        ("ids", first_row(ids)),
        ("model", first_row(model)),
    ]);
    let batch = RecordBatch::try_from_iter_with_nullable(
        columns.into_iter().map(|(name, column)| (name, column, false)),
    )?;

    let mut properties = WriterProperties::builder()
        .set_dictionary_enabled(false)
        .set_statistics_enabled(EnabledStatistics::None)
        .set_write_batch_size(1);
    for name in PARTS {
        properties = properties
            .set_column_data_page_size_limit(name.into(), 1)
            .set_column_encoding(name.into(), Encoding::PLAIN);
    }
    for name in INTEGERS {
        properties = properties.set_column_encoding(name.into(), Encoding::DELTA_BINARY_PACKED);
    }
    let mut bytes = Vec::new();
    let options = ArrowWriterOptions::new()
        .with_properties(properties.build())
        .with_skip_arrow_metadata(true);
    let mut writer = ArrowWriter::try_new_with_options(&mut bytes, batch.schema(), options)?;
    (0..blocks.len()).try_for_each(|row| writer.write(&batch.slice(row, 1)))?;
    let metadata = writer.close()?;
    let paged = |columns: &Vec<parquet::file::page_index::offset_index::OffsetIndexMetaData>| {
        columns[..PARTS.len()].iter().all(|column| column.page_locations().len() == blocks.len())
    };
    if !metadata.offset_index().is_some_and(|groups| groups.len() == 1 && paged(&groups[0])) {
        return Err(ppq_error::invalid(
            "the Parquet writer did not give each block its own pages; please report this",
        ));
    }
    let checks =
        FileChecksums::of(&bytes, metadata.row_group(0).column(PARTS.len()).byte_range().0);
    Ok((bytes.into(), checks))
}

/// An open summary file: all but its blocks' coded parts.
#[derive(Debug)]
pub struct SummaryFile {
    pub entry: Arc<FileEntry>,
    /// Stands for the name in the cache.
    pub(crate) key: u128,
    /// In order.
    pub ids: Vec<Id>,
    pub model: FileModel,
    /// By period and then object.
    pub blocks: Vec<BlockEntry>,
    /// Where each page of each part ends. A value is the last thing in its page.
    page_ends: Vec<Vec<u64>>,
}

impl SummaryFile {
    /// Reads a tail whose checksum holds. Its ids may unpack to `limit` bytes.
    pub(crate) fn read(
        entry: &Arc<FileEntry>,
        key: u128,
        tail: Bytes,
        id_type: &DataType,
        limit: usize,
    ) -> Result<Self, UnpackFailure> {
        let (mut file, ids) = Self::read_all_but_ids(entry, key, tail).ok_or(Malformed)?;
        // Every id has a segment.
        let segments = file.blocks.iter().map(|block| u64::from(block.segments)).sum();
        file.ids = Id::read_all(&ids, id_type, segments, limit)?;
        Ok(file)
    }

    /// The file without its ids, and their compressed bytes, unless it is no summary file.
    fn read_all_but_ids(entry: &Arc<FileEntry>, key: u128, tail: Bytes) -> Option<(Self, Vec<u8>)> {
        let file =
            RangeReader { len: entry.summary.bytes, ranges: vec![(entry.summary.tail, tail)] };
        let options = ArrowReaderOptions::new().with_offset_index_policy(PageIndexPolicy::Required);
        let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(file, options).ok()?;
        let pages = builder.metadata().offset_index()?.first()?.get(..PARTS.len())?;
        let end = |page: &parquet::file::page_index::offset_index::PageLocation| {
            (page.offset as u64).wrapping_add(page.compressed_page_size as u64)
        };
        let page_ends: Vec<Vec<u64>> =
            pages.iter().map(|column| column.page_locations().iter().map(end).collect()).collect();
        let rows = page_ends[0].len();
        let mut chunks = builder.metadata().row_groups().iter().flat_map(|group| group.columns());
        if chunks.any(|chunk| chunk.compression() != Compression::UNCOMPRESSED) {
            return None;
        }
        let small = ProjectionMask::roots(
            builder.parquet_schema(),
            PARTS.len()..builder.parquet_schema().num_columns(),
        );
        let batch = builder
            .with_projection(small)
            .with_batch_size(rows.max(1))
            .build()
            .ok()?
            .next()?
            .ok()?;
        if batch.num_rows() != rows || page_ends.iter().any(|ends| ends.len() != rows) {
            return None;
        }
        let integers = INTEGERS
            .iter()
            .map(|name| batch.column_by_name(name)?.as_primitive_opt::<Int64Type>())
            .collect::<Option<Vec<_>>>()?;
        let edges = EDGES
            .iter()
            .map(|name| batch.column_by_name(name)?.as_primitive_opt::<Float64Type>())
            .collect::<Option<Vec<_>>>()?;
        let binary = |name: &str, row: usize| {
            Some(batch.column_by_name(name)?.as_binary_opt::<i32>()?.value(row))
        };
        let block = |row: usize| {
            let (integer, edge) =
                (|i: usize| integers[i].value(row), |i: usize| edges[i].value(row));
            let checks: Vec<u32> = binary("checks", row)?
                .as_chunks()
                .0
                .iter()
                .map(|word| u32::from_le_bytes(*word))
                .collect();
            let is_sound = checks.len() >= 2 * PARTS.len()
                && (1..=MAX_SEGMENTS as i64).contains(&integer(6))
                && (1..=MAX_BLOCK_FIXES as i64).contains(&integer(7));
            is_sound.then(|| BlockEntry {
                period: integer(0) as u32,
                insertions: integer(1) as u32,
                span: TimeSpan { first: integer(2), last: integer(3) },
                objects: [integer(4) as u32, integer(5) as u32],
                segments: integer(6) as u32,
                fixes: integer(7) as u32,
                bounds: BoundingBox {
                    west: edge(0),
                    south: edge(1),
                    east: edge(2),
                    north: edge(3),
                },
                checks,
            })
        };
        let blocks = (0..rows).map(block).collect::<Option<_>>()?;
        let model = FileModel::read(binary("model", 0)?).ok()?;
        let file = Self { entry: entry.clone(), key, ids: Vec::new(), model, blocks, page_ends };
        Some((file, binary("ids", 0)?.to_vec()))
    }

    pub(crate) fn range(&self, block: usize, part: BlockSection) -> Range<u64> {
        let end = self.page_ends[part as usize][block];
        end.saturating_sub(self.blocks[block].bytes(part))..end
    }

    pub(crate) fn weight(&self) -> usize {
        let text_bytes = |id: &Id| if let Id::Text(text) = id { text.len() } else { 0 };
        self.ids.iter().map(|id| 64 + text_bytes(id)).sum::<usize>()
            + self.blocks.len() * 200
            + self.model.times.weight()
            + self.model.steps.weight()
    }
}
