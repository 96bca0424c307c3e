//! DataFusion's optimiser rules, each held back where it would do harm.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::{ApplyOrder, Optimizer, OptimizerConfig, OptimizerRule};

use super::having;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

pub(in crate::sql) fn optimizer_rules() -> Vec<Rule> {
    Optimizer::new().rules.into_iter().map(|rule| Arc::new(GuardedRule(rule)) as Rule).collect()
}

#[derive(Debug)]
struct GuardedRule(Rule);

impl GuardedRule {
    fn would_do_harm(&self, plan: &LogicalPlan) -> bool {
        match self.0.name() {
            "push_down_filter" => having::must_stay_above_aggregate(plan),
            _ => false,
        }
    }
}

impl OptimizerRule for GuardedRule {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        // Only a statement that is being prepared has no start. DataFusion optimises that before it
        // is analysed: its types are not coerced, its parameters pass for constants, and no guard has
        // run. `EXECUTE` optimises it again, so nothing is lost by leaving it as it was written.
        let is_being_prepared = config.query_execution_start_time().is_none();
        if is_being_prepared || self.would_do_harm(&plan) {
            return Ok(Transformed::no(plan));
        }
        self.0.rewrite(plan, config)
    }
}
