//! Another writer or a vacuum gets in between, in a folder whose lock keeps nobody out.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI64, AtomicUsize};
use std::time::{Duration, SystemTime};

use itertools::Itertools;
use parking_lot::Mutex;
use rand::prelude::*;

use super::folder::{FaultyFolder, Locks};
use super::{GAP_SECONDS, SECOND, TestFix, Where, append, blocks, contents};
use crate::format::Id;
use crate::io::{DATA, MANIFESTS};
use crate::read::{PositionKind, QueryStats, StoreHandle};

fn unlocked(folder: &Path) -> StoreHandle {
    FaultyFolder { locks: Locks::DoNotReach, ..FaultyFolder::sound() }.store(folder)
}

/// A handle that calls `interrupt` before each operation, and a count of the summary files that it writes.
fn interrupted(
    folder: &Path,
    interrupt: impl Fn(&str) + Send + Sync + 'static,
) -> (StoreHandle, Arc<AtomicUsize>) {
    let written = Arc::new(AtomicUsize::new(0));
    let counter = written.clone();
    let interruption = Box::new(move |operation: &str, path: &Path| {
        if operation == "write" && path.to_string_lossy().ends_with(".columns.parquet") {
            counter.fetch_add(1, SeqCst);
        }
        interrupt(operation);
        Ok(())
    });
    (
        FaultyFolder { locks: Locks::DoNotReach, interruption, ..FaultyFolder::sound() }
            .store(folder),
        written,
    )
}

#[derive(Clone, Debug)]
enum Change {
    Append(Vec<TestFix>),
    Delete(i64, std::ops::Range<i64>),
    Compact,
}

impl Change {
    fn random(rng: &mut StdRng, may_only_append: bool) -> Self {
        let start = rng.random_range(0..300);
        match rng.random_range(0..if may_only_append { 1 } else { 6 }) {
            0..3 => {
                let fix = |_| (rng.random_range(0..3), start + rng.random_range(0..50));
                Self::Append((0..4).map(fix).collect())
            }
            3 | 4 => Self::Delete(rng.random_range(0..3), start..start + 60),
            _ => Self::Compact,
        }
    }

    fn make(&self, store: &StoreHandle) {
        match self {
            Self::Append(fixes) => append(store, fixes).unwrap(),
            Self::Delete(id, times) => {
                crate::change::delete(
                    store,
                    &Where(|(object, ts)| object == *id && times.contains(&ts)),
                )
                .unwrap();
            }
            Self::Compact => drop(crate::maintenance::compact(store).unwrap()),
        }
    }

    fn make_in_list(&self, fixes: &mut Vec<TestFix>) {
        match self {
            Self::Append(more) => fixes.extend(more),
            Self::Delete(id, times) => {
                fixes.retain(|(object, ts)| object != id || !times.contains(ts))
            }
            Self::Compact => (),
        }
        fixes.sort_unstable();
    }
}

/// Each pair of consecutive points in a segment that is near enough to be a leg, or is at one time.
fn stored_legs(store: &StoreHandle) -> Vec<(TestFix, TestFix)> {
    let stats = QueryStats::default();
    let mut legs = Vec::new();
    for block in blocks(&store.snapshot().unwrap()).unwrap() {
        let all: Vec<u32> = (0..block.entry().segments).collect();
        let headers = block.headers(&stats).unwrap();
        for track in block.tracks(&headers, &all, PositionKind::Best, &stats).unwrap() {
            let Id::Integer(object) = track.id else { panic!() };
            legs.extend(
                track.times.iter().map(|ts| (object, ts / SECOND)).tuple_windows::<(_, _)>(),
            );
        }
    }
    legs.into_iter().filter(is_leg).sorted().collect()
}

fn is_leg((from, to): &(TestFix, TestFix)) -> bool {
    from.0 == to.0 && to.1 - from.1 <= GAP_SECONDS
}

