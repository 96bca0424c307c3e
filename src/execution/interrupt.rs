//! Stops a statement's work soon after its results are dropped.
//!
//! Dropping a stream stops a task only when that next yields, and a join or a function can compute
//! for hours without yielding. So each node of a session's plan runs inside the statement's
//! [`Cancellation`] and checks it for every batch, and so does every join's condition.

use std::any::Any;
use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use std::task::Poll;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{FieldRef, Schema};
use datafusion::catalog::Session;
use datafusion::common::Statistics;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::{ColumnarValue, LogicalPlan};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{
    HashJoinExec, NestedLoopJoinExec, NestedLoopJoinExecBuilder,
};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::statistics::{ChildStats, StatisticsArgs};
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use futures::{StreamExt, stream};
use ppq_store::cancel::{self, CancelOnDrop, Cancellation};
use tokio::runtime::Handle;

type Plan = Arc<dyn ExecutionPlan>;

/// Plans as DataFusion does. Inside a [`Cancellation`], it makes the plan obey that.
#[derive(Debug)]
pub(crate) struct InterruptiblePlanner;

#[async_trait]
impl QueryPlanner for InterruptiblePlanner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Plan> {
        let plan = DefaultPhysicalPlanner::default().create_physical_plan(plan, session).await?;
        let Some(cancellation) = Cancellation::current() else { return Ok(plan) };
        obeying(&cancellation, plan)
    }
}

/// The same plan, which fails soon after it is cancelled.
pub(crate) fn obeying(cancellation: &Cancellation, plan: Plan) -> Result<Plan> {
    let wrapped = plan.transform_up(|node| {
        let inner = with_interruptible_condition(node)?;
        let node = Interruptible { inner, cancellation: cancellation.clone() };
        Ok(Transformed::yes(Arc::new(node) as Plan))
    });
    Ok(wrapped?.data)
}

/// Has a task of its own compute `results` once they are first asked for. Whoever reads them then
/// only waits, and so is always free to drop them, which drops the `waiter` too.
pub(crate) fn in_own_task(
    mut results: SendableRecordBatchStream,
    waiter: CancelOnDrop,
    runtime: Handle,
) -> SendableRecordBatchStream {
    let schema = results.schema();
    let mut relay = RecordBatchReceiverStreamBuilder::new(schema.clone(), 1);
    let start = async move {
        let sender = relay.tx();
        let forward = async move {
            while let Some(batch) = results.next().await {
                let has_failed = batch.is_err();
                if sender.send(batch).await.is_err() || has_failed {
                    break;
                }
            }
            Ok(())
        };
        relay.spawn_on(forward, &runtime);
        relay.build()
    };
    let batches = stream::once(start).flatten().inspect(move |_| {
        let _lives_as_long_as_the_stream = &waiter;
    });
    Box::pin(RecordBatchStreamAdapter::new(schema, batches))
}

/// A node that runs inside a cancellation. In all else, such as `EXPLAIN`, it is the node itself.
#[derive(Debug)]
struct Interruptible {
    inner: Plan,
    cancellation: Cancellation,
}

impl Interruptible {
    fn around(&self, inner: Plan) -> Plan {
        Arc::new(Self { inner, cancellation: self.cancellation.clone() })
    }
}

impl DisplayAs for Interruptible {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        self.inner.fmt_as(format, f)
    }
}

impl ExecutionPlan for Interruptible {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn downcast_delegate(&self) -> Option<&dyn ExecutionPlan> {
        Some(&*self.inner)
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.inner.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        self.inner.children()
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        Ok(self.around(replace_children_if_necessary(self.inner.clone(), children)?))
    }

    fn with_new_state(&self, state: Arc<dyn Any + Send + Sync>) -> Option<Plan> {
        Some(self.around(self.inner.with_new_state(state)?))
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        Ok(self.around(self.inner.clone().reset_state()?))
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.inner.apply_expressions(visit)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.inner.metrics()
    }

    fn fetch(&self) -> Option<usize> {
        self.inner.fetch()
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        self.inner.child_stats_requests(partition)
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        self.inner.statistics_from_inputs(inputs, args)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let mut batches = self.inner.execute(partition, context)?;
        let cancellation = self.cancellation.clone();
        let checked = stream::poll_fn(move |task| {
            cancellation.enter_in_task(|| match cancel::check() {
                Ok(()) => batches.poll_next_unpin(task),
                Err(cancelled) => Poll::Ready(Some(Err(DataFusionError::from(cancelled)))),
            })
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), checked)))
    }
}

/// A join gives no batch for as long as no pair of rows passes its condition.
fn with_interruptible_condition(node: Plan) -> Result<Plan> {
    let interruptible = |filter: &JoinFilter| {
        let condition = Arc::new(InterruptibleCondition(filter.expression().clone()));
        Some(JoinFilter::new(condition, filter.column_indices().to_vec(), filter.schema().clone()))
    };
    if let Some(join) = node.downcast_ref::<NestedLoopJoinExec>()
        && let Some(filter) = join.filter()
    {
        let join = NestedLoopJoinExecBuilder::from(join).with_filter(interruptible(filter));
        return Ok(Arc::new(join.build()?));
    }
    if let Some(join) = node.downcast_ref::<HashJoinExec>()
        && let Some(filter) = join.filter()
    {
        return join.builder().with_filter(interruptible(filter)).build_exec();
    }
    Ok(node)
}

/// A condition that fails once its statement has been cancelled.
#[derive(Debug, Eq)]
struct InterruptibleCondition(Arc<dyn PhysicalExpr>);

impl PartialEq for InterruptibleCondition {
    fn eq(&self, other: &Self) -> bool {
        self.0.eq(&other.0)
    }
}

impl Hash for InterruptibleCondition {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.hash(state);
    }
}

impl fmt::Display for InterruptibleCondition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.0, f)
    }
}

impl PhysicalExpr for InterruptibleCondition {
    fn return_field(&self, schema: &Schema) -> Result<FieldRef> {
        self.0.return_field(schema)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        cancel::check()?;
        self.0.evaluate(batch)
    }

    fn children(&self) -> Vec<&Arc<dyn PhysicalExpr>> {
        vec![&self.0]
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn PhysicalExpr>>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        Ok(Arc::new(Self(children.pop().unwrap_or_else(|| self.0.clone()))))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt_sql(f)
    }
}
