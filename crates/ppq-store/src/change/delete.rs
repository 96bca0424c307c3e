//! Takes rows out of a store.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use ppq_error::{ErrorContext, Result};

use crate::format::{FileEntry, ObjectNumbers};
use crate::read::{Block, Snapshot, StoreHandle};
use crate::write::{
    Change, ChangedTimes, CommitIdentity, Proposal, RowBatch, load, mark_stale, rows_of,
};

/// Says which rows to delete. An error from either method deletes nothing.
pub trait DeletePredicate {
    /// The blocks that may have such rows.
    fn candidates(&self, snapshot: &Snapshot) -> Result<Vec<Block>>;

    /// Whether each row of a batch of the table is one. The result has no nulls.
    fn matches(&self, rows: &RecordBatch) -> Result<BooleanArray>;
}

struct Delete<'a> {
    store: &'a StoreHandle,
    predicate: &'a dyn DeletePredicate,
    /// The number of rows that the last proposal deletes, and their times.
    deleted: u64,
    changed: ChangedTimes,
}

impl Change for Delete<'_> {
    fn propose(&mut self, latest: Option<Snapshot>) -> Result<Option<Proposal>> {
        let base = latest.ok_or_else(|| self.store.absent())?;
        self.deleted = 0;
        self.changed = ChangedTimes::default();
        let mut objects = ObjectNumbers::default();
        let mut stale = BTreeSet::new();
        for block in self.predicate.candidates(&base)? {
            let batch = rows_of(&block)?;
            let batch = filter_record_batch(&batch, &self.predicate.matches(&batch)?)?;
            if batch.num_rows() > 0 {
                let rows = RowBatch::new(base.table(), &batch, &mut objects)?;
                self.deleted += rows.len() as u64;
                self.changed.add_rows(&rows, &objects);
                stale.insert(block.file.entry.name.clone());
                mark_stale(&base, &objects, &rows, &mut stale)?;
            }
        }
        if self.deleted == 0 {
            return Ok(None);
        }
        let mut rest = self.store.sorter();
        load(&base, &stale, Some(self.predicate), &mut objects, &mut rest)?;
        self.store.rewrite(base, stale, &objects, &[&rest], &|_, _| ()).map(Some)
    }

    fn changed_times(&self) -> Result<ChangedTimes> {
        Ok(self.changed.clone())
    }

    /// Once a delete has committed, no row that was committed before it may match.
    fn applies_to(&self, latest: &Snapshot, added: &[Arc<FileEntry>]) -> Result<bool> {
        for block in self.predicate.candidates(latest)? {
            let is_new = added.iter().any(|file| file.name == block.file.entry.name);
            if is_new && self.predicate.matches(&rows_of(&block)?)?.true_count() > 0 {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

/// Deletes the rows of the latest version that match, in one commit, and returns their number.
pub fn delete(store: &StoreHandle, predicate: &dyn DeletePredicate) -> Result<u64> {
    let mut delete = Delete { store, predicate, deleted: 0, changed: ChangedTimes::default() };
    store
        .commit(&mut CommitIdentity::new(), &mut delete)
        .map_err(|error| error.with_cure_if_unknown("run the DELETE again, which is safe"))?;
    Ok(delete.deleted)
}
