//! Writes the files that are to replace some of a snapshot's.
//!
//! Appends, deletes and compactions each set up a [`Rewrite`] and run it. Nobody sees its files
//! until the [`Proposal`] that it returns is committed.

use std::collections::BTreeSet;
use std::iter;
use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch};
use arrow::compute::{filter_record_batch, not};
use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use super::commit::{Proposal, discard_files};
use super::encode::FileEncoder;
use super::memory_budget::{max_file_size, new_sorter};
use super::rows::{BatchSize, RowBatch, read_block_rows};
use super::sort::{RunMerger, TimeSorter};
use crate::format::{FileEntry, ObjectNumbers};
use crate::read::{Snapshot, StoreHandle};

/// Is called between files with the number of fixes that have been compressed, and their total.
pub(crate) type ProgressCallback<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// The [`ProgressCallback`] for a write that nobody watches.
pub(crate) fn ignore_progress(_done: u64, _total: u64) {}

/// Says for each row of a batch of the table whether it is to be deleted.
type DeletionMask<'a> = &'a dyn Fn(&RecordBatch) -> Result<BooleanArray>;

/// What a rewrite is to do. As it comes from [`Self::new`], it keeps every row and adds none.
pub(crate) struct Rewrite<'a> {
    store: &'a StoreHandle,
    base: Snapshot,
    replaced: BTreeSet<String>,
    objects: &'a mut ObjectNumbers,
    new_rows: Option<&'a TimeSorter>,
    deletion_mask: Option<DeletionMask<'a>>,
    progress: ProgressCallback<'a>,
}

impl<'a> Rewrite<'a> {
    /// A rewrite of the files of `base` that are named in `replaced`. The ids in those files will
    /// be given object numbers in `objects`.
    pub(crate) fn new(
        store: &'a StoreHandle,
        base: Snapshot,
        replaced: BTreeSet<String>,
        objects: &'a mut ObjectNumbers,
    ) -> Self {
        Self {
            store,
            base,
            replaced,
            objects,
            new_rows: None,
            deletion_mask: None,
            progress: &ignore_progress,
        }
    }

    /// Adds the rows of a sorter on which `finish` has been called. Their object numbers must come
    /// from the `objects` that were given to [`Self::new`].
    pub(crate) fn adding(self, new_rows: &'a TimeSorter) -> Self {
        Self { new_rows: Some(new_rows), ..self }
    }

    /// Leaves out the stored rows for which `mask` is true.
    pub(crate) fn deleting(self, mask: DeletionMask<'a>) -> Self {
        Self { deletion_mask: Some(mask), ..self }
    }

    /// Tells `progress` how far the encoding has come.
    pub(crate) fn reporting_to(self, progress: ProgressCallback<'a>) -> Self {
        Self { progress, ..self }
    }

    /// Writes the new files and makes them durable. If it fails, it removes what it has written.
    pub(crate) fn run(mut self) -> Result<Proposal> {
        let stored_rows = self.sort_stored_rows()?;
        // The stored rows arrived first, so they come first among rows of equal time.
        let sorters: Vec<&TimeSorter> = iter::once(&stored_rows).chain(self.new_rows).collect();
        let mut written = Vec::new();
        if let Err(error) = self.write_files(&sorters, &mut written) {
            discard_files(self.store.storage(), &written);
            return Err(error);
        }
        Ok(Proposal { base: self.base, replaced: self.replaced, written, source_error: None })
    }

    /// Reads the rows of the replaced files, but for the deleted ones, into a finished sorter.
    fn sort_stored_rows(&mut self) -> Result<TimeSorter> {
        let mut sorter = new_sorter(self.store);
        for file in self.base.files().iter().filter(|file| self.replaced.contains(&file.name)) {
            for block in self.base.blocks(file, TimeSpan::ALL)? {
                let mut batch = read_block_rows(&block)?;
                if let Some(is_deleted) = self.deletion_mask {
                    batch = filter_record_batch(&batch, &not(&is_deleted(&batch)?)?)?;
                }
                sorter.push(RowBatch::new(self.base.table(), &batch, self.objects)?)?;
            }
        }
        sorter.finish()?;
        Ok(sorter)
    }

    /// Encodes and writes the rows of `sorters`, a file at a time. Each file is added to `written`
    /// before any of it is written, so that the caller can remove one that was left unfinished.
    fn write_files(
        &self,
        sorters: &[&TimeSorter],
        written: &mut Vec<Arc<FileEntry>>,
    ) -> Result<()> {
        let Some(first_ts) = sorters.iter().filter_map(|sorter| sorter.first_ts()).min() else {
            return Ok(());
        };
        let mut total = BatchSize::default();
        for sorter in sorters {
            total += sorter.size();
        }
        let storage = self.store.storage();
        let kept_files = self.kept_files();
        let mut merger = RunMerger::new(sorters.iter().flat_map(|sorter| sorter.pieces()));
        let mut encoder = FileEncoder::new(&self.base, &kept_files, self.objects, first_ts)?;

        let mut remaining = total;
        // The rows of an unfinished period, which the encoder hands back to begin the next file.
        let mut carried_over = None;
        loop {
            (self.progress)((total.rows - remaining.rows) as u64, total.rows as u64);
            let target = next_file_size(remaining, max_file_size(self.store));
            let Some(rows) = merger.next_batch(carried_over.take(), target)? else { return Ok(()) };
            let (file, unused_rows) = encoder.encode_file(&rows, !merger.is_done())?;
            carried_over = unused_rows;

            let entry = Arc::new(file.entry);
            written.push(entry.clone());
            for ((path, _checksums), bytes) in entry.paths().zip(file.contents) {
                storage.write(&path, bytes)?;
                storage.sync(&path)?;
            }
            remaining.rows -= entry.fixes as usize;
            remaining.bytes = remaining.bytes.saturating_sub(entry.row_bytes.unwrap_or(0) as usize);
        }
    }

    /// The files of the base version that this rewrite does not replace.
    fn kept_files(&self) -> Vec<Arc<FileEntry>> {
        let files = self.base.files().iter();
        files.filter(|file| !self.replaced.contains(&file.name)).cloned().collect()
    }
}

/// The size to aim at for the next file, so that the `remaining` rows make files of equal size
/// rather than full ones and a small one.
fn next_file_size(remaining: BatchSize, max_size: BatchSize) -> BatchSize {
    let file_count = remaining.fraction_of(max_size).ceil().max(1.0) as usize;
    BatchSize { rows: remaining.rows.div_ceil(file_count), bytes: max_size.bytes }
}
