//! Makes every node of a physical plan run inside a [`Cancellation`], and check it for each batch.
//!
//! Functions and scans below the node then find the cancellation in a thread-local variable.

use std::any::Any;
use std::fmt;
use std::sync::Arc;
use std::task::Poll;

use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::Statistics;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::context::QueryPlanner;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::statistics::{ChildStats, StatisticsArgs};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties, replace_children_if_necessary,
};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use futures::{StreamExt, stream};
use ppq_store::cancel::{self, Cancellation};

use super::cancellable_join::with_cancellable_condition;

type Plan = Arc<dyn ExecutionPlan>;

/// A session's physical planner. It plans as DataFusion does, and if it is called inside a
/// [`Cancellation`], it makes the plan stop when that is cancelled.
#[derive(Debug)]
pub(crate) struct CancellablePlanner;

#[async_trait]
impl QueryPlanner for CancellablePlanner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Plan> {
        let plan = DefaultPhysicalPlanner::default().create_physical_plan(plan, session).await?;
        match Cancellation::current() {
            Some(cancellation) => make_cancellable(&cancellation, plan),
            None => Ok(plan),
        }
    }
}

/// The same plan, except that it fails soon after `cancellation` is cancelled.
pub(crate) fn make_cancellable(cancellation: &Cancellation, plan: Plan) -> Result<Plan> {
    let cancellable = plan.transform_up(|node| {
        let inner = with_cancellable_condition(node)?;
        let wrapper = CancellableExec { inner, cancellation: cancellation.clone() };
        Ok(Transformed::yes(Arc::new(wrapper) as Plan))
    })?;
    Ok(cancellable.data)
}

/// Runs the node `inner` inside a cancellation.
///
/// It takes the place of that node and is not its parent. Every method but `execute` is delegated
/// to `inner`, so `EXPLAIN` and downcasts see only `inner`.
#[derive(Debug)]
struct CancellableExec {
    inner: Plan,
    cancellation: Cancellation,
}

impl CancellableExec {
    /// Puts a changed copy of the inner node inside the same cancellation.
    fn wrap(&self, inner: Plan) -> Plan {
        Arc::new(Self { inner, cancellation: self.cancellation.clone() })
    }
}

impl DisplayAs for CancellableExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        self.inner.fmt_as(format, f)
    }
}

impl ExecutionPlan for CancellableExec {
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
        Ok(self.wrap(replace_children_if_necessary(self.inner.clone(), children)?))
    }

    fn with_new_state(&self, state: Arc<dyn Any + Send + Sync>) -> Option<Plan> {
        Some(self.wrap(self.inner.with_new_state(state)?))
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        Ok(self.wrap(self.inner.clone().reset_state()?))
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
        let checked_batches = stream::poll_fn(move |poll_context| {
            cancellation.enter_in_task(|| match cancel::check() {
                Ok(()) => batches.poll_next_unpin(poll_context),
                Err(cancelled) => Poll::Ready(Some(Err(DataFusionError::from(cancelled)))),
            })
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), checked_batches)))
    }
}
