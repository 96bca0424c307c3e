//! Accepts times that are written to the minute, which Arrow cannot parse.
//!
//! DataFusion casts the text to a time, and the query fails for want of seconds:
//!
//! ```sql
//! SELECT * FROM t WHERE ts > '2020-12-02 15:00'
//! ```
//!
//! The guard adds `:00` to each such constant that is cast to a time. It runs after types are
//! coerced, so it sees the casts that DataFusion added as well as those that the user wrote.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, TryCast, lit};
use datafusion::optimizer::AnalyzerRule;

use crate::time_text::add_missing_seconds;

/// The analyser rule that completes such constants throughout a plan and its subqueries.
#[derive(Debug)]
pub(super) struct AddMissingSeconds;

impl AnalyzerRule for AddMissingSeconds {
    fn name(&self) -> &str {
        "ppq_times_to_the_minute"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        Ok(plan.transform_up_with_subqueries(complete_times_in_node)?.data)
    }
}

fn complete_times_in_node(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    // A column is named after the text of its expression, and the nodes above refer to that name.
    let names = NamePreserver::new(&node);
    node.map_expressions(|expr| {
        if !expr.exists(|inner| Ok(completed_operand(inner).is_some()))? {
            return Ok(Transformed::no(expr));
        }
        let name = names.save(&expr);
        let completed = expr.transform_up(complete_cast)?;
        Ok(completed.update_data(|expr| name.restore(expr)))
    })
}

fn complete_cast(expr: Expr) -> Result<Transformed<Expr>> {
    match completed_operand(&expr) {
        // A cast's only child is its operand.
        Some(operand) => expr.map_children(|_| Ok(Transformed::yes(operand.clone()))),
        None => Ok(Transformed::no(expr)),
    }
}

/// If `expr` casts a constant without seconds to a time, that constant with seconds.
fn completed_operand(expr: &Expr) -> Option<Expr> {
    let (Expr::Cast(Cast { expr: operand, field })
    | Expr::TryCast(TryCast { expr: operand, field })) = expr
    else {
        return None;
    };
    if !matches!(field.data_type(), DataType::Timestamp(..)) {
        return None;
    }
    let text = operand.as_literal()?.try_as_str().flatten()?;
    add_missing_seconds(text).map(lit)
}
