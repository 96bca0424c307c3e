//! Conditions that name no column, which DataFusion pushes below an aggregate.
//!
//! `SELECT count(*) FROM t HAVING 2 > (SELECT 3)` then counts no rows, and gives a row that says so.

use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan};

/// Whether a plan starts with such a filter, on an aggregate that gives a row even for no input.
pub(super) fn must_stay_above_aggregate(mut plan: &LogicalPlan) -> bool {
    let mut names_no_column = false;
    while let LogicalPlan::Filter(filter) = plan {
        let conditions = split_conjunction(&filter.predicate);
        names_no_column |= conditions.iter().any(|condition| !condition.any_column_refs());
        plan = &filter.input;
    }
    let LogicalPlan::Aggregate(aggregate) = plan else { return false };
    names_no_column
        && aggregate.group_expr.iter().all(|group| matches!(group, Expr::GroupingSet(_)))
}
