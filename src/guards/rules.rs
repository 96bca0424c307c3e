//! DataFusion's optimiser rules, each held back where it would do harm.

use std::sync::Arc;

use datafusion::common::NullEquality;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::{JoinType, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, Optimizer, OptimizerConfig, OptimizerRule};

use super::filters::GuardedPushDownFilter;

type Rule = Arc<dyn OptimizerRule + Send + Sync>;

pub(crate) fn optimizer_rules() -> Vec<Rule> {
    let pushdown: Rule = Arc::new(GuardedPushDownFilter::default());
    let guarded = |rule: Rule| -> Rule {
        Arc::new(GuardedRule(if rule.name() == pushdown.name() { pushdown.clone() } else { rule }))
    };
    Optimizer::new().rules.into_iter().map(guarded).collect()
}

#[derive(Debug)]
struct GuardedRule(Rule);

impl GuardedRule {
    fn would_do_harm(&self, plan: &LogicalPlan) -> Result<bool> {
        Ok(match self.0.name() {
            "extract_equijoin_predicate" => matches_nulls(plan),
            "eliminate_cross_join" => has_inner_join_that_matches_nulls(plan)?,
            _ => false,
        })
    }
}

/// Whether a plan is a join on `IS NOT DISTINCT FROM`. All the keys of a join treat nulls alike, so
/// a rule that adds keys to it, or merges it with its neighbours, would change what `=` means.
fn matches_nulls(plan: &LogicalPlan) -> bool {
    matches!(plan, LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNull)
}

fn has_inner_join_that_matches_nulls(plan: &LogicalPlan) -> Result<bool> {
    let search = plan.apply_with_subqueries(|node| {
        let is_inner = matches!(node, LogicalPlan::Join(join) if join.join_type == JoinType::Inner);
        Ok(if is_inner && matches_nulls(node) {
            TreeNodeRecursion::Stop
        } else {
            TreeNodeRecursion::Continue
        })
    });
    Ok(search? == TreeNodeRecursion::Stop)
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
        if is_being_prepared || self.would_do_harm(&plan)? {
            return Ok(Transformed::no(plan));
        }
        // This rule only saves time, and fails on `GROUP BY x, CAST(x AS …)`, whose names are alike.
        if self.0.name() == "eliminate_group_by_constant" {
            return self.0.rewrite(plan.clone(), config).or_else(|_| Ok(Transformed::no(plan)));
        }
        self.0.rewrite(plan, config)
    }
}
