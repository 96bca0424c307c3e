//! Has another writer or a vacuum get in between the steps of a change, in a folder whose lock keeps
//! nobody out.

use std::fs;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicI64, AtomicUsize};
use std::time::Duration;

use itertools::Itertools;
use parking_lot::Mutex;
use rand::prelude::*;
use tempfile::tempdir;

use super::faulty_folder::{FaultyFolder, Locks, Operation};
use super::fixtures::{
    MAX_GAP_SECONDS, MICROS_PER_SECOND, TestFix, age_files, all_blocks, append, contents,
    delete_where,
};
use crate::format::Id;
use crate::io::DATA;
use crate::maintenance::{compact, vacuum};
use crate::read::{PositionKind, QueryStats, StoreHandle};

fn open_unlocked(folder: &Path) -> StoreHandle {
    FaultyFolder { locks: Locks::DoNotReach, ..FaultyFolder::sound() }.open_store(folder)
}

/// A handle that lets a test act before each of its operations, and counts the files that it writes.
struct InterruptedWriter {
    store: StoreHandle,
    files_written: Arc<AtomicUsize>,
}

impl InterruptedWriter {
    fn open(folder: &Path, interrupt: impl Fn(Operation) + Send + Sync + 'static) -> Self {
        let files_written = Arc::new(AtomicUsize::new(0));
        let counter = files_written.clone();
        let mut system = FaultyFolder::with_hook(move |operation, path| {
            // Each summary file has one coded file, whose name is easier to tell.
            if operation == Operation::Write && path.to_string_lossy().ends_with(".coded.parquet") {
                counter.fetch_add(1, SeqCst);
            }
            interrupt(operation);
            Ok(())
        });
        system.locks = Locks::DoNotReach;
        Self { store: system.open_store(folder), files_written }
    }

    /// The number of summary files written. A change that was rebased has written its file once.
    fn files_written(&self) -> usize {
        self.files_written.load(SeqCst)
    }
}

/// A change to a few objects, which can be made both to a store and to a plain list of fixes.
#[derive(Clone, Debug)]
enum TestChange {
    Append(Vec<TestFix>),
    Delete { object: i64, seconds: Range<i64> },
    Compact,
}

impl TestChange {
    fn random(rng: &mut StdRng) -> Self {
        match rng.random_range(0..6) {
            0..3 => Self::random_append(rng),
            3 | 4 => {
                let start = rng.random_range(0..300);
                Self::Delete { object: rng.random_range(0..3), seconds: start..start + 60 }
            }
            _ => Self::Compact,
        }
    }

    fn random_append(rng: &mut StdRng) -> Self {
        let start = rng.random_range(0..300);
        let fixes = (0..4).map(|_| (rng.random_range(0..3), start + rng.random_range(0..50)));
        Self::Append(fixes.collect())
    }

    fn deletes(&self, (id, second): TestFix) -> bool {
        match self {
            Self::Delete { object, seconds } => id == *object && seconds.contains(&second),
            _ => false,
        }
    }

    fn apply_to_store(&self, store: &StoreHandle) {
        match self {
            Self::Append(fixes) => append(store, fixes).unwrap(),
            Self::Delete { .. } => {
                delete_where(store, |fix| self.deletes(fix)).unwrap();
            }
            Self::Compact => {
                compact(store).unwrap();
            }
        }
    }

    fn apply_to_list(&self, fixes: &mut Vec<TestFix>) {
        match self {
            Self::Append(new_fixes) => fixes.extend(new_fixes),
            Self::Delete { .. } => fixes.retain(|&fix| !self.deletes(fix)),
            Self::Compact => (),
        }
        fixes.sort_unstable();
    }
}

/// Each pair of consecutive points that is near enough to be a leg, or is at one time.
fn legs_among(points: impl Iterator<Item = TestFix>) -> Vec<(TestFix, TestFix)> {
    points
        .tuple_windows()
        .filter(|&((from_id, from_second), (to_id, to_second))| {
            from_id == to_id && to_second - from_second <= MAX_GAP_SECONDS
        })
        .collect()
}

/// The legs that lie within the store's segments, in order. A wrong lead, or a segment that
/// straddles another, shows here and not in the rows.
fn stored_legs(store: &StoreHandle) -> Vec<(TestFix, TestFix)> {
    let stats = QueryStats::default();
    let mut legs = Vec::new();
    for block in all_blocks(&store.snapshot().unwrap()).unwrap() {
        let all_segments: Vec<u32> = (0..block.entry().segments).collect();
        let headers = block.headers(&stats).unwrap();
        for segment in
            block.decode_segments(&headers, &all_segments, PositionKind::Best, &stats).unwrap()
        {
            let Id::Integer(id) = segment.id else { panic!("the ids are integers") };
            legs.extend(legs_among(segment.times.iter().map(|ts| (id, ts / MICROS_PER_SECOND))));
        }
    }
    legs.sort_unstable();
    legs
}

