//! Fails every storage operation of every kind of change in turn, in every way, in a bucket and in
//! folders. What the change reports must be true of the store, and a retry must add no row twice.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use object_store::memory::InMemory;
use ppq_error::{ErrorKind, Result};

use super::bucket::FaultyBucket;
use super::folder::{FaultyFolder, Locks, Naming};
use super::{Fault, Injector, TestFix, Where, append, batch, contents};
use crate::io::DATA;
use crate::read::StoreHandle;

const BEFORE: [TestFix; 4] = [(1, 10), (1, 20), (1, 30), (1, 40)];
const FAULTS: [Fault; 5] =
    [Fault::Refused, Fault::Unacknowledged, Fault::FullDisk, Fault::Gone, Fault::GoneAfterEffect];

/// Where a store is kept.
enum Place {
    Bucket(Arc<InMemory>),
    Folder(tempfile::TempDir, Naming),
}

impl Place {
    fn folder(naming: Naming) -> Self {
        Self::Folder(tempfile::tempdir().unwrap(), naming)
    }

    /// An empty bucket and an empty folder.
    fn usual() -> [Self; 2] {
        [Self::Bucket(Arc::default()), Self::folder(Naming::HardLinks)]
    }

    fn copy(&self) -> Self {
        let (from, naming) = match self {
            Self::Bucket(objects) => return Self::Bucket(Arc::new(objects.fork())),
            Self::Folder(from, naming) => (from.path(), *naming),
        };
        let to = tempfile::tempdir().unwrap();
        for entry in walkdir::WalkDir::new(from).min_depth(1) {
            let entry = entry.unwrap();
            let target = to.path().join(entry.path().strip_prefix(from).unwrap());
            match entry.file_type().is_dir() {
                true => std::fs::create_dir(target).unwrap(),
                false => drop(std::fs::copy(entry.path(), target).unwrap()),
            }
        }
        Self::Folder(to, naming)
    }

    fn store(&self, injector: Arc<Injector>) -> StoreHandle {
        match self {
            Self::Bucket(objects) => FaultyBucket { objects: objects.clone(), injector }.store(),
            Self::Folder(folder, naming) => {
                let system = FaultyFolder { naming: *naming, injector, ..FaultyFolder::sound() };
                system.store(&folder.path().join("t"))
            }
        }
    }
}

/// One run of a change with one fault.
struct Trial {
    faulty: StoreHandle,
    /// Another handle on the same store.
    sound: StoreHandle,
    injector: Arc<Injector>,
    before: Vec<TestFix>,
    description: String,
}

impl Trial {
    /// Holds the store to what the change reported.
    fn check<T: std::fmt::Debug>(&self, outcome: &Result<T>, after: &[TestFix]) {
        let found = contents(&self.sound);
        let is_true = match outcome {
            Ok(_) => found == after,
            Err(error) if error.kind() == ErrorKind::CommitUnknown => {
                // After a single failure, the store can still be asked.
                let can_ask = matches!(self.injector.fault, Fault::Refused | Fault::Unacknowledged);
                !can_ask && (found == after || found == self.before)
            }
            Err(_) => found == self.before,
        };
        assert!(is_true, "{}: {outcome:?}, and the store has {found:?}", self.description);
    }
}

/// Runs `trial` once for each fault at each operation. It returns whether the fault was reached.
fn for_each_fault(
    places: [Place; 2],
    prepare: impl Fn(&StoreHandle),
    trial: impl Fn(&Trial) -> bool,
) {
    for (number, start) in places.iter().enumerate() {
        prepare(&start.store(Injector::never()));
        for fault in FAULTS {
            for operation in 0.. {
                let place = start.copy();
                let injector = Injector::at(operation, fault);
                let sound = place.store(Injector::never());
                let was_reached = trial(&Trial {
                    faulty: place.store(injector.clone()),
                    before: contents(&sound),
                    sound: sound.clone(),
                    injector,
                    description: format!("place {number}, {fault:?} at operation {operation}"),
                });
                // Whatever it left behind is in nobody's way.
                match sound.current().unwrap() {
                    Some(_) => drop(crate::change::delete(&sound, &Where(|_| true)).unwrap()),
                    None => append(&sound, &BEFORE).unwrap(),
                }
                if !was_reached {
                    assert!(operation > 5, "only {operation} operations");
                    break;
                }
            }
        }
    }
}

fn two_files(store: &StoreHandle) {
    BEFORE.chunks(2).for_each(|fixes| append(store, fixes).unwrap());
}

/// Appends through a writer, which goes on with one more fix after a failure.
fn append_and_retry(trial: &Trial, fixes: &[TestFix]) -> bool {
    let rows = batch(fixes);
    let mut after = [&trial.before, fixes].concat();
    after.sort_unstable();
    let Ok(mut writer) = crate::change::BatchWriter::new(&trial.faulty, rows.schema(), None) else {
        return trial.injector.heal();
    };
    writer.write(&rows).unwrap();
    let outcome = writer.commit();
    let was_reached = trial.injector.heal();
    trial.check(&outcome, &after);
    if outcome.is_err() {
        writer.write(&batch(&[(9, 0)])).unwrap();
        assert_eq!(writer.commit().unwrap(), fixes.len() as u64 + 1, "{}", trial.description);
        after.push((9, 0));
        assert_eq!(contents(&trial.sound), after, "{}", trial.description);
    }
    was_reached
}

