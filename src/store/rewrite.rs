//! Every change to a store is one rewrite: some files go, and their rows, less any that are
//! deleted and with any that are new, are encoded afresh and committed at once.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::arrow::array::{BooleanArray, RecordBatch};
use datafusion::arrow::compute::{filter_record_batch, not};
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};

use super::block::{Block, Coordinates};
use super::encode::Encoder;
use super::handle::Store;
use super::id::Objects;
use super::manifest::{FileEntry, Manifest};
use super::rows::Rows;
use super::snapshot::Snapshot;
use super::sorter::{Merge, Sorter};
use super::stats::Stats;
use super::track::Track;
use crate::geo::Span;
use crate::{Error, ErrorKind, Result};

/// A late fix or a delete rewrites a whole file, so files are no larger than they need be to make
/// their models and ids cheap.
const FILE_FIXES: usize = 4_000_000;
const ATTEMPTS: usize = 6;

/// Told how many fixes have been compressed, and of how many.
pub(crate) type Watch<'a> = &'a (dyn Fn(u64, u64) + Sync);
/// Says which rows of a batch of the table to delete.
pub(crate) type Doomed<'a> = &'a dyn Fn(&RecordBatch) -> Result<BooleanArray>;

/// All of a block's rows, in the table's columns.
pub(super) fn rows_of(block: &Block) -> Result<RecordBatch> {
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

/// Puts the rows of the files named in `stale` into `sorter`, but for the `doomed`.
pub(super) fn load(
    base: &Snapshot,
    stale: &BTreeSet<String>,
    doomed: Option<Doomed>,
    objects: &mut Objects,
    sorter: &mut Sorter,
) -> Result<()> {
    for file in base.files().iter().filter(|file| stale.contains(&file.name)) {
        for block in base.blocks(file, Span::ALL)? {
            let mut batch = rows_of(&block)?;
            if let Some(doomed) = doomed {
                batch = filter_record_batch(&batch, &not(&doomed(&batch)?)?)?;
            }
            sorter.push(Rows::new(base.table(), &batch, objects)?)?;
        }
    }
    sorter.finish_run()
}

impl Store {
    /// The memory limit goes an eighth to the cache, an eighth each to the sorted runs of new and
    /// of rewritten rows, and the rest to sorting one run or encoding one file.
    pub(super) fn sorter(&self) -> Result<Sorter> {
        let runtime: Arc<RuntimeEnv> =
            RuntimeEnvBuilder::new().with_memory_limit(self.0.memory / 8, 1.0).build_arc()?;
        Ok(Sorter::new(runtime, (self.0.memory / 16).min(128 << 20)))
    }

    /// The most fixes that a new file gets.
    pub(super) fn file_fixes(&self) -> usize {
        (self.0.memory / 320).min(FILE_FIXES)
    }

    /// Makes a change under the store's lock. Where there is none, another writer may commit
    /// first, and then the change is made again on top of that.
    pub(super) fn exclusively<T>(&self, mut change: impl FnMut() -> Result<T>) -> Result<T> {
        let _lock = self.0.storage.lock()?;
        let lost = |done: &Result<T>| {
            done.as_ref().is_err_and(|error| error.kind() == ErrorKind::Conflict)
        };
        let done = (1..ATTEMPTS).map(|_| change()).find(|done| !lost(done)).unwrap_or_else(change);
        if done.is_err() && self.current().is_ok_and(|snapshot| snapshot.is_none()) {
            self.0.storage.remove_empty_folders();
        }
        done
    }

    /// Commits `base` with the rows of `sorters` in place of the `stale` files.
    pub(super) fn rewrite(
        &self,
        base: &Snapshot,
        stale: &BTreeSet<String>,
        objects: &Objects,
        sorters: &[&Sorter],
        watch: Watch,
    ) -> Result<()> {
        let storage = &self.0.storage;
        let kept: Vec<Arc<FileEntry>> =
            base.files().iter().filter(|file| !stale.contains(&file.name)).cloned().collect();
        let mut written = Vec::new();
        let discard = |written: &[Arc<FileEntry>], error: Error| {
            // What cannot be removed now is in no manifest, and a vacuum removes it.
            written
                .iter()
                .flat_map(|file| file.paths())
                .for_each(|(path, _)| drop(storage.delete(&path)));
            error
        };
        self.write_files(base, &kept, objects, sorters, watch, &mut written)
            .map_err(|error| discard(&written, error))?;
        let mut files = [kept, written.clone()].concat();
        files.sort_by_key(|file| (file.span.first, file.first_ts));
        let manifest =
            Manifest { version: base.manifest().version + 1, files, ..base.manifest().clone() };
        // Without this look, a writer could take a version number that a vacuum had freed.
        let behind = self
            .current()
            .map_err(|error| discard(&written, error))?
            .is_some_and(|now| now.manifest().version >= manifest.version);
        let path = Manifest::path(manifest.version);
        let published = if behind {
            Err(storage.conflict())
        } else {
            manifest.to_bytes().and_then(|bytes| storage.publish(&path, bytes))
        };
        match published {
            Ok(()) => drop(self.remember(manifest)),
            // A put can fail after it has taken effect, so the files stay unless it surely did not.
            Err(error) => match Manifest::read(storage, manifest.version) {
                Ok(found) if found == manifest && base.is_remote() => drop(self.remember(manifest)),
                Ok(found) if found == manifest => {
                    return Err(Error::new(
                        ErrorKind::Io,
                        format!(
                            "the change was committed, but may not survive a power cut: {error}"
                        ),
                    ));
                }
                Err(unknown) if unknown.kind() != ErrorKind::NotFound => {
                    return Err(Error::new(
                        ErrorKind::Io,
                        format!(
                            "{error}; check whether the change was committed before making it again"
                        ),
                    ));
                }
                Err(_) if base.is_remote() && !behind => return Err(error),
                _ => return Err(discard(&written, error)),
            },
        }
        Ok(())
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
        let pieces = || sorters.iter().flat_map(|sorter| &sorter.pieces);
        let Some(start) = pieces().map(|piece| piece.span.first).min() else { return Ok(()) };
        let total: u64 = sorters.iter().map(|sorter| sorter.rows).sum();
        let (mut merge, mut encoder) =
            (Merge::new(pieces()), Encoder::new(base, kept, objects, start)?);
        let (mut left, mut done) = (None, 0);
        loop {
            watch(done, total);
            // Files of equal size, rather than full ones and a small one.
            let share =
                (total - done).div_ceil((total - done).div_ceil(self.file_fixes() as u64).max(1));
            let Some(rows) = merge.next(left.take(), share as usize, self.0.memory / 10)? else {
                return Ok(());
            };
            let (file, rest) = encoder.file(&rows, !merge.is_done())?;
            let entry = Arc::new(file.entry);
            written.push(entry.clone());
            self.0.storage.write(&entry.summary_path(), file.summary)?;
            file.columns
                .map_or(Ok(()), |bytes| self.0.storage.write(&entry.columns_path(), bytes))?;
            (left, done) = (rest, done + entry.fixes);
        }
    }
}
