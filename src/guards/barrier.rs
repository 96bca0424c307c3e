//! A plan node that passes on its input's rows, and keeps the optimiser from looking through it.
//!
//! It is the tool of two guards: [`repeated_names`](super::repeated_names) stops filters with it,
//! and [`outer_joins`](super::outer_joins) stops false claims about a join's columns.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Statistics;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::statistics::{ChildStats, StatisticsArgs};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};

type PlanRef = Arc<dyn ExecutionPlan>;

/// What a barrier stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum BarrierKind {
    /// Filters that are being pushed down the plan. No code is needed for that, since DataFusion
    /// pushes a filter only through a node that opts in.
    Filters,
    /// Filters, and also the input's claims that columns are sorted, constant or equal (its
    /// equivalence properties), which the nodes above would otherwise rely on.
    FiltersAndClaims,
}

/// The barrier's node. It costs nothing to run, since its stream is that of its input.
#[derive(Debug)]
pub(super) struct BarrierExec {
    pub input: PlanRef,
    pub kind: BarrierKind,
    properties: Arc<PlanProperties>,
}

impl BarrierExec {
    /// The plan `input` with a barrier on top.
    pub(super) fn above(input: PlanRef, kind: BarrierKind) -> PlanRef {
        let mut properties = input.properties().clone();
        if kind == BarrierKind::FiltersAndClaims {
            let no_claims = EquivalenceProperties::new(input.schema());
            properties = Arc::new(Arc::unwrap_or_clone(properties).with_eq_properties(no_claims));
        }
        Arc::new(Self { input, kind, properties })
    }
}

impl DisplayAs for BarrierExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for BarrierExec {
    fn name(&self) -> &str {
        "BarrierExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&PlanRef> {
        vec![&self.input]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<PlanRef>) -> Result<PlanRef> {
        let input = children.pop().unwrap_or_else(|| self.input.clone());
        Ok(Self::above(input, self.kind))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition)]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        match inputs.first() {
            Some(statistics) => Ok(statistics.clone()),
            None => Ok(Arc::new(Statistics::new_unknown(&self.schema()))),
        }
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.input.execute(partition, context)
    }
}
