//! Every change to a store is one rewrite: some files go, and their rows, less any that are
//! deleted and with any that are new, are encoded afresh and committed at once.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::compute::{filter_record_batch, not};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};

use super::block::{Block, Coordinates};
use super::commit::Proposal;
use super::delete::DeletePredicate;
use super::encode::Encoder;
use super::handle::Store;
use super::id::Objects;
use super::manifest::FileEntry;
use super::rows::{Rows, Size};
use super::snapshot::Snapshot;
use super::sorter::{Merge, Sorter};
use super::stats::Stats;
use super::track::Track;
use crate::geo::Span;
use crate::{Result, cancel};

/// A late fix or a delete rewrites a whole file, so files are no larger than they need be to make
/// their models and ids cheap. Arrow counts the bytes of a column of text in 31 bits.
const LARGEST_FILE: Size = Size { rows: 4_000_000, bytes: 1 << 30 };

/// Told how many fixes have been compressed, and of how many.
pub(crate) type Watch<'a> = &'a (dyn Fn(u64, u64) + Sync);

/// All of a block's rows, in the table's columns.
pub(super) fn rows_of(block: &Block) -> Result<RecordBatch> {
    cancel::check()?;
    let (stats, table) = (Stats::default(), block.snapshot.table());
    let headers = block.headers(&stats)?;
    let tracks = block.tracks(
        &headers,
        &(0..block.entry().segments).collect::<Vec<_>>(),
        Coordinates::Best,
        &stats,
    )?;
    let mut columns = Track::columns(table, &tracks);
    columns.extend(block.columns(&(0..table.extras().fields().len()).collect::<Vec<_>>(), &stats)?);
    Ok(RecordBatch::try_new(table.schema.clone(), columns)?)
}

/// Puts the rows of the files named in `stale` into `sorter`, but for the `deleted`.
pub(super) fn load(
    base: &Snapshot,
    stale: &BTreeSet<String>,
    deleted: Option<&dyn DeletePredicate>,
    objects: &mut Objects,
    sorter: &mut Sorter,
) -> Result<()> {
    for file in base.files().iter().filter(|file| stale.contains(&file.name)) {
        for block in base.blocks(file, Span::ALL)? {
            let mut batch = rows_of(&block)?;
            if let Some(deleted) = deleted {
                batch = filter_record_batch(&batch, &not(&deleted.matches(&batch)?)?)?;
            }
            sorter.push(Rows::new(base.table(), &batch, objects)?)?;
        }
    }
    sorter.finish()
}

impl Store {
    /// The memory limit goes an eighth to the cache, an eighth each to the sorted runs of new and
    /// of rewritten rows, and the rest to sorting one run or encoding one file.
    pub(super) fn sorter(&self) -> Result<Sorter> {
        let runtime: Arc<RuntimeEnv> =
            RuntimeEnvBuilder::new().with_memory_limit(self.0.memory / 8, 1.0).build_arc()?;
        Ok(Sorter::new(runtime, (self.0.memory / 16).min(128 << 20)))
    }

    /// About the most that a new file gets.
    pub(super) fn file_size(&self) -> Size {
        Size {
            rows: (self.0.memory / 320).min(LARGEST_FILE.rows),
            bytes: (self.0.memory / 10).min(LARGEST_FILE.bytes),
        }
    }

    /// Writes the rows of `sorters` as the files that are to take the place of those `replaced`.
    pub(super) fn rewrite(
        &self,
        base: Snapshot,
        replaced: BTreeSet<String>,
        objects: &Objects,
        sorters: &[&Sorter],
        watch: Watch,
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
        objects: &Objects,
        sorters: &[&Sorter],
        watch: Watch,
        written: &mut Vec<Arc<FileEntry>>,
    ) -> Result<()> {
        let pieces = || sorters.iter().flat_map(|sorter| sorter.pieces());
        let Some(start) = pieces().map(|piece| piece.span.first).min() else { return Ok(()) };
        let mut remaining = Size::default();
        sorters.iter().for_each(|sorter| remaining += sorter.size);
        let total = remaining.rows;
        let mut merge = Merge::new(pieces());
        let mut encoder = Encoder::new(base, kept, objects, start)?;
        let mut left_over = None;
        loop {
            watch((total - remaining.rows) as u64, total as u64);
            // Files of equal size, rather than full ones and a small one.
            let files = remaining.share_of(self.file_size()).ceil().max(1.0) as usize;
            let target = Size { rows: remaining.rows.div_ceil(files), ..self.file_size() };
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
