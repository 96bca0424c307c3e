//! Makes coded blocks into the bytes of a file, and into the manifest's entry for it.

use arrow::array::{RecordBatch, UInt32Array};
use arrow::compute::{CastOptions, cast_with_options, take};
use arrow::datatypes::SchemaRef;
use bytes::Bytes;
use ppq_codec::geometry::{BoundingBox, TimeSpan};
use ppq_codec::segment::SegmentEncoder;
use ppq_error::Result;

use super::block_draft::BlockDraft;
use crate::cancel;
use crate::format::{
    BlockSection, CodedBlock, FileContents, FileEntry, Id, SectionSizes, StoreSchema, compress_ids,
    write_columns_file, write_summary_file,
};
use crate::io::random_name;
use crate::write::rows::RowBatch;

/// A file that is ready to be written.
pub(crate) struct EncodedFile {
    pub entry: FileEntry,
    /// The bytes of the summary file.
    pub summary: Bytes,
    /// The bytes of the columns file, if the table has extra columns.
    pub columns: Option<Bytes>,
}

/// Lays out the file of `rows`, under a new name. `blocks` are what `encoder` made of `drafts`.
pub(super) fn lay_out_file<'a>(
    table: &StoreSchema,
    rows: &RowBatch,
    ids: &[Id],
    encoder: &SegmentEncoder,
    drafts: impl Iterator<Item = &'a BlockDraft<'a>>,
    mut blocks: Vec<CodedBlock>,
) -> Result<EncodedFile> {
    // The columns file comes first, since the summary file has the checksums of its chunks.
    let columns = lay_out_extra_columns(table, rows, drafts, &mut blocks)?;
    let id_list =
        compress_ids(ids).map_err(|cause| ppq_error::io("cannot compress the ids", cause))?;
    let (model, position_model_bytes) = encoder.model_bytes();
    let time_model_bytes = model.len() - position_model_bytes;
    let summary = write_summary_file(&blocks, &id_list, &model)?;

    let sizes = SectionSizes {
        positions: total_bytes(&blocks, BlockSection::Codes) + position_model_bytes as u64,
        times: total_bytes(&blocks, BlockSection::Times) + time_model_bytes as u64,
        headers: total_bytes(&blocks, BlockSection::Headers),
        index: total_bytes(&blocks, BlockSection::Lists),
        remainders: total_bytes(&blocks, BlockSection::Remainders),
        ids: id_list.len() as u64,
    };
    let mut span = TimeSpan::EMPTY;
    let mut bounds = BoundingBox::EMPTY;
    for block in &blocks {
        span = span.union(&block.entry.span);
        bounds = bounds.union(&block.entry.bounds);
    }
    let entry = FileEntry {
        name: random_name(),
        fixes: rows.len() as u64,
        segments: blocks.iter().map(|block| u64::from(block.entry.segments)).sum(),
        periods: blocks.last().map_or(0, |block| u64::from(block.entry.period) + 1),
        span,
        first_ts: rows.times()[0],
        bounds,
        summary: summary.checksums,
        columns: columns.as_ref().map(|file| file.checksums),
        sizes,
        row_bytes: Some(rows.size().bytes as u64),
    };
    Ok(EncodedFile { entry, summary: summary.bytes, columns: columns.map(|file| file.bytes) })
}

fn total_bytes(blocks: &[CodedBlock], section: BlockSection) -> u64 {
    blocks.iter().map(|block| block.sections[section].len() as u64).sum()
}

/// The columns file, if the table has extra columns. Its chunks' checksums go into `blocks`.
fn lay_out_extra_columns<'a>(
    table: &StoreSchema,
    rows: &RowBatch,
    drafts: impl Iterator<Item = &'a BlockDraft<'a>>,
    blocks: &mut [CodedBlock],
) -> Result<Option<FileContents>> {
    let schema = table.extra_columns();
    if schema.fields().is_empty() {
        return Ok(None);
    }
    // Only one block's rows are copied at a time.
    let row_groups = drafts.map(|draft| extra_columns_of(draft, rows, &schema));
    let written = write_columns_file(schema.clone(), row_groups)?;
    for (block, checksums) in blocks.iter_mut().zip(written.chunk_checksums) {
        block.entry.checksums.column_chunks = checksums;
    }
    Ok(Some(written.contents))
}

/// The extra columns of one block's rows, in its order and in the types of the table's `schema`.
fn extra_columns_of(
    block: &BlockDraft,
    rows: &RowBatch,
    schema: &SchemaRef,
) -> Result<RecordBatch> {
    cancel::check()?;
    let row_indices = UInt32Array::from(block.row_indices());
    // Arrow's "safe" cast would turn a value that does not fit into a null.
    let fail_on_loss = CastOptions { safe: false, ..CastOptions::default() };
    let mut arrays = Vec::new();
    for (column, field) in rows.0.columns()[StoreSchema::FIRST_EXTRA..].iter().zip(schema.fields())
    {
        let plain = take(column, &row_indices, None)?;
        arrays.push(cast_with_options(&plain, field.data_type(), &fail_on_loss)?);
    }
    Ok(RecordBatch::try_new(schema.clone(), arrays)?)
}
