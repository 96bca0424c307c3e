//! The public handle on a store.
//!
//! It wraps the handle of `ppq-store`, whose methods are not to be public. The methods that need
//! the file formats are in `import.rs`, and the one that needs DataFusion is in `scan/provider.rs`.

use std::fmt;
use std::path::Path;
use std::time::Duration;

use datafusion::arrow::datatypes::SchemaRef;
use ppq_store::maintenance;
use ppq_store::query::{self, IndexFilter};
use ppq_store::read::{PositionKind, QueryStats, StoreHandle};

use crate::{Compaction, Info, PathLength, Position, Query, Result, StoreOptions, Vacuum};

/// A store of compressed tracks: a folder, or a prefix in a bucket.
///
/// A handle is cheap to clone and safe to share between threads. Every query sees the latest
/// commit, by whichever process, and keeps to that version until it ends. Calls block, so
/// asynchronous programs should make the long ones from a blocking task.
#[derive(Clone)]
pub struct Store(StoreHandle);

impl fmt::Debug for Store {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Store({})", self.location())
    }
}

impl Store {
    /// Opens the store at a path or an `s3://` URL.
    pub fn open(location: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(location, &StoreOptions::default())
    }

    /// Opens a store with a memory limit, or only if it has the given settings.
    pub fn open_with(location: impl AsRef<Path>, options: &StoreOptions) -> Result<Self> {
        StoreHandle::open(location.as_ref(), options).map(Self)
    }

    /// Opens a store, or prepares a new one. Nothing is written until its first commit.
    pub fn open_or_create(location: impl AsRef<Path>, options: &StoreOptions) -> Result<Self> {
        StoreHandle::open_or_create(location.as_ref(), options).map(Self)
    }

    /// The name of the store's table: `cabs` for `cabs.ppq`.
    pub fn name(&self) -> &str {
        self.0.name()
    }

    /// The path or URL that the store was opened with.
    pub fn location(&self) -> &str {
        self.0.location()
    }

    /// The columns of the store's table: the id, the time, the two coordinates and any others.
    pub fn schema(&self) -> Result<SchemaRef> {
        Ok(self.0.known()?.table().schema.clone())
    }

    /// The objects whose position at the query's time is in its cell, by id.
    pub fn strq(&self, query: &Query) -> Result<Vec<Position>> {
        query::strq(&self.0.snapshot()?, query, &QueryStats::default())
    }

    /// Where each of the objects that [`StoreHandle::strq`] finds went next.
    pub fn tpq(&self, query: &Query, length: PathLength) -> Result<Vec<crate::Path>> {
        query::whole_paths(&self.0.snapshot()?, query, length)
    }

    /// Every object that has a position at `ts`, in microseconds since 1970 UTC, by id.
    pub fn positions_at(&self, ts: i64) -> Result<Vec<Position>> {
        let snapshot = self.0.snapshot()?;
        query::positions_at(
            &snapshot,
            ts,
            &IndexFilter::all(),
            PositionKind::Best,
            &QueryStats::default(),
        )
    }

    /// Describes the store. It reads each file's list of ids, and no fixes.
    pub fn info(&self) -> Result<Info> {
        maintenance::info(&self.0)
    }

    /// Merges small and overlapping files, which makes the store smaller and faster and changes no
    /// row. The files that it replaces stay until a [`StoreHandle::vacuum`].
    pub fn compact(&self) -> Result<Compaction> {
        maintenance::compact(&self.0)
    }

    /// Removes the files that only versions replaced more than `older_than` ago need, and what
    /// failed writes left behind. A query that has run for longer gets an error, never wrong rows.
    pub fn vacuum(&self, older_than: Duration) -> Result<Vacuum> {
        maintenance::vacuum(&self.0, older_than)
    }

    pub(crate) fn handle(&self) -> &StoreHandle {
        &self.0
    }
}