#[test]
fn a_first_import() {
    for_each_fault(Place::usual(), |_| (), |trial| append_and_retry(trial, &BEFORE));
}

#[test]
fn an_import_without_hard_links() {
    let places = [Naming::ExclusiveRenames, Naming::Neither].map(Place::folder);
    for_each_fault(places, |_| (), |trial| append_and_retry(trial, &BEFORE));
}

#[test]
fn an_import_of_late_fixes() {
    for_each_fault(Place::usual(), two_files, |trial| append_and_retry(trial, &[(1, 15), (1, 25)]));
}

#[test]
fn a_delete() {
    for_each_fault(Place::usual(), two_files, |trial| {
        let outcome = crate::change::delete(&trial.faulty, &Where(|fix| fix == (1, 20)));
        trial.check(&outcome, &[(1, 10), (1, 30), (1, 40)]);
        assert!(outcome.is_err() || outcome.is_ok_and(|deleted| deleted == 1));
        trial.injector.heal()
    });
}

#[test]
fn a_compaction() {
    for_each_fault(Place::usual(), two_files, |trial| {
        trial.check(&crate::maintenance::compact(&trial.faulty), &BEFORE);
        trial.injector.heal()
    });
}

#[test]
fn a_vacuum_harms_nothing_and_the_next_one_finishes_its_work() {
    let prepare = |store: &StoreHandle| {
        two_files(store);
        crate::maintenance::compact(store).unwrap();
    };
    for_each_fault(Place::usual(), prepare, |trial| {
        let outcome = crate::maintenance::vacuum(&trial.faulty, Duration::ZERO);
        trial.check(&outcome, &BEFORE);
        assert!(outcome.is_ok() || trial.injector.fault != Fault::FullDisk, "{outcome:?}");
        crate::maintenance::vacuum(&trial.sound, Duration::ZERO).unwrap();
        assert_eq!(trial.sound.0.storage.list(DATA).unwrap().len(), 2, "{}", trial.description);
        trial.injector.heal()
    });
}

#[test]
fn another_process_can_retry_a_commit_of_unknown_outcome_long_after() {
    let rows = batch(&[(1, 50)]);
    let write = |store: &StoreHandle, retry: Option<&str>| {
        let mut writer = crate::change::BatchWriter::new(store, rows.schema(), retry)?;
        writer.write(&rows)?;
        writer.commit()
    };
    let mut unknown_outcomes = Vec::new();
    for start in Place::usual() {
        two_files(&start.store(Injector::never()));
        for operation in 0.. {
            let place = start.copy();
            let sound = place.store(Injector::never());
            let Err(error) = write(&place.store(Injector::at(operation, Fault::Gone)), None) else {
                break;
            };
            let Some(commit) = error.commit() else { continue };
            unknown_outcomes.push(contents(&sound).contains(&(1, 50)));
            (0..20).for_each(|second| append(&sound, &[(2, second)]).unwrap());
            for _ in 0..2 {
                write(&sound, Some(commit)).unwrap();
                assert_eq!(contents(&sound).iter().filter(|fix| **fix == (1, 50)).count(), 1);
            }
        }
    }
    assert!(
        unknown_outcomes.contains(&true) && unknown_outcomes.contains(&false),
        "{unknown_outcomes:?}"
    );
}

#[test]
fn a_retry_that_can_no_longer_be_judged_adds_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let store = FaultyFolder::sound().store(folder.path());
    (0..20).for_each(|second| append(&store, &[(1, second)]).unwrap());
    crate::maintenance::vacuum(&store, Duration::ZERO).unwrap();
    let rows = batch(&[(2, 0)]);
    let commit = format!("2-{:032}", 0);
    let mut writer = crate::change::BatchWriter::new(&store, rows.schema(), Some(&commit)).unwrap();
    writer.write(&rows).unwrap();
    assert_eq!(writer.commit().unwrap_err().kind(), ErrorKind::CommitUnknown);
    assert_eq!(contents(&store).len(), 20);
}

#[test]
fn a_parent_folder_that_cannot_be_read_is_no_failure() {
    let folder = tempfile::tempdir().unwrap();
    let refuse_parent =
        |operation: &str, path: &Path| match operation == "sync" && path.ends_with("..") {
            true => Err(std::io::ErrorKind::PermissionDenied.into()),
            false => Ok(()),
        };
    let system = FaultyFolder { interruption: Box::new(refuse_parent), ..FaultyFolder::sound() };
    let store = system.store(&folder.path().join("t"));
    two_files(&store);
    assert_eq!(contents(&store), BEFORE);
}

#[test]
fn a_file_system_with_neither_links_nor_locks_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let system =
        FaultyFolder { naming: Naming::Neither, locks: Locks::Missing, ..FaultyFolder::sound() };
    let error = append(&system.store(&folder.path().join("t")), &BEFORE).unwrap_err();
    assert!(error.kind() == ErrorKind::Io && error.to_string().contains("hard links"), "{error}");
    assert!(!folder.path().join("t").exists());
}
