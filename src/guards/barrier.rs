//! A plan node that gives its input's rows, and keeps the optimiser from looking through it.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Statistics;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::statistics::{ChildStats, StatisticsArgs};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};

type Plan = Arc<dyn ExecutionPlan>;

/// What a barrier stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stops {
    /// Filters on their way down, as does any node that does not say otherwise.
    Filters,
    /// Those, and on their way up all claims that the rows are sorted, constant or equal.
    FiltersAndClaims,
}

#[derive(Debug)]
pub(crate) struct Barrier {
    pub input: Plan,
    pub stops: Stops,
    properties: Arc<PlanProperties>,
}

impl Barrier {
    pub(crate) fn on(input: Plan, stops: Stops) -> Plan {
        let mut properties = input.properties().clone();
        if stops == Stops::FiltersAndClaims {
            let no_claims = EquivalenceProperties::new(input.schema());
            properties = Arc::new(Arc::unwrap_or_clone(properties).with_eq_properties(no_claims));
        }
        Arc::new(Self { input, stops, properties })
    }
}

impl DisplayAs for Barrier {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Barrier {
    fn name(&self) -> &str {
        "BarrierExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Self::on(children.pop().unwrap_or_else(|| self.input.clone()), self.stops))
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
        Ok(inputs
            .first()
            .cloned()
            .unwrap_or_else(|| Statistics::new_unknown(&self.schema()).into()))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.input.execute(partition, context)
    }
}
