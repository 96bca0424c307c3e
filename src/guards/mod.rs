//! Guards against the faults of DataFusion 55 that would give wrong answers or needless errors.
//!
//! A *guard* rewrites or refuses the queries that would meet a fault. The faults have nothing to do
//! with stores, and show on any table. Each has a test in `tests/suite/guards.rs` that shows it in a
//! plain DataFusion context. When that test fails after an upgrade, the fault is mended and its
//! guard can go.
//!
//! The file of each guard opens with an example of its fault. The guards act at five stages:
//!
//! | Stage | Entry | Guards |
//! |---|---|---|
//! | parsing | [`regroup_distinct_from`] | [`distinct_from`] |
//! | the parsed statement | [`guard_statement`] | [`long_integers`], [`instants`], [`ignored_clauses`] of `SELECT`, `UPDATE` and calls |
//! | planning and analysis | [`register`] | [`ignored_clauses`] of `FROM`, [`parsed_times`], [`comparisons`], [`minutes`], [`subqueries`] |
//! | the logical optimiser | [`optimizer_rules`] | [`rules`], [`filters`] |
//! | the physical optimiser | [`physical_optimizer_rules`] | [`outer_joins`], [`repeated_names`] |
//!
//! A [`Session`](crate::Session) has them all. A context of the user's own gets only those of
//! [`register`], because it parses statements itself and its optimisers are already built.
//!
//! Two files are not guards themselves: [`statement`] walks a statement for the first stages, and
//! [`barrier`] is the plan node that the last stage inserts.

mod barrier;
mod comparisons;
mod distinct_from;
mod filters;
mod ignored_clauses;
mod instants;
mod long_integers;
mod minutes;
mod outer_joins;
mod parsed_times;
mod repeated_names;
mod rules;
mod statement;
mod subqueries;

pub(crate) use self::distinct_from::regroup_distinct_from;
pub(crate) use self::filters::GuardedPushDownFilter;
pub(crate) use self::ignored_clauses::GuardedTables;
pub(crate) use self::rules::optimizer_rules;
pub(crate) use self::statement::{guard_statement, visit_statement};

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::FunctionRegistry;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_optimizer::join_selection::JoinSelection;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::prelude::SessionContext;

use self::comparisons::GuardComparisons;
use self::ignored_clauses::RefuseIgnoredClauses;
use self::minutes::AddMissingSeconds;
use self::outer_joins::HideFalseConstants;
use self::parsed_times::KeepDeclaredZone;
use self::repeated_names::PushdownWithBarriers;
use self::subqueries::GuardSubqueries;

/// Adds the guards that a context can take after it was built. `tables` says on which tables a
/// clause that DataFusion would ignore is refused.
pub(crate) fn register(context: &SessionContext, tables: GuardedTables) -> Result<()> {
    context.register_relation_planner(Arc::new(RefuseIgnoredClauses { tables }))?;

    // An analyser rule sees expressions after their types are coerced.
    context.add_analyzer_rule(Arc::new(AddMissingSeconds));
    context.add_analyzer_rule(Arc::new(GuardSubqueries));

    // A function rewrite sees expressions before coercion, with the types that they were written
    // with.
    let state = context.state_ref();
    let mut state = state.write();
    state.register_function_rewrite(Arc::new(KeepDeclaredZone))?;
    state.register_function_rewrite(Arc::new(GuardComparisons))
}

/// DataFusion's physical optimiser rules, with the guards that have to stand among them.
pub(crate) fn physical_optimizer_rules() -> Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> {
    let pushdowns = [FilterPushdown::new(), FilterPushdown::new_post_optimization()];
    let mut rules: Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> = Vec::new();
    for rule in PhysicalOptimizer::new().rules {
        // Just before join selection, aggregates of known value have already become constants, and
        // no rule has yet relied on a column being constant.
        if rule.name() == JoinSelection::new().name() {
            rules.push(Arc::new(HideFalseConstants));
        }
        if pushdowns.iter().any(|pushdown| pushdown.name() == rule.name()) {
            rules.push(Arc::new(PushdownWithBarriers { pushdown: rule }));
        } else {
            rules.push(rule);
        }
    }
    rules
}
