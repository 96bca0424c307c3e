//! Guards against faults of DataFusion 55 that would give wrong answers.
//!
//! Each fault has a test in `tests/suite/guards.rs` that shows it in a plain DataFusion context.
//! When that test fails after an upgrade, the fault is mended and its guard can go.

mod barrier;
mod comparisons;
mod ignored_clauses;
mod instants;
mod long_integers;
mod minutes;
mod outer_joins;
mod repeated_names;
mod rules;
mod subqueries;

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::FunctionRegistry;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{Expr, visit_expressions_mut};

use self::ignored_clauses::RefuseIgnoredClauses;
pub(super) use self::ignored_clauses::Tables;
pub(super) use self::minutes::with_seconds;
pub(super) use self::rules::optimizer_rules;

/// Adds the guards that a context can take after it was built. The others need a [`crate::Session`].
pub(super) fn register(context: &SessionContext, tables: Tables) -> Result<()> {
    context.register_relation_planner(Arc::new(RefuseIgnoredClauses(tables)))?;
    context.add_analyzer_rule(Arc::new(minutes::TimesToTheMinute));
    context.add_analyzer_rule(Arc::new(subqueries::GuardSubqueries));
    // A function rewrite sees expressions before their types are coerced, and analyser rules after.
    context.state_ref().write().register_function_rewrite(Arc::new(comparisons::GuardComparisons))
}

/// DataFusion's physical optimiser rules, with the guards that have to stand among them.
pub(super) fn physical_optimizer_rules() -> Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> {
    let pushdowns = [FilterPushdown::new(), FilterPushdown::new_post_optimization()];
    let mut rules: Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> = Vec::new();
    for rule in PhysicalOptimizer::new().rules {
        // By then aggregates of known value have become constants, and nothing has relied on any.
        if rule.name() == JoinSelection::new().name() {
            rules.push(Arc::new(outer_joins::HideFalseConstants));
        }
        let is_pushdown = pushdowns.iter().any(|pushdown| pushdown.name() == rule.name());
        rules.push(if is_pushdown { Arc::new(repeated_names::WithBarriers(rule)) } else { rule });
    }
    rules
}

/// Applies the guards that need a statement as it was written.
pub(super) fn guard_statement(statement: &mut Statement, config: &ConfigOptions) {
    let mut names_a_zone = false;
    for_each_expression(statement, &mut |expr| {
        names_a_zone |= instants::names_a_zone(expr);
        if let Some(decimal) = long_integers::as_decimal(expr) {
            *expr = decimal;
        }
    });
    // Elsewhere an instant means the same without a zone, and prints as it always has.
    if names_a_zone && config.execution.time_zone.is_none() {
        for_each_expression(statement, &mut instants::put_in_utc);
    }
}

/// Visits the inner expressions first.
fn for_each_expression(statement: &mut Statement, visit: &mut dyn FnMut(&mut Expr)) {
    let mut visit_one = |expr: &mut Expr| {
        visit(expr);
        ControlFlow::<()>::Continue(())
    };
    match statement {
        Statement::Statement(statement) => {
            let _ = visit_expressions_mut(statement, &mut visit_one);
        }
        Statement::Explain(explain) => for_each_expression(&mut explain.statement, visit),
        Statement::CopyTo(copy) => {
            if let CopyToSource::Query(query) = &mut copy.source {
                let _ = visit_expressions_mut(query, &mut visit_one);
            }
        }
        Statement::CreateExternalTable(_) | Statement::Reset(_) => (),
    }
}
