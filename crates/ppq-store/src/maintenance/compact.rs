//! Merges small files, on request and after appends.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;

use bytesize::ByteSize;
use ppq_codec::geometry::TimeSpan;
use ppq_error::{ErrorContext, Result};

use crate::format::{FileEntry, ObjectNumbers};
use crate::read::{Snapshot, StoreHandle};
use crate::write::{
    BatchSize, Change, ChangedTimes, CommitIdentity, Proposal, RowBatch, load, rows_of,
};

/// Small files are merged once there are this many of a size.
const PILE: usize = 8;
/// Files that weigh less than this many narrow fixes are all of one size.
const MIN_WEIGHT: u64 = 512;
/// One append sets off at most this many merges, each of which may complete a pile of larger files.
const MAX_MERGES: usize = 5;
/// One merge takes about this many full files' worth of small ones.
const LARGEST_MERGE: f64 = 8.0;

/// What [`StoreHandle::compact`] did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Compaction {
    /// The number of summary files before.
    pub files_before: usize,
    /// The number of summary files after.
    pub files_after: usize,
    /// The bytes of the live files before.
    pub bytes_before: u64,
    /// The bytes of the live files after.
    pub bytes_after: u64,
}

impl fmt::Display for Compaction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [before, after] =
            [self.bytes_before, self.bytes_after].map(|bytes| ByteSize(bytes).display().si());
        match (self.files_before, self.bytes_before) == (self.files_after, self.bytes_after) {
            true => write!(f, "nothing to compact"),
            false => write!(
                f,
                "compacted {} files of {before} into {} of {after}; `ppq vacuum` removes the old ones",
                self.files_before, self.files_after
            ),
        }
    }
}

/// A live file, and how full it is: 1 if it has as many fixes, or as many bytes, as a new one may.
struct WeighedFile {
    entry: Arc<FileEntry>,
    fullness: f64,
}

/// Weighs the files of a version against the `full` size.
fn weigh(snapshot: &Snapshot, full: BatchSize) -> Result<Vec<WeighedFile>> {
    let assumed_row_bytes = unrecorded_row_bytes(snapshot)?;
    let weighed = snapshot.files().iter().map(|entry| {
        let bytes = entry.row_bytes.unwrap_or(entry.fixes.saturating_mul(assumed_row_bytes));
        let size = BatchSize { rows: entry.fixes as usize, bytes: bytes as usize };
        WeighedFile { entry: entry.clone(), fullness: size.share_of(full) }
    });
    Ok(weighed.collect())
}

/// The bytes of a row in the files of release 0.1, which do not say, judged by one block of them.
/// Rows without extra columns are narrow enough to be judged by their number.
fn unrecorded_row_bytes(snapshot: &Snapshot) -> Result<u64> {
    let unrecorded =
        snapshot.files().iter().filter(|file| file.row_bytes.is_none() && file.columns.is_some());
    let Some(file) = unrecorded.max_by_key(|file| file.fixes) else { return Ok(0) };
    let Some(block) = snapshot.blocks(file, TimeSpan::ALL)?.pop() else { return Ok(0) };
    let size =
        RowBatch::new(snapshot.table(), &rows_of(&block)?, &mut ObjectNumbers::default())?.size();
    Ok((size.bytes / size.rows.max(1)) as u64)
}

fn names<'a>(files: impl IntoIterator<Item = &'a WeighedFile>) -> BTreeSet<String> {
    files.into_iter().map(|file| file.entry.name.clone()).collect()
}

/// Runs of files that would be better merged: small neighbours, and files that overlap in time.
fn untidy_runs(files: &[WeighedFile]) -> Vec<BTreeSet<String>> {
    let is_small = |file: &WeighedFile| file.fullness < 0.5;
    let mut runs = Vec::new();
    let mut start = 0;
    let mut last_ts = i64::MIN;
    for (index, file) in files.iter().enumerate() {
        let run = &files[start..index];
        let gathered: f64 = run.iter().map(|file| file.fullness).sum();
        let joins = file.entry.first_ts <= last_ts
            || is_small(file) && run.last().is_some_and(is_small) && gathered < LARGEST_MERGE;
        if !joins {
            runs.push(run);
            start = index;
        }
        last_ts = last_ts.max(file.entry.span.last);
    }
    runs.push(&files[start..]);
    runs.into_iter().filter(|run| run.len() > 1).map(names).collect()
}

/// Small files of about one size, if they have piled up. Merging only those rewrites each fix a
/// few times in all, however small the appends.
fn pile(files: &[WeighedFile], full: BatchSize) -> Option<BTreeSet<String>> {
    let tier = |file: &WeighedFile| {
        let weight = (file.fullness * full.rows as f64).round() as u64;
        (file.fullness < 0.25).then(|| (weight / MIN_WEIGHT).max(1).ilog(PILE as u64))
    };
    let of_tier = |wanted| names(files.iter().filter(|file| tier(file) == Some(wanted)));
    (0..8).map(of_tier).find(|names| names.len() >= PILE)
}

/// Rewrites those of some files that are still live as few.
struct MergeFiles<'a> {
    store: &'a StoreHandle,
    names: BTreeSet<String>,
}

impl Change for MergeFiles<'_> {
    fn propose(&mut self, latest: Option<Snapshot>) -> Result<Option<Proposal>> {
        let base = latest.ok_or_else(|| self.store.absent())?;
        let live = base.files().iter().map(|file| file.name.clone());
        let replaced: BTreeSet<String> = live.filter(|name| self.names.contains(name)).collect();
        if replaced.len() < 2 {
            return Ok(None);
        }
        let mut objects = ObjectNumbers::default();
        let mut rows = self.store.sorter();
        load(&base, &replaced, None, &mut objects, &mut rows)?;
        self.store.rewrite(base, replaced, &objects, &[&rows], &|_, _| ()).map(Some)
    }

    fn changed_times(&self) -> Result<ChangedTimes> {
        Ok(ChangedTimes::default())
    }
}

impl StoreHandle {
    fn merge(&self, names: BTreeSet<String>) -> Result<()> {
        self.commit(&mut CommitIdentity::new(), &mut MergeFiles { store: self, names })
            .map_err(|error| error.with_cure_if_unknown("no row changes either way"))?;
        Ok(())
    }

    /// Housekeeping after an append. That has been committed, so a failure here is not its
    /// failure: the store stays as it is, and the next append tries again.
    pub(crate) fn merge_piled_up_files(&self) {
        let next_pile = || {
            let latest = self.known().ok().filter(|latest| latest.files().len() >= PILE)?;
            pile(&weigh(&latest, self.file_size()).ok()?, self.file_size())
        };
        std::iter::from_fn(next_pile).take(MAX_MERGES).try_for_each(|names| self.merge(names)).ok();
    }
}

/// Merges small and overlapping files, which makes the store smaller and faster and changes no
/// row. The files that it replaces stay until a [`StoreHandle::vacuum`].
pub fn compact(store: &StoreHandle) -> Result<Compaction> {
    let before = store.snapshot()?;
    let mut after = before.clone();
    // A merge can leave a small file beside another, so this goes on while files get fewer.
    loop {
        let files = weigh(&after, store.file_size())?;
        untidy_runs(&files).into_iter().try_for_each(|run| store.merge(run))?;
        after = store.snapshot()?;
        if after.files().len() >= files.len() {
            break;
        }
    }
    let [bytes_before, bytes_after] =
        [&before, &after].map(|snapshot| snapshot.files().iter().map(|file| file.bytes()).sum());
    Ok(Compaction {
        files_before: before.files().len(),
        files_after: after.files().len(),
        bytes_before,
        bytes_after,
    })
}
