//! Guards against faults of DataFusion 55 that would give wrong answers.
//!
//! Each fault has a test in `tests/suite/guards.rs` that shows it in a plain DataFusion context.
//! When that test fails after an upgrade, the fault is mended and its guard can go.

mod barrier;
mod comparisons;
mod filters;
mod ignored_clauses;
mod instants;
mod long_integers;
mod minutes;
mod outer_joins;
mod parsed_times;
mod repeated_names;
mod rules;
mod subqueries;

pub(crate) use self::filters::GuardedPushDownFilter;
pub(crate) use self::ignored_clauses::Tables;
pub(crate) use self::minutes::with_seconds;
pub(crate) use self::rules::optimizer_rules;

use std::ops::ControlFlow;
use std::sync::Arc;

use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::FunctionRegistry;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::prelude::SessionContext;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{Expr, Select, VisitMut, VisitorMut};

use self::ignored_clauses::RefuseIgnoredClauses;

/// Adds the guards that a context can take after it was built. The others need a [`crate::Session`].
pub(crate) fn register(context: &SessionContext, tables: Tables) -> Result<()> {
    context.register_relation_planner(Arc::new(RefuseIgnoredClauses(tables)))?;
    context.add_analyzer_rule(Arc::new(minutes::TimesToTheMinute));
    context.add_analyzer_rule(Arc::new(subqueries::GuardSubqueries));
    context.state_ref().write().register_function_rewrite(Arc::new(parsed_times::KeepTheZone))?;
    // A function rewrite sees expressions before their types are coerced, and analyser rules after.
    context.state_ref().write().register_function_rewrite(Arc::new(comparisons::GuardComparisons))
}

/// DataFusion's physical optimiser rules, with the guards that have to stand among them.
pub(crate) fn physical_optimizer_rules() -> Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> {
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
pub(crate) fn guard_statement(statement: &mut Statement, config: &ConfigOptions) -> Result<()> {
    let mut names_a_zone = false;
    walk(statement, &mut |expr| {
        names_a_zone |= instants::names_a_zone(expr);
        long_integers::keep_factors_as_doubles(expr);
    })?;
    // Elsewhere an instant means the same without a zone, and prints as it always has.
    let needs_a_zone = names_a_zone && config.execution.time_zone.is_none();
    walk(statement, &mut |expr| {
        long_integers::read_as_decimal(expr);
        if needs_a_zone {
            instants::put_in_utc(expr);
        }
    })
}

/// Visits every expression, inner ones first, and refuses a `SELECT` with an ignored clause.
fn walk(statement: &mut Statement, visit: &mut dyn FnMut(&mut Expr)) -> Result<()> {
    let flow = match statement {
        Statement::Statement(statement) => statement.visit(&mut Walker(visit)),
        Statement::Explain(explain) => return walk(&mut explain.statement, visit),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(&mut Walker(visit)),
            CopyToSource::Relation(_) => return Ok(()),
        },
        Statement::CreateExternalTable(_) | Statement::Reset(_) => return Ok(()),
    };
    flow.break_value().map_or(Ok(()), Err)
}

struct Walker<'a>(&'a mut dyn FnMut(&mut Expr));

impl VisitorMut for Walker<'_> {
    type Break = DataFusionError;

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        ignored_clauses::refusal_of(select).map_or(ControlFlow::Continue(()), ControlFlow::Break)
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        (self.0)(expr);
        ControlFlow::Continue(())
    }
}
