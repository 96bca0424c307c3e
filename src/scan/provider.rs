//! The [`TableProvider`] behind a store's table and behind every table function.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::datasource::source_as_provider;
use datafusion::error::Result;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{Expr, TableProviderFilterPushDown, TableSource, TableType};
use datafusion::physical_plan::ExecutionPlan;
use ppq_store::query::IndexFilter;
use ppq_store::read::{PositionKind, Snapshot};

use super::exec::{PpqExec, Work};
use super::job::{JobRecipe, ScanJob};
use super::pushdown::Columns;
use super::table_rows::TableRowsJob;
use crate::Store;
use crate::dml::sink;
use crate::execution::warn;
use crate::optimizer::SharedVersion;

#[derive(Clone, Debug)]
pub(crate) struct StoreProvider {
    pub store: Store,
    /// The store's columns when the job was made.
    pub stored: SchemaRef,
    pub job: Arc<dyn ScanJob>,
    pub recipe: JobRecipe,
    /// Whether this is the store's own table, and so can be written to.
    pub is_table: bool,
    /// The version to scan, once it is part of a statement. Without one it scans the latest.
    pub version: Option<SharedVersion>,
}

impl Store {
    /// The store as a DataFusion table. It works in any context. `DELETE` and the functions need
    /// [`register`](crate::register) as well.
    pub fn table_provider(&self) -> crate::Result<Arc<dyn TableProvider>> {
        let snapshot = self.handle().known()?;
        let job = Arc::new(TableRowsJob::new(snapshot.table(), PositionKind::Best));
        Ok(Arc::new(StoreProvider {
            is_table: true,
            ..StoreProvider::new(self.clone(), &snapshot, job)
        }))
    }
}

impl StoreProvider {
    /// For a job that was made from `snapshot`.
    pub(crate) fn new(store: Store, snapshot: &Snapshot, job: Arc<dyn ScanJob>) -> Self {
        let stored = snapshot.table().schema.clone();
        Self { store, stored, job, recipe: JobRecipe::default(), is_table: false, version: None }
    }

    /// The provider behind a logical plan's table, if it is one of ours.
    pub(crate) fn behind(source: &Arc<dyn TableSource>) -> Option<Self> {
        source_as_provider(source).ok()?.downcast_ref::<Self>().cloned()
    }

    pub(crate) fn filter(&self, conditions: &[Expr]) -> IndexFilter {
        Columns { schema: &self.job.schema(), pushable: self.job.pushable() }.filter(conditions)
    }
}

#[async_trait]
impl TableProvider for StoreProvider {
    fn schema(&self) -> SchemaRef {
        self.job.schema()
    }

    fn table_type(&self) -> TableType {
        if self.is_table { TableType::Base } else { TableType::Temporary }
    }

    fn supports_filters_pushdown(
        &self,
        conditions: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        let columns = Columns { schema: &self.job.schema(), pushable: self.job.pushable() };
        let support = |condition: &&Expr| match columns.read(condition) {
            pushed if pushed.exact && columns.pushable.exact => TableProviderFilterPushDown::Exact,
            pushed if pushed.filter.is_all() => TableProviderFilterPushDown::Unsupported,
            _ => TableProviderFilterPushDown::Inexact,
        };
        Ok(conditions.iter().map(support).collect())
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        conditions: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let snapshot = match &self.version {
            Some(version) => version.snapshot(&self.store)?,
            None => self.store.handle().snapshot()?,
        };
        let schema = self.job.schema();
        if let Some(warning) = self.job.warning() {
            warn(state.config(), warning);
        }
        if snapshot.table().schema != self.stored {
            return Err(ppq_error::invalid(format!(
                "{} was replaced by a store with other columns; open it again",
                self.store.location()
            ))
            .into());
        }
        let projection =
            projection.cloned().unwrap_or_else(|| (0..schema.fields().len()).collect());
        let work = Work {
            job: self.job.clone(),
            recipe: self.recipe.clone(),
            snapshot,
            filter: self.filter(conditions),
            projection,
            limit,
        };
        Ok(Arc::new(PpqExec::new(work, state.config_options())?))
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        input: Arc<dyn ExecutionPlan>,
        op: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if op != InsertOp::Append || !self.is_table {
            return Err(ppq_error::invalid(
                "a store can only be appended to; use DELETE and then INSERT INTO",
            )
            .into());
        }
        sink::plan(self.store.clone(), input, None)
    }

    /// DataFusion drops what it cannot express as `filters`, such as `false`, a subquery or a
    /// `LIMIT`, so obeying them could empty the table. See [`super::writes`] for the safe way.
    async fn delete_from(
        &self,
        _: &dyn Session,
        _filters: Vec<Expr>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Err(ppq_error::invalid("nothing was deleted: DELETE is only safe in a context that was passed to ppq_trajectory::register").into())
    }
}
