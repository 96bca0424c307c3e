//! The plan node that stands for a scan of a store, in a plan that is sent to a cluster.
//!
//! Ballista gives each task its own rows by restricting the plan's leaves to that task's output
//! partitions. It can do so only for the kinds of leaf that it knows, and would run any other leaf
//! whole in every task. So this node is not a leaf. Its input is a table in memory with one output
//! partition for each share of the scan, which holds that share's index. Ballista restricts that
//! table for each task, and the node runs the shares whose indices reach it.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, RecordBatch, UInt64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::{Metric, MetricValue, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
    PlanProperties,
};
use futures::{Stream, TryStreamExt, stream};
use tokio::sync::OnceCell;

use super::executor_state::ExecutorState;
use super::scan_spec::ScanSpec;
use super::wire::unreadable_plan;
use crate::execution::run_blocking;
use crate::scan::PpqExec;

type PlanRef = Arc<dyn ExecutionPlan>;

/// A scan that any process can plan with, and that only an executor can run.
#[derive(Clone, Debug)]
pub(super) struct ExecutorScanExec {
    pub spec: Arc<ScanSpec>,
    /// The input, whose rows are the indices of the shares to run.
    share_indices: PlanRef,
    properties: Arc<PlanProperties>,
    /// The executor's open stores and log. It is `None` in the client and in the scheduler.
    executor: Option<Arc<ExecutorState>>,
    /// The real scan. The first share to run makes it, and the task's other shares use it too.
    scan: Arc<OnceCell<PpqExec>>,
}

impl ExecutorScanExec {
    /// The node that takes the place of `scan` in the client, with all its shares.
    pub(super) fn from_scan(scan: &PpqExec) -> Result<Self> {
        let share_indices = table_of_share_indices(scan.share_count())?;
        Self::new(ScanSpec::from_scan(scan)?, share_indices, None)
    }

    /// A node for the shares whose indices the plan `share_indices` gives.
    pub(super) fn new(
        spec: ScanSpec,
        share_indices: PlanRef,
        executor: Option<Arc<ExecutorState>>,
    ) -> Result<Self> {
        let properties = plan_properties(spec.schema()?, &share_indices);
        Ok(Self { spec: Arc::new(spec), share_indices, properties, executor, scan: Arc::default() })
    }

    /// The rows of the shares that one batch of the input names, one share after another.
    async fn run_shares(
        self,
        input: RecordBatch,
        context: Arc<TaskContext>,
    ) -> Result<impl Stream<Item = Result<RecordBatch>>> {
        let Some(executor) = &self.executor else {
            return Err(unreadable_plan("only an executor runs its scans").into());
        };
        let scan = self.get_or_open_scan(executor, context.clone()).await?;
        let share_indices = input
            .columns()
            .first()
            .and_then(|column| column.as_primitive_opt::<UInt64Type>())
            .ok_or_else(|| unreadable_plan("its parts have no numbers"))?;
        let mut shares = Vec::new();
        for &share_index in share_indices.values() {
            executor.log_share(&self.spec, share_index);
            shares.push(scan.execute(share_index as usize, context.clone()));
        }
        Ok(stream::iter(shares).try_flatten())
    }

    async fn get_or_open_scan(
        &self,
        executor: &Arc<ExecutorState>,
        context: Arc<TaskContext>,
    ) -> Result<&PpqExec> {
        let executor = executor.clone();
        let spec = self.spec.clone();
        self.scan
            .get_or_try_init(|| run_blocking(move || executor.open_scan(&spec, &context)))
            .await
    }
}

/// A table in memory whose output partition `i` has one row, which holds `i`.
fn table_of_share_indices(share_count: usize) -> Result<PlanRef> {
    let schema = Arc::new(Schema::new(vec![Field::new("part", DataType::UInt64, false)]));
    let mut partitions = Vec::new();
    for share_index in 0..share_count as u64 {
        let column: ArrayRef = Arc::new(UInt64Array::from(vec![share_index]));
        partitions.push(vec![RecordBatch::try_new(schema.clone(), vec![column])?]);
    }
    Ok(MemorySourceConfig::try_new_exec(&partitions, schema, None)?)
}

/// The node has as many output partitions as its input, and its rows are in no order.
fn plan_properties(schema: SchemaRef, share_indices: &PlanRef) -> Arc<PlanProperties> {
    Arc::new(PlanProperties::new(
        EquivalenceProperties::new(schema),
        Partitioning::UnknownPartitioning(share_indices.output_partitioning().partition_count()),
        EmissionType::Incremental,
        Boundedness::Bounded,
    ))
}

/// Whether the sum of a metric over all tasks means anything. A count of what was pruned does not,
/// since what one task pruned, another may have read.
fn adds_up_over_tasks(metric: &MetricValue) -> bool {
    match metric {
        MetricValue::Count { name, .. } => !name.ends_with("_pruned"),
        MetricValue::OutputRows(_) | MetricValue::ElapsedCompute(_) => true,
        _ => false,
    }
}

impl DisplayAs for ExecutorScanExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let ScanSpec { description, pin, share_count, .. } = &*self.spec;
        write!(f, "{description}, version={}, parts={share_count}", pin.version)
    }
}

impl ExecutionPlan for ExecutorScanExec {
    fn name(&self) -> &str {
        "PartsExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&PlanRef> {
        vec![&self.share_indices]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<PlanRef>) -> Result<PlanRef> {
        let share_indices = children.pop().ok_or_else(|| unreadable_plan("a scan has no parts"))?;
        let properties = plan_properties(self.schema(), &share_indices);
        Ok(Arc::new(Self { share_indices, properties, ..Arc::unwrap_or_clone(self) }))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let inputs = self.share_indices.execute(partition, context.clone())?;
        let node = self.clone();
        let batches = inputs
            .and_then(move |input| node.clone().run_shares(input, context.clone()))
            .try_flatten();
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }

    fn partition_statistics(&self, partition: Option<usize>) -> Result<Arc<Statistics>> {
        let all_rows = self.spec.estimated_fixes as usize;
        let rows = match partition {
            Some(_) => all_rows / self.spec.share_count.max(1),
            None => all_rows,
        };
        let unknown = Statistics::new_unknown(&self.schema());
        Ok(Arc::new(unknown.with_num_rows(Precision::Inexact(rows.max(1)))))
    }

    /// The metrics of the real scan that `EXPLAIN ANALYZE` can sum over tasks.
    fn metrics(&self) -> Option<MetricsSet> {
        let scan_metrics = self.scan.get().and_then(PpqExec::metrics).unwrap_or_default();
        let mut metrics = MetricsSet::new();
        for metric in scan_metrics.iter() {
            if adds_up_over_tasks(metric.value()) {
                metrics.push(Arc::new(Metric::new(metric.value().clone(), None)));
            }
        }
        Some(metrics)
    }
}