#[test]
fn changes_that_race_leave_the_rows_and_legs_of_one_after_the_other() {
    let mut rebased = 0;
    let mut redone = 0;
    for seed in 0..150 {
        let mut rng = StdRng::seed_from_u64(seed);
        let folder = tempdir().unwrap();
        let other = open_unlocked(folder.path());
        let mut expected = Vec::new();
        for _ in 0..5 {
            let change = TestChange::random_append(&mut rng);
            change.apply_to_store(&other);
            change.apply_to_list(&mut expected);
        }

        // The winner commits just as the loser is about to, which it never is with nothing to do.
        let winner = TestChange::random(&mut rng);
        let loser = TestChange::random(&mut rng);
        let waiting_winner = Arc::new(Mutex::new(Some(winner.clone())));
        let writer = InterruptedWriter::open(folder.path(), {
            let waiting_winner = waiting_winner.clone();
            let other = other.clone();
            move |operation| {
                if operation == Operation::Name
                    && let Some(winner) = waiting_winner.lock().take()
                {
                    winner.apply_to_store(&other);
                }
            }
        });
        loser.apply_to_store(&writer.store);

        if waiting_winner.lock().is_none() {
            winner.apply_to_list(&mut expected);
            if writer.files_written() > 1 {
                redone += 1;
            } else {
                rebased += 1;
            }
        }
        loser.apply_to_list(&mut expected);
        assert_eq!(contents(&other), expected, "seed {seed}");
        assert_eq!(stored_legs(&other), legs_among(expected.into_iter()), "seed {seed}");
    }
    assert!(rebased > 20 && redone > 20, "{rebased} rebased and {redone} redone");
}

#[test]
fn a_delete_that_loses_race_after_race_to_a_feed_writes_its_file_once() {
    let folder = tempdir().unwrap();
    let feed = open_unlocked(folder.path());
    append(&feed, &[(1, 0), (2, 0), (1, 10), (2, 10)]).unwrap();
    // Each of the feed's commits carries on a track that is in the file being rewritten.
    let writer = InterruptedWriter::open(folder.path(), {
        let feed = feed.clone();
        let fixes_fed = AtomicI64::new(0);
        move |operation| {
            if operation == Operation::Name && fixes_fed.load(SeqCst) < 6 {
                append(&feed, &[(2, 11 + fixes_fed.fetch_add(1, SeqCst))]).unwrap();
            }
        }
    });
    assert_eq!(delete_where(&writer.store, |(id, _)| id == 1).unwrap(), 2);
    assert_eq!(writer.files_written(), 1);
    assert_eq!(contents(&feed), [0, 10, 11, 12, 13, 14, 15, 16].map(|second| (2, second)));
}

#[test]
fn a_vacuum_at_any_moment_takes_none_of_a_live_writers_files() {
    for locks in [Locks::DoNotReach, Locks::Missing] {
        let folder = tempdir().unwrap();
        let other = FaultyFolder { locks, ..FaultyFolder::sound() }.open_store(folder.path());
        append(&other, &[(1, 10), (1, 30)]).unwrap();
        let vacuumed_store = other.clone();
        let writer = InterruptedWriter::open(folder.path(), move |_| {
            vacuum(&vacuumed_store, Duration::ZERO).unwrap();
        });
        append(&writer.store, &[(1, 20)]).unwrap();
        assert_eq!(writer.files_written(), 1);
        assert_eq!(contents(&other), [(1, 10), (1, 20), (1, 30)]);
    }
}

#[test]
fn what_a_dead_writer_left_is_vacuumed() {
    let folder = tempdir().unwrap();
    let store = FaultyFolder::sound().open_store(folder.path());
    append(&store, &[(1, 0)]).unwrap();
    for extension in ["parquet", "parquet#1", "draft", "elsewhere-1-1.lease"] {
        fs::write(folder.path().join(format!("{DATA}/{:032}.{extension}", 0)), "").unwrap();
    }
    // The lease is another machine's, so it counts as live until it is old.
    assert_eq!(vacuum(&store, Duration::ZERO).unwrap().files_removed, 0);
    age_files(folder.path());
    assert_eq!(vacuum(&store, Duration::ZERO).unwrap().files_removed, 4);
    assert_eq!(contents(&store), [(1, 0)]);
}
