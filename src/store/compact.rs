//! Merges small files, on request and after appends.

use std::collections::BTreeSet;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytesize::ByteSize;

use super::handle::Store;
use super::id::Objects;
use super::manifest::FileEntry;
use super::rewrite::load;
use crate::Result;

/// Small files are merged once there are this many of a size.
const PILE: usize = 8;
/// How long the files of a replaced version are kept for its readers when a writer vacuums.
const GRACE: Duration = Duration::from_secs(3600);
/// Every so many commits, a writer vacuums.
const VACUUM_EVERY: u64 = 64;
/// What [`Store::compact`] did.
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

/// Runs of files that would be better as one: small neighbours, and files that overlap in time.
fn untidy(files: &[Arc<FileEntry>], full: u64) -> Vec<&[Arc<FileEntry>]> {
    let (mut runs, mut start, mut last) = (Vec::new(), 0, i64::MIN);
    for (index, file) in files.iter().enumerate() {
        let small = |file: &FileEntry| file.fixes < full / 2;
        let gathered: u64 = files[start..index].iter().map(|file| file.fixes).sum();
        let joins = file.first_ts <= last
            || index > start && small(file) && small(&files[index - 1]) && gathered < 8 * full;
        if !joins {
            runs.push(&files[start..index]);
            start = index;
        }
        last = last.max(file.span.last);
    }
    runs.push(&files[start..]);
    runs.retain(|run| run.len() > 1);
    runs
}

/// Small files of about one size, if they have piled up. Merging only those rewrites each fix a
/// few times in all, however small the appends.
fn pile(files: &[Arc<FileEntry>], full: u64) -> Option<BTreeSet<String>> {
    let tier = |file: &FileEntry| {
        (file.fixes < full / 4).then(|| (file.fixes / 512).max(1).ilog(PILE as u64))
    };
    let of_tier = |wanted| {
        files.iter().filter(move |file| tier(file) == Some(wanted)).map(|file| file.name.clone())
    };
    (0..8).map(|tier| of_tier(tier).collect::<BTreeSet<_>>()).find(|names| names.len() >= PILE)
}

impl Store {
    /// Rewrites those of the named files that are still live as few, in one commit.
    fn merge(&self, names: &BTreeSet<String>) -> Result<()> {
        self.exclusively(|| {
            let base = self.snapshot()?;
            let (mut objects, mut rows) = (Objects::default(), self.sorter()?);
            load(&base, names, None, &mut objects, &mut rows)?;
            self.rewrite(&base, names, &objects, &[&rows], &|_, _| ())
        })
    }

    /// Merges small and overlapping files, which makes the store smaller and faster and changes no
    /// row. The files that it replaces stay until a [`Store::vacuum`].
    pub fn compact(&self) -> Result<Compaction> {
        let before = self.snapshot()?;
        for run in untidy(before.files(), self.file_fixes() as u64) {
            self.merge(&run.iter().map(|file| file.name.clone()).collect())?;
        }
        let after = self.snapshot()?;
        let [bytes_before, bytes_after] = [&before, &after]
            .map(|snapshot| snapshot.files().iter().map(|file| file.bytes()).sum());
        Ok(Compaction {
            files_before: before.files().len(),
            files_after: after.files().len(),
            bytes_before,
            bytes_after,
        })
    }

    /// Housekeeping after an append. That has been committed, so a failure here is not its
    /// failure: the store stays as it is, and the next append tries again.
    pub(super) fn tidy(&self) {
        let Ok(appended) = self.known().map(|snapshot| snapshot.manifest().version) else { return };
        let mut version = appended;
        while let Some(names) =
            self.known().ok().and_then(|now| pile(now.files(), self.file_fixes() as u64))
        {
            version += 1;
            // With wide rows, a merge can give as many files as it took.
            if self.merge(&names).is_err() || version > appended + 4 {
                break;
            }
        }
        if (appended..=version).any(|version| version % VACUUM_EVERY == 0) {
            self.vacuum(GRACE).ok();
        }
    }
}
