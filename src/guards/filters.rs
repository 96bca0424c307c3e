//! Guards the logical rule that pushes filters down, which has two faults.
//!
//! **A filter on a grand total**, that is, on an aggregate that gives a row even for no input. A
//! condition that names no column, or is simplified until it names none, is pushed below the
//! aggregate. So this would return one row with a count of 0, where it should return no row:
//!
//! ```sql
//! SELECT count(*) FROM t HAVING 2 > (SELECT 3)
//! ```
//!
//! The guard leaves such a filter where it is.
//!
//! **A constant that comes first.** The rule drops the comparisons that it takes for redundant, and
//! misjudges those whose constant is on the left:
//!
//! ```sql
//! SELECT * FROM t WHERE n >= 5 AND 5 < n  -- keeps the wrong one of the two
//! SELECT * FROM t WHERE n = 5 AND 5 = n   -- becomes false
//! ```
//!
//! The guard turns such comparisons round before the rule sees them.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan, binary_expr};
use datafusion::optimizer::push_down_filter::PushDownFilter;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

/// DataFusion's [`PushDownFilter`] without those faults, under the same name. Both the whole
/// optimiser and the fast planner use it.
#[derive(Debug, Default)]
pub(crate) struct GuardedPushDownFilter {
    inner: PushDownFilter,
}

impl OptimizerRule for GuardedPushDownFilter {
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
        if filters_a_grand_total(&plan) {
            return Ok(Transformed::no(plan));
        }
        put_constants_last(plan)?.transform_data(|plan| self.inner.rewrite(plan, config))
    }
}

/// Whether `plan` is a filter, or a stack of filters, on a grand total.
fn filters_a_grand_total(plan: &LogicalPlan) -> bool {
    let LogicalPlan::Filter(filter) = plan else { return false };
    match &*filter.input {
        // Either it has no groups, or it has grouping sets, of which one may be empty.
        LogicalPlan::Aggregate(aggregate) => {
            aggregate.group_expr.iter().all(|group| matches!(group, Expr::GroupingSet(_)))
        }
        input => filters_a_grand_total(input),
    }
}

/// Moves constants to the right of comparisons in a filter. It does the same in the filters
/// directly below, since the pushdown rule will merge them all into one.
fn put_constants_last(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(mut filter) = plan else { return Ok(Transformed::no(plan)) };
    let predicate = filter.predicate.transform(|expr| Ok(put_constant_last(expr)))?;
    filter.predicate = predicate.data;
    let mut has_changed = predicate.transformed;
    if matches!(*filter.input, LogicalPlan::Filter(_)) {
        let input = put_constants_last(Arc::unwrap_or_clone(filter.input))?;
        has_changed |= input.transformed;
        filter.input = Arc::new(input.data);
    }
    Ok(Transformed::new_transformed(LogicalPlan::Filter(filter), has_changed))
}

/// Turns `5 < n` into `n > 5`.
fn put_constant_last(expr: Expr) -> Transformed<Expr> {
    if let Expr::BinaryExpr(binary) = &expr
        && let constant @ Expr::Literal(..) = &*binary.left
        && let column @ Expr::Column(_) = &*binary.right
        && let Some(mirrored) = binary.op.swap()
    {
        return Transformed::yes(binary_expr(column.clone(), mirrored, constant.clone()));
    }
    Transformed::no(expr)
}
