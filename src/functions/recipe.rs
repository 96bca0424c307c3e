//! Makes the job that a recipe names, for a query here or for a task on a cluster.

use std::sync::Arc;

use ppq_store::read::{PositionKind, Snapshot};

use super::TABLE_FUNCTIONS;
use crate::Result;
use crate::scan::{JobRecipe, ScanJob, TableRowsJob};

impl JobRecipe {
    pub(crate) fn job(&self, snapshot: &Snapshot) -> Result<Arc<dyn ScanJob>> {
        let job: Arc<dyn ScanJob> = match self.call.as_deref() {
            None => Arc::new(TableRowsJob::new(snapshot.table(), PositionKind::Best)),
            Some((name, values)) => {
                let function = TABLE_FUNCTIONS.iter().find(|function| function.doc.name == name);
                let function = function.ok_or_else(|| {
                    ppq_error::invalid(format!(
                        "there is no function `{name}`; run one ppq on all machines"
                    ))
                })?;
                (function.plan)(&function.args(values), snapshot)?
            }
        };
        Ok(self.distinct_ids.then(|| job.for_distinct_ids()).flatten().unwrap_or(job))
    }
}
