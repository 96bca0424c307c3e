//! Takes rows out of a store.

use std::collections::BTreeSet;

use datafusion::arrow::compute::filter_record_batch;

use super::block::Block;
use super::handle::Store;
use super::id::Objects;
use super::neighbours::mark_stale;
use super::rewrite::{Doomed, load, rows_of};
use super::rows::Rows;
use super::snapshot::Snapshot;
use crate::Result;

impl Store {
    /// Deletes the rows that `doomed` picks among the `candidates` of the latest version.
    pub(crate) fn delete(
        &self,
        candidates: &dyn Fn(&Snapshot) -> Result<Vec<Block>>,
        doomed: Doomed,
    ) -> Result<u64> {
        self.exclusively(|| {
            let base = self.snapshot()?;
            let (mut objects, mut stale, mut deleted) = (Objects::default(), BTreeSet::new(), 0);
            for block in candidates(&base)? {
                let batch = rows_of(&block)?;
                let batch = filter_record_batch(&batch, &doomed(&batch)?)?;
                if batch.num_rows() > 0 {
                    deleted += batch.num_rows() as u64;
                    stale.insert(block.file.entry.name.clone());
                    let rows = Rows::new(base.table(), &batch, &mut objects)?;
                    mark_stale(&base, &objects, &rows, &mut stale)?;
                }
            }
            if deleted > 0 {
                let mut rest = self.sorter()?;
                load(&base, &stale, Some(doomed), &mut objects, &mut rest)?;
                self.rewrite(&base, &stale, &objects, &[&rest], &|_, _| ())?;
            }
            Ok(deleted)
        })
    }
}
