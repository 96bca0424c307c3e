//! Removes the files that no version needs any more.

use std::collections::HashSet;
use std::fmt;
use std::time::{Duration, SystemTime};

use bytesize::ByteSize;

use super::handle::Store;
use super::manifest::Manifest;
use super::storage::{DATA, is_data_file};
use crate::Result;

/// Where there is no lock, a file that no manifest names may be a running writer's.
const LONGEST_WRITE: Duration = Duration::from_secs(7 * 86_400);
/// Where there is no lock, a version number stays taken for this long.
const LONGEST_COMMIT: Duration = Duration::from_secs(600);

/// What [`Store::vacuum`] did.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Vacuum {
    /// The number of files removed.
    pub files_removed: usize,
    /// Their bytes.
    pub bytes_removed: u64,
    /// The number of dead data files that were too young to remove.
    pub files_kept: usize,
}

impl fmt::Display for Vacuum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "removed {} dead files of {}",
            self.files_removed,
            ByteSize(self.bytes_removed).display().si()
        )?;
        if self.files_kept > 0 {
            write!(
                f,
                "; kept {} that may still be in use, and may hold deleted fixes (--older-than 0s removes those that readers could need)",
                self.files_kept
            )?;
        }
        Ok(())
    }
}

impl Store {
    /// Removes the files that only versions replaced more than `older_than` ago need, and what
    /// failed writes left behind. A query that has run for longer gets an error, never wrong rows.
    pub fn vacuum(&self, older_than: Duration) -> Result<Vacuum> {
        self.snapshot()?;
        let storage = &self.0.storage;
        let lock = storage.lock()?;
        let age =
            |modified: SystemTime| SystemTime::now().duration_since(modified).unwrap_or_default();
        let (data, versions) = (storage.list(DATA)?, Manifest::list(storage)?);
        let replaced_for = |least: Duration| {
            versions
                .iter()
                .skip(1)
                .take_while(|(_, successor)| age(successor.modified) >= least)
                .count()
        };
        let named = |versions: &[(u64, _)]| -> Result<HashSet<String>> {
            let mut names = HashSet::new();
            for (version, _) in versions {
                names.extend(
                    Manifest::read(storage, *version)?
                        .files
                        .iter()
                        .flat_map(|file| file.paths())
                        .map(|(path, _)| path),
                );
            }
            Ok(names)
        };
        let (expired, needed) = versions.split_at(replaced_for(older_than));
        let (live, needed) =
            (named(&versions[versions.len().saturating_sub(1)..])?, named(needed)?);
        let dead = if lock.is_held() { HashSet::new() } else { named(expired)? };
        let removable =
            replaced_for(if lock.is_held() { older_than } else { older_than.max(LONGEST_COMMIT) });

        let mut done = Vacuum::default();
        let mut doomed: Vec<_> = versions[..removable].iter().map(|(_, file)| file).collect();
        for file in
            data.iter().filter(|file| is_data_file(&file.name) && !live.contains(&file.name))
        {
            let unowned = lock.is_held()
                || dead.contains(&file.name)
                || age(file.modified) >= older_than.max(LONGEST_WRITE);
            if unowned && !needed.contains(&file.name) {
                doomed.push(file)
            } else {
                done.files_kept += 1
            }
        }
        for file in doomed {
            storage.delete(&file.name)?;
            done.files_removed += 1;
            done.bytes_removed += file.bytes;
        }
        storage.remove_unfinished_puts(&lock)?;
        Ok(done)
    }
}
