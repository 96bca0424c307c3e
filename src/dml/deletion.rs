//! A checked `DELETE`, as a table whose one row is the number of fixes that reading it deleted.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock};

use async_trait::async_trait;
use datafusion::arrow::array::{Array, AsArray, BooleanArray, RecordBatch, UInt64Array};
use datafusion::arrow::compute::{cast, filter, prep_null_mask_filter};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::catalog::streaming::StreamingTable;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{DFSchemaRef, ScalarValue};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{BinaryExpr, Cast, Expr, Operator, TableType, TryCast};
use datafusion::optimizer::simplify_expressions::ExprSimplifier;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::PartitionStream;
use itertools::Itertools;
use parking_lot::Mutex;
use ppq_store::change::DeletePredicate;
use ppq_store::format::StoreSchema;
use ppq_store::query::{IndexFilter, Pruner};
use ppq_store::read::{Block, PositionKind, Snapshot};

use super::sink::blocking;
use crate::Store;
use crate::scan::StoreProvider;

static COUNT: LazyLock<SchemaRef> = LazyLock::new(|| {
    Arc::new(Schema::new([Field::new("count", DataType::UInt64, false)].to_vec()))
});

#[derive(Debug)]
pub(crate) struct Deletion {
    pub provider: StoreProvider,
    pub condition: Expr,
    /// The table's, as the condition names them.
    pub columns: DFSchemaRef,
}

#[async_trait]
impl TableProvider for Deletion {
    fn schema(&self) -> SchemaRef {
        COUNT.clone()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let context = SimplifyContext::builder()
            .with_schema(self.columns.clone())
            .with_config_options(Arc::new(state.config_options().clone()))
            .with_query_execution_start_time(state.execution_props().query_execution_start_time);
        let condition = ExprSimplifier::new(context.build()).simplify(self.condition.clone())?;
        let id = self.provider.stored.field(StoreSchema::ID);
        let delete = Delete {
            store: self.provider.store.clone(),
            filter: self.provider.filter(std::slice::from_ref(&condition)),
            id_as_number: id_as_number(&self.condition, id)?,
            matched_ids: Arc::default(),
            condition: state.create_physical_expr(condition, &self.columns)?,
        };
        StreamingTable::try_new(COUNT.clone(), vec![Arc::new(delete)])?
            .scan(state, projection, &[], None)
            .await
    }
}

/// The type of number that a condition casts a text id to in order to test it for equality.
fn id_as_number(condition: &Expr, id: &Field) -> Result<Option<DataType>> {
    let number_type = |operand: &Expr| match operand {
        Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field }) => {
            let is_id = expr.try_as_col().is_some_and(|column| column.name == *id.name());
            Some(field.data_type().clone()).filter(|kind| is_id && kind.is_numeric())
        }
        _ => None,
    };
    let mut found = None;
    condition.exists(|expr| {
        found = match expr {
            Expr::BinaryExpr(BinaryExpr {
                left,
                op: Operator::Eq | Operator::IsNotDistinctFrom,
                right,
            }) => number_type(left).or_else(|| number_type(right)),
            Expr::InList(list) if !list.negated => number_type(&list.expr),
            _ => None,
        };
        Ok(found.is_some())
    })?;
    Ok(found.filter(|_| id.data_type().is_string()))
}

#[derive(Clone, Debug)]
struct Delete {
    store: Store,
    filter: IndexFilter,
    condition: Arc<dyn PhysicalExpr>,
    /// See [`id_as_number`].
    id_as_number: Option<DataType>,
    /// In that case, the id that each number has matched so far.
    matched_ids: Arc<Mutex<HashMap<ScalarValue, String>>>,
}

impl Delete {
    fn run(&self) -> crate::Result<RecordBatch> {
        let deleted = ppq_store::change::delete(self.store.handle(), self)?;
        Ok(RecordBatch::try_new(COUNT.clone(), vec![Arc::new(UInt64Array::from(vec![deleted]))])?)
    }

    /// `id = 3` finds the text `003`, but must not delete both that object and the object `3`.
    fn refuse_ambiguous_ids(
        &self,
        rows: &RecordBatch,
        matches: &BooleanArray,
    ) -> crate::Result<()> {
        let Some(number_type) = &self.id_as_number else { return Ok(()) };
        let ids = filter(rows.column(StoreSchema::ID), matches)?;
        let mut matched_ids = self.matched_ids.lock();
        for id in ids.as_string::<i32>().iter().flatten().dedup() {
            let Ok(number) = ScalarValue::from(id).cast_to(number_type) else { continue };
            let other = matched_ids.entry(number).or_insert_with(|| id.into());
            if other != id {
                return Err(ppq_error::invalid(format!(
                    "nothing was deleted: the ids are text, and one number matches both '{other}' and '{id}'; put the ids that you mean in quotes"
                )));
            }
        }
        Ok(())
    }
}

impl DeletePredicate for Delete {
    fn candidates(&self, snapshot: &Snapshot) -> crate::Result<Vec<Block>> {
        let candidates = Pruner::new(snapshot, &self.filter, PositionKind::Best).into_candidates();
        candidates.map(|found| Ok(found?.block)).collect()
    }

    fn matches(&self, rows: &RecordBatch) -> crate::Result<BooleanArray> {
        let holds = self.condition.evaluate(rows)?.into_array(rows.num_rows())?;
        let mut matches = cast(&holds, &DataType::Boolean)?.as_boolean().clone();
        if matches.nulls().is_some() {
            matches = prep_null_mask_filter(&matches);
        }
        self.refuse_ambiguous_ids(rows, &matches)?;
        Ok(matches)
    }
}

impl PartitionStream for Delete {
    fn schema(&self) -> &SchemaRef {
        &COUNT
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let delete = self.clone();
        Box::pin(RecordBatchStreamAdapter::new(
            COUNT.clone(),
            futures::stream::once(blocking(move || delete.run())),
        ))
    }
}
