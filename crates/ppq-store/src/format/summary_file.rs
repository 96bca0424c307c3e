//! Opens a summary file from its tail (docs/format.md, "The summary file").
//!
//! The tail holds everything but the blocks' sections: an entry for each block, the file's ids and
//! model, and Parquet's offset index, which says where each section is.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{AsArray, BinaryArray, Float64Array, Int64Array, RecordBatch};
use arrow::datatypes::DataType;
use bytes::Bytes;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::file::metadata::PageIndexPolicy;
use parquet::file::page_index::offset_index::{OffsetIndexMetaData, PageLocation};
use ppq_codec::Malformed;
use ppq_codec::geometry::{BoundingBox, TimeSpan};
use ppq_codec::segment::{FileModel, MAX_BLOCK_FIXES};
use ppq_codec::tpi::MAX_SEGMENTS;

use super::block_entry::{BlockChecksums, BlockEntry, BlockSection, PerSection};
use super::file_entry::{FileChecksums, FileEntry};
use super::id::Id;
use super::id_list::decompress_ids;
use super::range_reader::{RangeReader, has_compressed_chunk};
use super::unpack_limit::UnpackFailure;

/// About the memory that an id takes, besides any text.
const BYTES_PER_ID: usize = 64;
/// About the memory that a block's entry and page ends take.
const BYTES_PER_BLOCK: usize = 200;

/// An open summary file: all but its blocks' sections.
#[derive(Debug)]
pub struct SummaryFile {
    /// What the manifest says about it.
    pub entry: Arc<FileEntry>,
    /// Its hexadecimal name parsed as a number, which is cheaper to compare and to use in the
    /// cache's keys.
    pub(crate) key: u128,
    /// Its ids in ascending order. A segment's object number is an index into these.
    pub ids: Vec<Id>,
    /// The codebook and the entropy tables that all its segments share.
    pub model: FileModel,
    /// Its blocks, in order of period.
    pub(crate) blocks: Vec<BlockEntry>,
    page_ends: PageEnds,
}

/// The file offset at which each Parquet page ends, indexed by section and then by block.
type PageEnds = PerSection<Vec<u64>>;

impl SummaryFile {
    /// Opens a file from its `tail`, whose checksum must have been verified. It fails if the ids
    /// would unpack to more than `max_bytes`.
    pub(crate) fn from_tail(
        entry: &Arc<FileEntry>,
        key: u128,
        tail: Bytes,
        id_type: &DataType,
        max_bytes: usize,
    ) -> Result<Self, UnpackFailure> {
        let (rows, page_ends) = parse_tail(&entry.summary, tail).ok_or(Malformed)?;
        let columns = TailColumns::find_in(&rows).ok_or(Malformed)?;
        let mut blocks = Vec::with_capacity(rows.num_rows());
        for row in 0..rows.num_rows() {
            blocks.push(columns.block_entry(row).ok_or(Malformed)?);
        }
        let model = FileModel::read(columns.model.value(0), entry.format)?;
        // Every id has at least one segment, so there are no more ids than segments.
        let max_ids = blocks.iter().map(|block| u64::from(block.segments)).sum();
        let ids = decompress_ids(columns.ids.value(0), id_type, max_ids, max_bytes)?;
        Ok(Self { entry: entry.clone(), key, ids, model, blocks, page_ends })
    }

    /// Where a block's section is in the file. It is the last thing in its page.
    pub(crate) fn section_range(&self, block_index: usize, section: BlockSection) -> Range<u64> {
        let end = self.page_ends[section][block_index];
        end.saturating_sub(self.blocks[block_index].bytes(section))..end
    }

    /// About the memory that it takes, for the cache to count.
    pub(crate) fn memory_bytes(&self) -> usize {
        let id_bytes = self.ids.iter().map(|id| match id {
            Id::Integer(_) => BYTES_PER_ID,
            Id::Text(text) => BYTES_PER_ID + text.len(),
        });
        id_bytes.sum::<usize>()
            + self.blocks.len() * BYTES_PER_BLOCK
            + self.model.time_tables.memory_bytes()
            + self.model.step_tables.memory_bytes()
    }
}

