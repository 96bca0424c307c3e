//! A series of appends, in which a failed commit can safely be tried again.

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use ppq_error::{ErrorKind, Result};

use super::append::PendingAppend;
use crate::read::StoreHandle;

/// Takes batches of valid fixes, and commits them whenever it is told to.
pub struct BatchWriter {
    store: StoreHandle,
    schema: SchemaRef,
    /// The rows that have not been offered to the store, or that it surely did not take.
    append: Option<PendingAppend>,
    /// The rows of a commit of unknown outcome. Later rows are kept apart from them.
    in_doubt: Option<PendingAppend>,
    /// The number of rows that were committed by a call that then failed.
    unreported: u64,
}

impl BatchWriter {
    /// For batches of `schema`. `retry` names a commit of unknown outcome that had the same rows as
    /// this writer's first.
    pub fn new(store: &StoreHandle, schema: SchemaRef, retry: Option<&str>) -> Result<Self> {
        let mut append = PendingAppend::new(store, &schema)?;
        if let Some(commit) = retry {
            append.retry(commit)?;
        }
        Ok(Self {
            store: store.clone(),
            schema,
            append: Some(append),
            in_doubt: None,
            unreported: 0,
        })
    }

    /// The append that the next commit is of.
    pub fn pending(&mut self) -> Result<&mut PendingAppend> {
        let append = match self.append.take() {
            Some(append) => append,
            None => PendingAppend::new(&self.store, &self.schema)?,
        };
        Ok(self.append.insert(append))
    }

    /// Adds rows to the next commit: all of them, or none if it fails.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.pending()?.push(batch)
    }

    /// Commits the rows written since the last commit, all or none, and returns their number.
    /// After a failure they are still pending, and it is safe to call this again.
    pub fn commit(&mut self) -> Result<u64> {
        if let Some(earlier) = &mut self.in_doubt {
            self.unreported += earlier.commit(&|_, _| ())?;
            self.in_doubt = None;
        }
        let fixes = match self.append.as_mut().map(|append| append.commit(&|_, _| ())) {
            Some(Err(error)) if error.kind() == ErrorKind::CommitUnknown => {
                self.in_doubt = self.append.take();
                return Err(error);
            }
            committed => committed.transpose()?.unwrap_or(0),
        };
        self.append = None;
        Ok(fixes + std::mem::take(&mut self.unreported))
    }
}
