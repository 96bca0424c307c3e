//! Every change to a store is one rewrite: some files go, and their rows, less any that are
//! deleted and with any that are new, are encoded afresh and committed at once.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::compute::{filter_record_batch, not};
use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use super::commit::Proposal;
use super::encode::FileEncoder;
use super::rows::{BatchSize, RowBatch};
use super::sorter::{RunMerger, TimeSorter};
use crate::cancel;
use crate::change::DeletePredicate;
use crate::format::{FileEntry, ObjectNumbers};
use crate::read::{Block, DecodedSegment, PositionKind, QueryStats, Snapshot, StoreHandle};

/// A late fix or a delete rewrites a whole file, so files are no larger than they need be to make
/// their models and ids cheap. Arrow counts the bytes of a column of text in 31 bits.
const LARGEST_FILE: BatchSize = BatchSize { rows: 4_000_000, bytes: 1 << 30 };

/// Told how many fixes have been compressed, and of how many.
pub(crate) type ProgressCallback<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// All of a block's rows, in the table's columns.
pub(crate) fn rows_of(block: &Block) -> Result<RecordBatch> {
    cancel::check()?;
    let (stats, table) = (QueryStats::default(), block.snapshot.table());
    let headers = block.headers(&stats)?;
    let tracks = block.tracks(
        &headers,
        &(0..block.entry().segments).collect::<Vec<_>>(),
        PositionKind::Best,
        &stats,
    )?;
    let mut columns = DecodedSegment::columns(table, &tracks);
    columns.extend(block.columns(&(0..table.extras().fields().len()).collect::<Vec<_>>(), &stats)?);
    Ok(RecordBatch::try_new(table.schema.clone(), columns)?)
}

/// Puts the rows of the files named in `stale` into `sorter`, but for the `deleted`.
pub(crate) fn load(
    base: &Snapshot,
    stale: &BTreeSet<String>,
    deleted: Option<&dyn DeletePredicate>,
    objects: &mut ObjectNumbers,
    sorter: &mut TimeSorter,
) -> Result<()> {
    for file in base.files().iter().filter(|file| stale.contains(&file.name)) {
        for block in base.blocks(file, TimeSpan::ALL)? {
            let mut batch = rows_of(&block)?;
            if let Some(deleted) = deleted {
                batch = filter_record_batch(&batch, &not(&deleted.matches(&batch)?)?)?;
            }
            sorter.push(RowBatch::new(base.table(), &batch, objects)?)?;
        }
    }
    sorter.finish()
}

impl StoreHandle {
    /// The memory limit goes an eighth to the cache, an eighth each to the sorted runs of new and
    /// of rewritten rows, and the rest to sorting one run or encoding one file.
    pub(crate) fn sorter(&self) -> TimeSorter {
        TimeSorter::new(self.0.memory / 8, (self.0.memory / 16).min(128 << 20))
    }

    /// About the most that a new file gets.
    pub(crate) fn file_size(&self) -> BatchSize {
        BatchSize {
            rows: (self.0.memory / 320).min(LARGEST_FILE.rows),
            bytes: (self.0.memory / 10).min(LARGEST_FILE.bytes),
        }
    }

    /// Writes the rows of `sorters` as the files that are to take the place of those `replaced`.
    pub(crate) fn rewrite(
        &self,
        base: Snapshot,
        replaced: BTreeSet<String>,
        objects: &ObjectNumbers,
        sorters: &[&TimeSorter],
        watch: ProgressCallback,
    ) -> Result<Proposal> {
        let kept: Vec<Arc<FileEntry>> =
            base.files().iter().filter(|file| !replaced.contains(&file.name)).cloned().collect();
        let mut written = Vec::new();
        self.write_files(&base, &kept, objects, sorters, watch, &mut written)
            .inspect_err(|_| self.discard(&written))?;
        Ok(Proposal { base, replaced, written, source_error: None })
    }

    fn write_files(
        &self,
        base: &Snapshot,
        kept: &[Arc<FileEntry>],
        objects: &ObjectNumbers,
        sorters: &[&TimeSorter],
        watch: ProgressCallback,
        written: &mut Vec<Arc<FileEntry>>,
    ) -> Result<()> {
        let pieces = || sorters.iter().flat_map(|sorter| sorter.pieces());
        let Some(start) = pieces().map(|piece| piece.span.first).min() else { return Ok(()) };
        let mut remaining = BatchSize::default();
        sorters.iter().for_each(|sorter| remaining += sorter.size);
        let total = remaining.rows;
        let mut merge = RunMerger::new(pieces());
        let mut encoder = FileEncoder::new(base, kept, objects, start)?;
        let mut left_over = None;
        loop {
            watch((total - remaining.rows) as u64, total as u64);
            // Files of equal size, rather than full ones and a small one.
            let files = remaining.share_of(self.file_size()).ceil().max(1.0) as usize;
            let target = BatchSize { rows: remaining.rows.div_ceil(files), ..self.file_size() };
            let Some(rows) = merge.next(left_over.take(), target)? else { return Ok(()) };
            let (file, rest) = encoder.file(&rows, !merge.is_done())?;
            let entry = Arc::new(file.entry);
            written.push(entry.clone());
            for ((path, _), bytes) in
                entry.paths().zip([file.summary].into_iter().chain(file.columns))
            {
                self.0.storage.write(&path, bytes)?;
                self.0.storage.sync(&path)?;
            }
            left_over = rest;
            remaining.rows -= entry.fixes as usize;
            remaining.bytes = remaining.bytes.saturating_sub(entry.row_bytes.unwrap_or(0) as usize);
        }
    }
}
