//! Makes the job that a recipe names, for a query here or for a task on a cluster.

use std::sync::Arc;

use super::TABLE_FUNCTIONS;
use crate::sql::job::{Job, Recipe};
use crate::sql::rows::Rows;
use crate::store::{Coordinates, Snapshot};
use crate::{Error, Result};

impl Recipe {
    pub(in crate::sql) fn job(&self, snapshot: &Snapshot) -> Result<Arc<dyn Job>> {
        let job: Arc<dyn Job> = match self.call.as_deref() {
            None => Arc::new(Rows::new(snapshot.table(), Coordinates::Best)),
            Some((name, values)) => {
                let function = TABLE_FUNCTIONS.iter().find(|function| function.doc.name == name);
                let function = function.ok_or_else(|| {
                    Error::invalid(format!(
                        "there is no function `{name}`; run one ppq on all machines"
                    ))
                })?;
                (function.plan)(&function.args(values), snapshot)?
            }
        };
        Ok(self.distinct_ids.then(|| job.for_distinct_ids()).flatten().unwrap_or(job))
    }
}
