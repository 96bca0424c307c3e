//! Deletes or updates the rows that a query finds, in one commit.
//!
//! The query reads one version, and names each row by its id, its time and its *arrival*: its index
//! within its block. Its result is sorted by time within the memory limit, and applied to each block
//! as that is rewritten. If another writer commits first, the query runs again.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, RecordBatch, UInt32Array};
use arrow::compute::{cast, interleave};
use arrow::datatypes::{TimestampMicrosecondType, UInt32Type};
use ppq_codec::geometry::TimeSpan;
use ppq_error::{ErrorContext, Result};

use super::column_bounds::round_changed_values;
use crate::format::{
    CommitRecord, FileSet, ObjectNumbers, StoreSchema, Typing, conform_column, is_all_null,
    plain_type,
};
use crate::maintenance::commit_and_auto_vacuum;
use crate::read::{Snapshot, StoreHandle};
use crate::write::{
    Change, CommitIdentity, Proposal, Rewrite, RowBatch, TimeSorter, mark_stale_files, new_sorter,
};

/// The columns of a query's result that follow the id and the time.
const ARRIVAL: usize = 2;
const FIRST_VALUE: usize = 3;

/// What becomes of the rows that are found.
#[derive(Clone, Debug)]
pub enum RowEdit {
    /// They are deleted.
    Delete,
    /// They get new values in the extra columns of these names.
    Set(Vec<String>),
}

/// Runs the query on a handle that is pinned to one version, and gives each batch of its result to the
/// callback. The columns are the id, the time and the arrival, and then one for each that is to be set.
pub type RowFinder<'a> =
    &'a dyn Fn(&StoreHandle, &mut dyn FnMut(RecordBatch) -> Result<()>) -> Result<()>;

/// Makes the `edit` to the rows that `find` gives, and returns their number.
pub fn edit_rows(store: &StoreHandle, edit: &RowEdit, find: RowFinder) -> Result<u64> {
    let mut change = EditChange { store, edit, find, count: 0 };
    commit_and_auto_vacuum(store, &mut CommitIdentity::new(), &mut change).map_err(|error| {
        error.with_cure_if_unknown("see whether `ppq log` lists it before running it again")
    })?;
    Ok(change.count)
}

struct EditChange<'a> {
    store: &'a StoreHandle,
    edit: &'a RowEdit,
    find: RowFinder<'a>,
    /// The rows that the last proposal edits.
    count: u64,
}

impl Change for EditChange<'_> {
    fn propose(&mut self, latest: Option<Snapshot>) -> Result<Option<Proposal>> {
        let latest = latest.ok_or_else(|| self.store.no_store_error())?;
        let mut found = FoundRows::new(self.store, &latest, self.edit)?;
        let mut objects = ObjectNumbers::default();
        let version = self.store.pinned_to(latest.clone());
        (self.find)(&version, &mut |batch| found.push(&batch, &mut objects))?;
        found.sorter.finish()?;
        self.count = found.sorter.size().rows as u64;
        if self.count == 0 {
            return Ok(None);
        }

        let mut stale = FileSet::default();
        for piece in found.sorter.pieces() {
            mark_stale_files(&latest, &objects, &piece.load()?, &mut stale)?;
        }
        let mut manifest = latest.manifest().clone();
        manifest.table = found.table.clone();
        let proposal =
            Rewrite::new(self.store, self.store.snapshot_of(manifest), stale, &mut objects)
                .editing(&|rows| found.apply_to(rows))
                .run()?;
        if found.applied.get() != self.count {
            return Err(ppq_error::internal("a row to edit was not where the query found it"));
        }
        Ok(Some(proposal))
    }

    fn record(&self) -> CommitRecord {
        let (record, rows_added) = match self.edit {
            RowEdit::Delete => (CommitRecord::new("delete", &[]), 0),
            RowEdit::Set(names) => (CommitRecord::new("update", names), self.count),
        };
        CommitRecord { rows_added, rows_removed: self.count, ..record }
    }
}

/// The query's result. Its batches have object numbers and times as a table's rows do, and then the
/// arrivals and the new values.
struct FoundRows {
    /// The columns that the next version is to have.
    table: StoreSchema,
    /// The extra column that each of the values is for, or `None` if the rows are to be deleted.
    targets: Option<Vec<usize>>,
    /// The setting `column_error`.
    bounds: BTreeMap<String, f64>,
    sorter: TimeSorter,
    applied: Cell<u64>,
}

