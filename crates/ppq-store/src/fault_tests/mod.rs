//! Tests of commits and vacuums when storage fails, and when other writers get in between.

mod bucket;
mod each_operation;
mod folder;
mod races;

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::SeqCst;

use arrow::array::{ArrayRef, AsArray, BooleanArray, Float64Array, Int64Array, RecordBatch};
use arrow::datatypes::Int64Type;
use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use crate::change::DeletePredicate;
use crate::format::{StoreOptions, timestamps};
use crate::io::Storage;
use crate::read::{Block, Snapshot, StoreHandle};
use crate::write::rows_of;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    /// One operation fails, and does nothing.
    Refused,
    /// One operation takes effect, and reports a failure.
    Unacknowledged,
    /// Everything that needs room fails from then on.
    FullDisk,
    /// Everything fails from then on, as when the process is killed.
    Gone,
    /// One operation takes effect, and then it and all later ones report a failure.
    GoneAfterEffect,
}

/// Says which operations fail.
#[derive(Debug)]
struct Injector {
    fault: Fault,
    /// The operations left before the fault.
    left: AtomicI64,
}

/// What becomes of one operation.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Succeeds,
    Fails,
    FailsAfterEffect,
}

impl Injector {
    fn at(operation: i64, fault: Fault) -> Arc<Self> {
        Arc::new(Self { fault, left: AtomicI64::new(operation) })
    }

    fn never() -> Arc<Self> {
        Self::at(i64::MAX, Fault::Refused)
    }

    fn next(&self, needs_room: bool) -> Fate {
        match (self.fault, self.left.fetch_sub(1, SeqCst)) {
            (Fault::Unacknowledged | Fault::GoneAfterEffect, 0) => Fate::FailsAfterEffect,
            (Fault::Refused, 0) | (Fault::Gone | Fault::GoneAfterEffect, ..=0) => Fate::Fails,
            (Fault::FullDisk, ..=0) if needs_room => Fate::Fails,
            _ => Fate::Succeeds,
        }
    }

    /// Lets every later operation succeed. Returns whether the fault was reached.
    fn heal(&self) -> bool {
        self.left.swap(i64::MAX, SeqCst) < 0
    }

    fn error(&self) -> io::Error {
        match self.fault {
            Fault::FullDisk => io::ErrorKind::StorageFull.into(),
            _ => io::Error::other("an injected fault"),
        }
    }
}

const SECOND: i64 = 1_000_000;
const GAP_SECONDS: i64 = 30;

/// An object and a time in seconds.
type TestFix = (i64, i64);

fn open(storage: Storage) -> StoreHandle {
    let max_gap = Some(std::time::Duration::from_secs(GAP_SECONDS as u64));
    StoreHandle::in_storage(storage, &StoreOptions { max_gap, ..StoreOptions::default() }).unwrap()
}

/// Rows whose extra column is their time in seconds.
fn batch(fixes: &[TestFix]) -> RecordBatch {
    let (objects, seconds): (Vec<i64>, Vec<i64>) = fixes.iter().copied().unzip();
    let degrees: ArrayRef = Arc::new(Float64Array::from(vec![1.0; fixes.len()]));
    let columns = [
        ("id", Arc::new(Int64Array::from(objects)) as ArrayRef),
        ("ts", timestamps(seconds.iter().map(|second| second * SECOND).collect())),
        ("lon", degrees.clone()),
        ("lat", degrees),
        ("n", Arc::new(Int64Array::from(seconds))),
    ];
    RecordBatch::try_from_iter(columns).unwrap()
}

fn append(store: &StoreHandle, fixes: &[TestFix]) -> Result<()> {
    let batch = batch(fixes);
    let mut writer = crate::change::BatchWriter::new(store, batch.schema(), None)?;
    writer.write(&batch)?;
    writer.commit().map(drop)
}

fn fixes_of(rows: &RecordBatch) -> impl Iterator<Item = TestFix> {
    let [objects, seconds] = [0, 4].map(|at| rows.column(at).as_primitive::<Int64Type>().values());
    objects.iter().copied().zip(seconds.iter().copied())
}

fn blocks(snapshot: &Snapshot) -> Result<Vec<Block>> {
    let blocks = snapshot.files().iter().map(|file| snapshot.blocks(file, TimeSpan::ALL));
    Ok(blocks.collect::<Result<Vec<_>>>()?.concat())
}

/// All the fixes in order, once every file has been checked.
fn contents(store: &StoreHandle) -> Vec<TestFix> {
    let Some(snapshot) = store.current().unwrap() else { return Vec::new() };
    crate::maintenance::check_files(store).unwrap();
    let batches: Vec<_> =
        blocks(&snapshot).unwrap().iter().map(|it| rows_of(it).unwrap()).collect();
    let mut fixes: Vec<_> = batches.iter().flat_map(fixes_of).collect();
    fixes.sort_unstable();
    fixes
}

/// Deletes the fixes that a function picks.
struct Where<Test>(Test);

impl<Test: Fn(TestFix) -> bool> DeletePredicate for Where<Test> {
    fn candidates(&self, snapshot: &Snapshot) -> Result<Vec<Block>> {
        blocks(snapshot)
    }

    fn matches(&self, rows: &RecordBatch) -> Result<BooleanArray> {
        Ok(fixes_of(rows).map(&self.0).collect::<Vec<_>>().into())
    }
}
