//! Adds rows to a store.

use std::collections::BTreeSet;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::Schema;
use foldhash::HashMap;

use super::columns::check_storable;
use super::commit::{Change, ChangedTimes, CommitIdentity, Proposal};
use super::handle::Store;
use super::id::Objects;
use super::manifest::Manifest;
use super::neighbours::mark_stale;
use super::rewrite::{Watch, load};
use super::rows::{Rows, Size};
use super::settings::{LEAST_DEFAULT_GAP, LONGEST_GAP, Settings};
use super::snapshot::Snapshot;
use super::sorter::{Merge, Sorter};
use super::table::Table;
use crate::geo::Lattice;
use crate::{Error, ErrorKind, Result};

/// Times within this many microseconds of 1970 can be added and subtracted without overflow.
const TIME_LIMIT: i64 = 1 << 61;

/// Rows on their way into a store. Dropping it writes nothing.
pub(crate) struct Append {
    store: Store,
    settings: Settings,
    table: Table,
    limit: f64,
    objects: Objects,
    sorter: Sorter,
    identity: CommitIdentity,
    source_error: Option<f64>,
}

impl Append {
    /// For batches of `schema`: a valid id, time and position, and then any extra columns.
    pub(crate) fn new(store: &Store, schema: &Schema) -> Result<Self> {
        let settings = store.settings()?;
        let table = match store.current()? {
            Some(snapshot) => snapshot.table().clone(),
            None => {
                let table = Table::new(schema, settings.space());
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
            objects: Objects::default(),
            sorter: store.sorter()?,
            identity: CommitIdentity::new(),
            source_error: None,
        })
    }

    /// Makes this a retry of a `commit` of unknown outcome, which had the same rows.
    pub(crate) fn retry(&mut self, commit: &str) -> Result<()> {
        self.identity = commit.parse()?;
        Ok(())
    }

    /// Records that the positions are already up to `metres` from their originals.
    pub(crate) fn set_source_error(&mut self, metres: f64) {
        self.source_error = Some(metres);
    }

    pub(crate) fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        let batch = self.table.conform(batch)?;
        let rows = Rows::new(&self.table, &batch, &mut self.objects)?;
        if rows.times().iter().any(|ts| !(-TIME_LIMIT..TIME_LIMIT).contains(ts)) {
            return Err(Error::invalid(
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
            return Err(Error::invalid(message));
        }
        self.sorter.push(rows)
    }

    pub(crate) fn fixes(&self) -> u64 {
        self.sorter.size.rows as u64
    }

    /// Commits all the rows or none, and creates the store if need be. After a failure it can be
    /// called again, but after one of unknown outcome no more rows may be pushed.
    pub(crate) fn commit(&mut self, watch: Watch) -> Result<u64> {
        self.sorter.finish()?;
        let store = self.store.clone();
        let mut identity = std::mem::replace(&mut self.identity, CommitIdentity::new());
        if let Err(error) = store.commit(&mut identity, &mut Appending { append: self, watch }) {
            self.identity = identity;
            return Err(error);
        }
        let fixes = self.fixes();
        (self.sorter, self.objects) = (store.sorter()?, Objects::default());
        store.merge_piled_up_files();
        Ok(fixes)
    }

    fn propose(&mut self, latest: Option<Snapshot>, watch: Watch) -> Result<Option<Proposal>> {
        let mut base = match latest {
            Some(latest) => latest.manifest().clone(),
            None => Manifest::blank(self.settings.clone(), self.table.clone()),
        };
        if base.table != self.table
            || (Settings { max_gap: self.settings.max_gap, ..base.settings.clone() })
                != self.settings
        {
            let message = format!(
                "another writer created {} with other columns or settings; nothing was written, so try again",
                self.store.location()
            );
            return Err(Error::new(ErrorKind::Conflict, message));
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
        let mut old = self.store.sorter()?;
        load(&base, &stale, None, &mut self.objects, &mut old)?;
        let proposal =
            self.store.rewrite(base, stale, &self.objects, &[&old, &self.sorter], watch)?;
        let source_error = self.source_error.filter(|_| self.fixes() > 0);
        Ok(Some(Proposal { source_error, ..proposal }))
    }
}

/// An append while it is being committed.
struct Appending<'a> {
    append: &'a mut Append,
    watch: Watch<'a>,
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
fn default_gap(sorter: &Sorter) -> Result<i64> {
    let (mut merge, mut last, mut steps) =
        (Merge::new(sorter.pieces()), HashMap::default(), Vec::new());
    while steps.len() < 2_000_000
        && let Some(rows) = merge.next(None, Size { rows: 100_000, bytes: 4 << 20 })?
    {
        let step = |(&object, &ts): (&u32, &i64)| {
            last.insert(object, ts).map(|before| ts - before).filter(|&step| step > 0)
        };
        steps.extend(rows.objects().iter().zip(rows.times()).filter_map(step));
    }
    let middle = steps.len() / 2;
    let median = if steps.is_empty() { 0 } else { *steps.select_nth_unstable(middle).1 };
    Ok(median.saturating_mul(5).clamp(LEAST_DEFAULT_GAP, LONGEST_GAP))
}
