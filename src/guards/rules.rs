//! Wraps each of DataFusion's logical optimiser rules, to hold it back where it would do harm.
//!
//! **Joins that match nulls.** All the keys of a join treat nulls alike. A rule that adds keys to a
//! join on `IS NOT DISTINCT FROM`, or merges it with its neighbours, therefore changes what `=`
//! means. Here `a.kind = b.kind` would be true when both are null:
//!
//! ```sql
//! SELECT * FROM t a JOIN t b ON a.n IS NOT DISTINCT FROM b.n WHERE a.kind = b.kind
//! ```
//!
//! The guard keeps the two rules that do so away from such joins.
//!
//! **Prepared statements.** DataFusion optimises a statement at `PREPARE`, before it is analysed.
//! Its types are not coerced then, its parameters are treated as constants, and no guard has run.
//! This would give a row, though its condition is false:
//!
//! ```sql
//! PREPARE p(BIGINT) AS SELECT count(*) FROM t HAVING $1 = 0; EXECUTE p(1)
//! ```
//!
//! The guard lets no rule run at `PREPARE`. Nothing is lost, since `EXECUTE` optimises it again.
//!
//! **Grouping by a cast.** The rule that drops needless groups fails on this, because a column and
//! its cast have the same name:
//!
//! ```sql
//! SELECT CAST(n AS TEXT) AS name, n, count(*) FROM t GROUP BY 1, 2
//! ```
//!
//! That rule only saves time, so where it fails the guard keeps the plan as it was.

use std::sync::Arc;

use datafusion::common::NullEquality;
use datafusion::common::tree_node::{Transformed, TreeNodeRecursion};
use datafusion::error::Result;
use datafusion::logical_expr::{JoinType, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, Optimizer, OptimizerConfig, OptimizerRule};

use super::filters::GuardedPushDownFilter;

type RuleRef = Arc<dyn OptimizerRule + Send + Sync>;

/// DataFusion's logical optimiser rules, in their order and each guarded. Its filter pushdown is
/// replaced by [`GuardedPushDownFilter`].
pub(crate) fn optimizer_rules() -> Vec<RuleRef> {
    let pushdown: RuleRef = Arc::new(GuardedPushDownFilter::default());
    let mut rules: Vec<RuleRef> = Vec::new();
    for rule in Optimizer::new().rules {
        let inner = if rule.name() == pushdown.name() { pushdown.clone() } else { rule };
        rules.push(Arc::new(GuardedRule { inner }));
    }
    rules
}

/// Wraps the rule `inner`. It has the same name, and applies `inner` only where that is safe.
#[derive(Debug)]
struct GuardedRule {
    inner: RuleRef,
}

impl GuardedRule {
    /// Whether the rule could put keys of `=` and of `IS NOT DISTINCT FROM` into one join.
    fn could_mix_join_keys(&self, plan: &LogicalPlan) -> Result<bool> {
        match self.inner.name() {
            "extract_equijoin_predicate" => Ok(is_join_that_matches_nulls(plan)),
            "eliminate_cross_join" => has_inner_join_that_matches_nulls(plan),
            _ => Ok(false),
        }
    }
}

impl OptimizerRule for GuardedRule {
    fn name(&self) -> &str {
        self.inner.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.inner.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        // Only a statement that is being prepared has no start time.
        let is_being_prepared = config.query_execution_start_time().is_none();
        if is_being_prepared || self.could_mix_join_keys(&plan)? {
            return Ok(Transformed::no(plan));
        }
        if self.inner.name() == "eliminate_group_by_constant" {
            let attempt = self.inner.rewrite(plan.clone(), config);
            return Ok(attempt.unwrap_or_else(|_| Transformed::no(plan)));
        }
        self.inner.rewrite(plan, config)
    }
}

/// Whether the top node of `plan` is a join on `IS NOT DISTINCT FROM`.
fn is_join_that_matches_nulls(plan: &LogicalPlan) -> bool {
    matches!(plan, LogicalPlan::Join(join) if join.null_equality == NullEquality::NullEqualsNull)
}

/// Whether there is an inner join on `IS NOT DISTINCT FROM` anywhere in `plan` or its subqueries.
fn has_inner_join_that_matches_nulls(plan: &LogicalPlan) -> Result<bool> {
    let search = plan.apply_with_subqueries(|node| {
        let is_inner = matches!(node, LogicalPlan::Join(join) if join.join_type == JoinType::Inner);
        if is_inner && is_join_that_matches_nulls(node) {
            Ok(TreeNodeRecursion::Stop)
        } else {
            Ok(TreeNodeRecursion::Continue)
        }
    })?;
    Ok(search == TreeNodeRecursion::Stop)
}
