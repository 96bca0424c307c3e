//! The plan node, in the client, whose rows come from a cluster.

use std::fmt::{self, Write};
use std::sync::{Arc, OnceLock};

use ballista_core::serde::protobuf::{JobStageMetrics, OperatorMetricsSet};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties, displayable,
};
use datafusion_proto::bytes::physical_plan_to_bytes_with_proto_converter;
use futures::{TryStreamExt, stream};

use super::client::Client;
use super::codec::Codec;
use super::tagged::Tagging;
use crate::Error;

fn cannot_go(why: impl fmt::Display) -> Error {
    ppq_error::invalid(format!(
        "a cluster cannot run this query, since {why}; run it without --cluster"
    ))
}

#[derive(Clone, Debug)]
pub(crate) struct ClusterExec {
    client: Client,
    plan: Arc<dyn ExecutionPlan>,
    /// For `EXPLAIN ANALYZE`, the stages that the plan ran in, with their metrics.
    stages: Arc<OnceLock<Vec<JobStageMetrics>>>,
    properties: Arc<PlanProperties>,
}

impl ClusterExec {
    pub(crate) fn new(client: Client, plan: Arc<dyn ExecutionPlan>) -> Self {
        // A plan with an order has one partition, whose rows arrive in that order.
        let properties = Arc::new(PlanProperties::new(
            plan.properties().equivalence_properties().clone(),
            Partitioning::UnknownPartitioning(1),
            EmissionType::Final,
            Boundedness::Bounded,
        ));
        Self { client, plan, stages: Arc::default(), properties }
    }
}

fn describe(stages: Vec<JobStageMetrics>) -> String {
    let mut text = String::new();
    for stage in stages {
        writeln!(text, "Stage {}: partitions={}", stage.stage_id, stage.partitions).ok();
        for operator in stage.operators {
            let metrics: Result<MetricsSet, _> =
                OperatorMetricsSet { metrics: operator.metrics }.try_into();
            let metrics = metrics.unwrap_or_default().aggregate_by_name();
            let metrics = metrics.sorted_for_display().timestamps_removed();
            let (indent, name) = ("  ".repeat(operator.depth as usize + 1), operator.operator_desc);
            writeln!(text, "{indent}{name}, metrics=[{metrics}]").ok();
        }
    }
    text
}

impl DisplayAs for ClusterExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "ClusterExec: scheduler={}", self.client.address)?;
        let ran = self.stages.get().cloned().map(describe);
        let plan = ran.unwrap_or_else(|| displayable(&*self.plan).indent(false).to_string());
        plan.lines().try_for_each(|line| write!(f, "\n  {line}"))
    }
}

impl ExecutionPlan for ClusterExec {
    fn name(&self) -> &str {
        "ClusterExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(&self, _: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let plan = physical_plan_to_bytes_with_proto_converter(
            self.plan.clone(),
            &Codec::default(),
            &Tagging,
        )
        .map_err(|error| cannot_go(format_args!("it cannot be sent ({})", Error::from(error))))?;
        let (client, stages) = (self.client.clone(), self.stages.clone());
        let run = async move {
            let mut query = client.submit(plan.into(), &context).await?;
            let places = query.wait().await?;
            if let Ok(metrics) = query.metrics().await {
                stages.set(metrics).ok();
            }
            Ok::<_, Error>(query.fetch(places))
        };
        let batches = stream::once(run).try_flatten().map_err(DataFusionError::from);
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches)))
    }
}