impl FoundRows {
    fn new(store: &StoreHandle, latest: &Snapshot, edit: &RowEdit) -> Result<Self> {
        let table = latest.table().clone();
        let index_of = |name: &String| {
            table.extra_index(name).ok_or_else(|| {
                ppq_error::invalid(format!(
                    "nothing was updated: the column `{name}` has been dropped or renamed"
                ))
            })
        };
        let targets = match edit {
            RowEdit::Delete => None,
            RowEdit::Set(names) => Some(names.iter().map(index_of).collect::<Result<_>>()?),
        };
        let bounds = latest.settings().column_error.clone();
        Ok(Self { table, targets, bounds, sorter: new_sorter(store), applied: Cell::new(0) })
    }

    fn push(&mut self, batch: &RecordBatch, objects: &mut ObjectNumbers) -> Result<()> {
        let times = batch.column(StoreSchema::TS).as_primitive::<TimestampMicrosecondType>();
        let times: Int64Array = times.reinterpret_cast();
        let numbers = UInt32Array::from(objects.number_rows(batch.column(StoreSchema::ID)));
        let mut columns: Vec<ArrayRef> =
            vec![Arc::new(numbers), Arc::new(times), batch.column(ARRIVAL).clone()];
        for (&target, values) in self.targets.iter().flatten().zip(&batch.columns()[FIRST_VALUE..])
        {
            let field = self.table.extras()[target].clone();
            // A column without a type shows as text, so text is what it has now been given.
            if self.table.typing(target) == Typing::Unset && !is_all_null(values) {
                self.table.set_type(target, field.data_type().clone(), Typing::Declared);
            }
            let values = conform_column(values, &field)?;
            columns.push(cast(&values, &plain_type(field.data_type()))?);
        }
        let nameless = columns.into_iter().map(|column| ("", column, true));
        self.sorter.push(RowBatch(RecordBatch::try_from_iter_with_nullable(nameless)?))
    }

    /// All the `rows` of one block, as they are to be.
    fn apply_to(&self, rows: RowBatch) -> Result<RowBatch> {
        const UNCHANGED: usize = 0;
        let (objects, times) = (rows.objects(), rows.times());
        let span =
            times.iter().fold(TimeSpan::EMPTY, |span, &ts| span.union(&TimeSpan::instant(ts)));
        // For each row, the batch and the row that its values come from. Batch 0 is the block itself.
        let mut sources: Vec<(usize, usize)> =
            (0..rows.len()).map(|row| (UNCHANGED, row)).collect();
        let mut pieces: Vec<RowBatch> = Vec::new();
        for piece in self.sorter.pieces().filter(|piece| piece.span.intersects(&span)) {
            let found = piece.load()?;
            let arrivals = found.0.column(ARRIVAL).as_primitive::<UInt32Type>().values();
            let keys = found.objects().iter().zip(found.times());
            let mut applied = 0;
            for (index, (key, &arrival)) in keys.zip(arrivals).enumerate() {
                let row = arrival as usize;
                // All the fixes of one object and time are in one block, so this is the very row.
                if objects.get(row).zip(times.get(row)) == Some(key) {
                    sources[row] = (pieces.len() + 1, index);
                    applied += 1;
                }
            }
            if applied > 0 {
                self.applied.set(self.applied.get() + applied);
                pieces.push(found);
            }
        }
        let Some(targets) = &self.targets else {
            return rows.filter(sources.iter().map(|&(batch, _)| batch == UNCHANGED).collect());
        };
        let (schema, mut columns, _) = rows.0.into_parts();
        for (nth, target) in targets.iter().enumerate() {
            let column = &mut columns[StoreSchema::FIRST_EXTRA + target];
            let mut arrays: Vec<&dyn Array> = vec![column.as_ref()];
            arrays.extend(pieces.iter().map(|found| found.0.column(FIRST_VALUE + nth).as_ref()));
            let values = interleave(&arrays, &sources)?;
            *column = match self.bounds.get(self.table.extras()[*target].name()) {
                Some(&bound) => round_changed_values(values, column, bound)?,
                None => values,
            };
        }
        Ok(RowBatch(RecordBatch::try_new(schema, columns)?))
    }
}
