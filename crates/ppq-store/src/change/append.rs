//! Adds rows to a store.

use std::collections::BTreeSet;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use foldhash::HashMap;
use ppq_codec::geometry::Lattice;
use ppq_error::{ErrorKind, Result};

use crate::format::{
    LONGEST_GAP, MIN_DEFAULT_GAP, Manifest, ObjectNumbers, StoreSchema, StoreSettings,
    check_storable,
};
use crate::read::{Snapshot, StoreHandle};
use crate::write::{
    BatchSize, Change, ChangedTimes, CommitIdentity, ProgressCallback, Proposal, RowBatch,
    RunMerger, TimeSorter, load, mark_stale,
};

/// Times within this many microseconds of 1970 can be added and subtracted without overflow.
const TIME_LIMIT: i64 = 1 << 61;

/// Rows on their way into a store. Dropping it writes nothing.
pub struct PendingAppend {
    store: StoreHandle,
    settings: StoreSettings,
    table: StoreSchema,
    limit: f64,
    objects: ObjectNumbers,
    sorter: TimeSorter,
    identity: CommitIdentity,
    source_error: Option<f64>,
}

impl PendingAppend {
    /// For batches of `schema`: a valid id, time and position, and then any extra columns.
    pub fn new(store: &StoreHandle, schema: &Schema) -> Result<Self> {
        let settings = store.settings()?;
        let table = match store.current()? {
            Some(snapshot) => snapshot.table().clone(),
            None => {
                let table = StoreSchema::new(schema, settings.space());
                table.extras().fields().iter().try_for_each(check_storable)?;
                table
            }
        };
        let limit = Lattice::new(settings.space(), settings.max_error).planar_limit();
        Ok(Self {
            store: store.clone(),
            settings,
            table,
            limit,
            objects: ObjectNumbers::default(),
            sorter: store.sorter(),
            identity: CommitIdentity::new(),
            source_error: None,
        })
    }

    /// Makes this a retry of a `commit` of unknown outcome, which had the same rows.
    pub fn retry(&mut self, commit: &str) -> Result<()> {
        self.identity = commit.parse()?;
        Ok(())
    }

    /// Records that the positions are already up to `metres` from their originals.
    pub fn set_source_error(&mut self, metres: f64) {
        self.source_error = Some(metres);
    }

    pub fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let batch = self.table.conform(batch)?;
        let rows = RowBatch::new(&self.table, &batch, &mut self.objects)?;
        if rows.times().iter().any(|ts| !(-TIME_LIMIT..TIME_LIMIT).contains(ts)) {
            return Err(ppq_error::invalid(
                "a time is more than 70,000 years from 1970; check --time-format",
            ));
        }
        if self.settings.planar
            && (0..rows.len())
                .map(rows.points())
                .any(|point| !(point.x.abs() < self.limit && point.y.abs() < self.limit))
        {
            let message = format!(
                "planar coordinates must be within {:.0} metres of zero at this bound; raise --max-error or move the origin",
                self.limit
            );
            return Err(ppq_error::invalid(message));
        }
        self.sorter.push(rows)
    }

    pub fn fixes(&self) -> u64 {
        self.sorter.size.rows as u64
    }

    /// Commits all the rows or none, and creates the store if need be. After a failure it can be
    /// called again, but after one of unknown outcome no more rows may be pushed.
    pub fn commit(&mut self, watch: ProgressCallback) -> Result<u64> {
        self.sorter.finish()?;
        let store = self.store.clone();
        let mut identity = std::mem::replace(&mut self.identity, CommitIdentity::new());
        if let Err(error) = store.commit(&mut identity, &mut Appending { append: self, watch }) {
            self.identity = identity;
            return Err(error);
        }
        let fixes = self.fixes();
        (self.sorter, self.objects) = (store.sorter(), ObjectNumbers::default());
        store.merge_piled_up_files();
        Ok(fixes)
    }

    fn propose(
        &mut self,
        latest: Option<Snapshot>,
        watch: ProgressCallback,
    ) -> Result<Option<Proposal>> {
        let mut base = match latest {
            Some(latest) => latest.manifest().clone(),
            None => Manifest::blank(self.settings.clone(), self.table.clone()),
        };
        if base.table != self.table
            || (StoreSettings { max_gap: self.settings.max_gap, ..base.settings.clone() })
                != self.settings
        {
            let message = format!(
                "another writer created {} with other columns or settings; nothing was written, so try again",
                self.store.location()
            );
            return Err(ppq_error::of_kind(ErrorKind::Conflict, message));
        }
        if self.fixes() == 0 && base.version > 0 {
            return Ok(None);
        }
        if base.settings.max_gap.is_none() && self.fixes() > 0 {
            base.settings.max_gap =
                Some(self.settings.max_gap.map_or_else(|| default_gap(&self.sorter), Ok)?);
        }
        let base = self.store.view(base);
        let (mut stale, last) =
            (BTreeSet::new(), base.files().iter().map(|file| file.span.last).max());
        for piece in self.sorter.pieces().filter(|piece| Some(piece.span.first) <= last) {
            mark_stale(&base, &self.objects, &piece.load()?, &mut stale)?;
        }
        let mut old = self.store.sorter();
        load(&base, &stale, None, &mut self.objects, &mut old)?;
        let proposal =
            self.store.rewrite(base, stale, &self.objects, &[&old, &self.sorter], watch)?;
        let source_error = self.source_error.filter(|_| self.fixes() > 0);
        Ok(Some(Proposal { source_error, ..proposal }))
    }
}

/// An append while it is being committed.
struct Appending<'a> {
    append: &'a mut PendingAppend,
    watch: ProgressCallback<'a>,
}

impl Change for Appending<'_> {
    fn propose(&mut self, latest: Option<Snapshot>) -> Result<Option<Proposal>> {
        self.append.propose(latest, self.watch)
    }

    fn changed_times(&self) -> Result<ChangedTimes> {
        let mut changed = ChangedTimes::default();
        for piece in self.append.sorter.pieces() {
            changed.add_rows(&piece.load()?, &self.append.objects);
        }
        Ok(changed)
    }
}

/// The larger of ten minutes and five median steps, judged by the first few million.
fn default_gap(sorter: &TimeSorter) -> Result<i64> {
    let (mut merge, mut last, mut steps) =
        (RunMerger::new(sorter.pieces()), HashMap::default(), Vec::new());
    while steps.len() < 2_000_000
        && let Some(rows) = merge.next(None, BatchSize { rows: 100_000, bytes: 4 << 20 })?
    {
        let step = |(&object, &ts): (&u32, &i64)| {
            last.insert(object, ts).map(|before| ts - before).filter(|&step| step > 0)
        };
        steps.extend(rows.objects().iter().zip(rows.times()).filter_map(step));
    }
    let middle = steps.len() / 2;
    let median = if steps.is_empty() { 0 } else { *steps.select_nth_unstable(middle).1 };
    Ok(median.saturating_mul(5).clamp(MIN_DEFAULT_GAP, LONGEST_GAP))
}
