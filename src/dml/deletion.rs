//! Carries out a `DELETE` that has passed the checks.
//!
//! The statement is planned as a scan of a [`DeletionTable`]. Reading that table deletes the rows,
//! and its one row holds the number of rows deleted. Being a table keeps the condition out of the
//! optimiser's reach, and needs no extension of the context's planner.

use std::sync::{Arc, LazyLock};

use async_trait::async_trait;
use datafusion::arrow::array::{Array, AsArray, BooleanArray, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{cast, prep_null_mask_filter};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::streaming::StreamingTable;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::DFSchemaRef;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, TableType};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use datafusion::prelude::SessionConfig;
use futures::stream;
use ppq_store::change::{self, DeletePredicate};
use ppq_store::format::StoreSchema;
use ppq_store::query::{IndexFilter, Pruner};
use ppq_store::read::{Block, PositionKind, Snapshot, StoreHandle};

use super::ambiguous_ids::AmbiguousIdCheck;
use crate::execution::{run_blocking, warn};
use crate::scan::StoreProvider;

/// The result of a `DELETE` has one column, which is the number of fixes that it deleted.
static COUNT_SCHEMA: LazyLock<SchemaRef> =
    LazyLock::new(|| Arc::new(Schema::new(vec![Field::new("count", DataType::UInt64, false)])));

/// A `DELETE` in a logical plan.
#[derive(Debug)]
pub(super) struct DeletionTable {
    /// The table to delete from.
    pub table: StoreProvider,
    /// The whole `WHERE` clause.
    pub condition: Expr,
    /// The table's columns, qualified as the condition names them.
    pub columns: DFSchemaRef,
}

impl DeletionTable {
    /// The condition with its constants, such as `now()`, worked out so that the index can use
    /// them. The optimiser would do that, but it never sees this condition.
    fn simplified_condition(&self, state: &dyn Session) -> Result<Expr> {
        let context = SimplifyContext::builder()
            .with_schema(self.columns.clone())
            .with_config_options(Arc::new(state.config_options().clone()))
            .with_query_execution_start_time(state.execution_props().query_execution_start_time)
            .build();
        ExprSimplifier::new(context).simplify(self.condition.clone())
    }
}

#[async_trait]
impl TableProvider for DeletionTable {
    fn schema(&self) -> SchemaRef {
        COUNT_SCHEMA.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _filters: &[Expr],
        _limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let simplified = self.simplified_condition(state)?;
        let id_field = self.table.store_schema.field(StoreSchema::ID);
        let deletion = Deletion {
            store: self.table.store.clone(),
            filter: self.table.index_filter(std::slice::from_ref(&simplified)),
            id_check: AmbiguousIdCheck::if_needed(&self.condition, id_field)?,
            condition: state.create_physical_expr(simplified, &self.columns)?,
        };
        let one_row = StreamingTable::try_new(COUNT_SCHEMA.clone(), vec![Arc::new(deletion)])?;
        one_row.scan(state, projection, &[], None).await
    }
}

/// A `DELETE` in a physical plan. DataFusion runs it as a stream, and the store asks it which rows
/// to delete.
#[derive(Clone, Debug)]
struct Deletion {
    store: StoreHandle,
    /// What the index understands of the condition. It narrows down the blocks to look at.
    filter: IndexFilter,
    /// The whole condition, which decides for each row of those blocks.
    condition: Arc<dyn PhysicalExpr>,
    id_check: Option<AmbiguousIdCheck>,
}

impl Deletion {
    /// Deletes the rows in one commit, and returns the statement's result. It blocks.
    fn run(&self, config: &SessionConfig) -> crate::Result<RecordBatch> {
        let deleted = change::delete(&self.store, self)?;
        if let Some(notice) = self.store.take_format_notice() {
            warn(config, &notice);
        }
        let count = Arc::new(UInt64Array::from(vec![deleted]));
        Ok(RecordBatch::try_new(COUNT_SCHEMA.clone(), vec![count])?)
    }
}

impl DeletePredicate for Deletion {
    fn candidates(&self, snapshot: &Snapshot) -> crate::Result<Vec<Block>> {
        let candidates = Pruner::new(snapshot, &self.filter, PositionKind::Best).into_candidates();
        candidates.map(|candidate| Ok(candidate?.block)).collect()
    }

    fn matches(&self, rows: &RecordBatch) -> crate::Result<BooleanArray> {
        let values = self.condition.evaluate(rows)?.into_array(rows.num_rows())?;
        let mut matches = cast(&values, &DataType::Boolean)?.as_boolean().clone();
        if matches.nulls().is_some() {
            // A row for which the condition is null is not deleted.
            matches = prep_null_mask_filter(&matches);
        }
        if let Some(id_check) = &self.id_check {
            id_check.check(rows, &matches)?;
        }
        Ok(matches)
    }
}

impl PartitionStream for Deletion {
    fn schema(&self) -> &SchemaRef {
        &COUNT_SCHEMA
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let deletion = self.clone();
        let result = stream::once(run_blocking(move || deletion.run(context.session_config())));
        Box::pin(RecordBatchStreamAdapter::new(COUNT_SCHEMA.clone(), result))
    }
}