#[test]
fn changes_that_race_leave_the_rows_and_legs_of_one_after_the_other() {
    let (mut rebased, mut redone) = (0, 0);
    for seed in 0..150 {
        let mut rng = StdRng::seed_from_u64(seed);
        let folder = tempfile::tempdir().unwrap();
        let other = unlocked(folder.path());
        let mut expected = Vec::new();
        for _ in 0..5 {
            let change = Change::random(&mut rng, true);
            change.make(&other);
            change.make_in_list(&mut expected);
        }
        let [winner, loser] = [(); 2].map(|()| Change::random(&mut rng, false));
        let pending = Arc::new(Mutex::new(Some(winner.clone())));
        let (to_make, winners_store) = (pending.clone(), other.clone());
        let (store, written) = interrupted(folder.path(), move |operation| {
            if let Some(winner) = to_make.lock().take_if(|_| operation == "name") {
                winner.make(&winners_store);
            }
        });
        loser.make(&store);
        if pending.lock().is_none() {
            winner.make_in_list(&mut expected);
            *if written.load(SeqCst) > 1 { &mut redone } else { &mut rebased } += 1;
        }
        loser.make_in_list(&mut expected);
        assert_eq!(contents(&other), expected, "seed {seed}");
        let legs = expected.iter().copied().tuple_windows().filter(is_leg).collect_vec();
        assert_eq!(stored_legs(&other), legs, "seed {seed}");
    }
    assert!(rebased > 20 && redone > 20, "{rebased} rebased and {redone} redone");
}

#[test]
fn a_delete_that_loses_race_after_race_to_a_feed_writes_its_file_once() {
    let folder = tempfile::tempdir().unwrap();
    let feed = unlocked(folder.path());
    append(&feed, &[(1, 0), (2, 0), (1, 10), (2, 10)]).unwrap();
    // Each of the feed's commits carries on a track that is in the file being rewritten.
    let (fed, feeds_store) = (AtomicI64::new(0), feed.clone());
    let (store, written) = interrupted(folder.path(), move |operation| {
        if operation == "name" && fed.load(SeqCst) < 6 {
            append(&feeds_store, &[(2, 11 + fed.fetch_add(1, SeqCst))]).unwrap();
        }
    });
    assert_eq!(crate::change::delete(&store, &Where(|(object, _)| object == 1)).unwrap(), 2);
    assert_eq!(written.load(SeqCst), 1);
    assert_eq!(contents(&feed), [0, 10, 11, 12, 13, 14, 15, 16].map(|second| (2, second)));
}

#[test]
fn a_vacuum_at_any_moment_takes_none_of_a_live_writers_files() {
    for locks in [Locks::DoNotReach, Locks::Missing] {
        let folder = tempfile::tempdir().unwrap();
        let other = FaultyFolder { locks, ..FaultyFolder::sound() }.store(folder.path());
        append(&other, &[(1, 10), (1, 30)]).unwrap();
        let vacuums_store = other.clone();
        let (store, written) = interrupted(folder.path(), move |_| {
            crate::maintenance::vacuum(&vacuums_store, Duration::ZERO).unwrap();
        });
        append(&store, &[(1, 20)]).unwrap();
        assert_eq!(written.load(SeqCst), 1);
        assert_eq!(contents(&other), [(1, 10), (1, 20), (1, 30)]);
    }
}

/// Makes every file of a store seem to have been written two hours ago.
fn age_files(folder: &Path) {
    let files = walkdir::WalkDir::new(folder).into_iter().flatten();
    for file in files.filter(|entry| entry.file_type().is_file()) {
        let file = std::fs::File::options().write(true).open(file.path()).unwrap();
        file.set_modified(SystemTime::now() - Duration::from_secs(7200)).unwrap();
    }
}

#[test]
fn deletes_and_inserts_in_turn_are_vacuumed() {
    let folder = tempfile::tempdir().unwrap();
    let store = FaultyFolder::sound().store(folder.path());
    // Every even version is a delete's.
    for _ in 0..32 {
        append(&store, &[(1, 0)]).unwrap();
        age_files(folder.path());
        crate::change::delete(&store, &Where(|_| true)).unwrap();
    }
    let count = |within| store.0.storage.list(within).unwrap().len();
    assert_eq!((count(MANIFESTS), count(DATA)), (2, 2));
}

#[test]
fn what_a_dead_writer_left_is_vacuumed() {
    let folder = tempfile::tempdir().unwrap();
    let store = FaultyFolder::sound().store(folder.path());
    append(&store, &[(1, 0)]).unwrap();
    for extension in ["parquet", "parquet#1", "draft", "elsewhere-1-1.lease"] {
        std::fs::write(folder.path().join(format!("{DATA}/{:032}.{extension}", 0)), "").unwrap();
    }
    assert_eq!(crate::maintenance::vacuum(&store, Duration::ZERO).unwrap().files_removed, 0);
    age_files(folder.path());
    assert_eq!(crate::maintenance::vacuum(&store, Duration::ZERO).unwrap().files_removed, 4);
    assert_eq!(contents(&store), [(1, 0)]);
}
