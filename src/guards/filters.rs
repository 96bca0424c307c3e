//! The rule that pushes filters down, without its two faults.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, binary_expr};
use datafusion::optimizer::push_down_filter::PushDownFilter;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

#[derive(Debug, Default)]
pub(crate) struct GuardedPushDownFilter(PushDownFilter);

impl OptimizerRule for GuardedPushDownFilter {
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
        if filters_a_grand_total(&plan) {
            return Ok(Transformed::no(plan));
        }
        put_constants_last(plan)?.transform_data(|plan| self.0.rewrite(plan, config))
    }
}

/// Whether a plan is a filter on an aggregate that gives a row even for no input.
///
/// A condition that names no column, or is simplified until it names none, is pushed below it. So
/// `SELECT count(*) FROM t HAVING 2 > (SELECT 3)` would count no rows, and give a row that says so.
fn filters_a_grand_total(plan: &LogicalPlan) -> bool {
    let LogicalPlan::Filter(filter) = plan else { return false };
    match &*filter.input {
        LogicalPlan::Aggregate(aggregate) => {
            aggregate.group_expr.iter().all(|group| matches!(group, Expr::GroupingSet(_)))
        }
        input => filters_a_grand_total(input),
    }
}

/// Turns `5 < n` into `n > 5`, in a filter and in those below it that the rule will merge it with.
///
/// The rule drops the comparisons that it takes for redundant, and misjudges those whose constant
/// comes first. It keeps the wrong one of `n >= 5 AND 5 < n`, and makes `n = 5 AND 5 = n` false.
fn put_constants_last(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(mut filter) = plan else { return Ok(Transformed::no(plan)) };
    let predicate = filter.predicate.transform(|expr| {
        if let Expr::BinaryExpr(binary) = &expr
            && let (Expr::Literal(..), Expr::Column(_)) = (&*binary.left, &*binary.right)
            && let Some(mirrored) = binary.op.swap()
        {
            let (column, constant) = (*binary.right.clone(), *binary.left.clone());
            return Ok(Transformed::yes(binary_expr(column, mirrored, constant)));
        }
        Ok(Transformed::no(expr))
    })?;
    filter.predicate = predicate.data;
    let mut has_changed = predicate.transformed;
    if matches!(*filter.input, LogicalPlan::Filter(_)) {
        let input = put_constants_last(Arc::unwrap_or_clone(filter.input))?;
        has_changed |= input.transformed;
        filter.input = Arc::new(input.data);
    }
    Ok(Transformed::new_transformed(LogicalPlan::Filter(filter), has_changed))
}