/// The columns that follow the sections, and where the sections' pages end. It gives `None` unless
/// there is at least one row, and a page for each section of each row.
fn parse_tail(checksums: &FileChecksums, tail: Bytes) -> Option<(RecordBatch, PageEnds)> {
    let file = RangeReader::of_tail(checksums, tail);
    let options = ArrowReaderOptions::new().with_offset_index_policy(PageIndexPolicy::Required);
    let builder = ParquetRecordBatchReaderBuilder::try_new_with_options(file, options).ok()?;
    let offset_indices = builder.metadata().offset_index()?.first()?;
    let page_ends = PerSection::take_from(offset_indices.iter().map(page_ends_of))?;
    let block_count = page_ends.headers.len();
    if has_compressed_chunk(builder.metadata()) {
        return None;
    }

    let schema = builder.parquet_schema();
    let tail_columns = ProjectionMask::roots(schema, BlockSection::ALL.len()..schema.num_columns());
    let mut reader =
        builder.with_projection(tail_columns).with_batch_size(block_count.max(1)).build().ok()?;
    let rows = reader.next()?.ok()?;
    let counts_agree = rows.num_rows() == block_count
        && BlockSection::ALL.iter().all(|&section| page_ends[section].len() == block_count);
    counts_agree.then_some((rows, page_ends))
}

fn page_ends_of(column: &OffsetIndexMetaData) -> Vec<u64> {
    column.page_locations().iter().map(page_end).collect()
}

fn page_end(page: &PageLocation) -> u64 {
    (page.offset as u64).wrapping_add(page.compressed_page_size as u64)
}

/// The columns that follow the sections, each in its proper type.
struct TailColumns<'a> {
    period: &'a Int64Array,
    insertions: &'a Int64Array,
    first_ts: &'a Int64Array,
    last_ts: &'a Int64Array,
    first_object: &'a Int64Array,
    last_object: &'a Int64Array,
    segments: &'a Int64Array,
    fixes: &'a Int64Array,
    west: &'a Float64Array,
    south: &'a Float64Array,
    east: &'a Float64Array,
    north: &'a Float64Array,
    checks: &'a BinaryArray,
    ids: &'a BinaryArray,
    model: &'a BinaryArray,
}

impl<'a> TailColumns<'a> {
    /// It gives `None` if a column is missing or has another type.
    fn find_in(rows: &'a RecordBatch) -> Option<Self> {
        Some(Self {
            period: rows.column_by_name("period")?.as_primitive_opt()?,
            insertions: rows.column_by_name("insertions")?.as_primitive_opt()?,
            first_ts: rows.column_by_name("first_ts")?.as_primitive_opt()?,
            last_ts: rows.column_by_name("last_ts")?.as_primitive_opt()?,
            first_object: rows.column_by_name("first_object")?.as_primitive_opt()?,
            last_object: rows.column_by_name("last_object")?.as_primitive_opt()?,
            segments: rows.column_by_name("segments")?.as_primitive_opt()?,
            fixes: rows.column_by_name("fixes")?.as_primitive_opt()?,
            west: rows.column_by_name("west")?.as_primitive_opt()?,
            south: rows.column_by_name("south")?.as_primitive_opt()?,
            east: rows.column_by_name("east")?.as_primitive_opt()?,
            north: rows.column_by_name("north")?.as_primitive_opt()?,
            checks: rows.column_by_name("checks")?.as_binary_opt()?,
            ids: rows.column_by_name("ids")?.as_binary_opt()?,
            model: rows.column_by_name("model")?.as_binary_opt()?,
        })
    }

    /// The entry in one row, unless it is outside the limits (docs/format.md, "Limits").
    fn block_entry(&self, row: usize) -> Option<BlockEntry> {
        let segments = self.segments.value(row);
        let fixes = self.fixes.value(row);
        let is_within_limits = (1..=MAX_SEGMENTS as i64).contains(&segments)
            && (1..=MAX_BLOCK_FIXES as i64).contains(&fixes);
        if !is_within_limits {
            return None;
        }
        Some(BlockEntry {
            period: self.period.value(row) as u32,
            insertions: self.insertions.value(row) as u32,
            span: TimeSpan { first: self.first_ts.value(row), last: self.last_ts.value(row) },
            first_object: self.first_object.value(row) as u32,
            last_object: self.last_object.value(row) as u32,
            segments: segments as u32,
            fixes: fixes as u32,
            bounds: BoundingBox {
                west: self.west.value(row),
                south: self.south.value(row),
                east: self.east.value(row),
                north: self.north.value(row),
            },
            checksums: BlockChecksums::from_bytes(self.checks.value(row))?,
        })
    }
}
