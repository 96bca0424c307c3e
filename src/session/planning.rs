//! Turns the text of a statement into a logical plan, and chooses the [`Route`] that will run it.
//!
//! DataFusion plans on a copy of the session's state, and making that copy is costly compared with
//! running a small query. So a statement is planned *in place*, under the lock on the state itself,
//! whenever that is safe. Only such a statement can take the fast route.

use std::sync::Arc;

use datafusion::common::ParamValues;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SQLOptions, SessionContext};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{self, AlterTable};
use futures::FutureExt;
use parking_lot::RwLockWriteGuard;
use ppq_error::{ErrorContext, Result};

use super::file_arguments::read_files_as_queries;
use super::file_tables::looks_like_path;
use super::parameters;
use super::planner_cache::FastPlannerCache;
use crate::guards;
use crate::optimizer::{FastPlanner, SmallQuery};
use crate::scan::StoreProvider;

/// A planned statement, and the way to run it.
pub(super) enum Route {
    /// A small query, which is optimised already, and the planner that will run it.
    Fast { query: SmallQuery, planner: Arc<FastPlanner> },
    /// Any other statement. Its plan has yet to go through DataFusion's analyser and optimiser.
    Full(LogicalPlan),
    /// `ALTER TABLE`, which DataFusion cannot plan.
    Alter(Box<AlterTable>),
}

impl Route {
    /// Whether it only reads, and reads a store. Starting it then looks at that store's latest version,
    /// and has no effect.
    pub(super) fn is_query_of_a_store(&self) -> Result<bool> {
        let plan = match self {
            Self::Fast { .. } => return Ok(true),
            Self::Full(plan) if read_only().verify_plan(plan).is_ok() => plan,
            _ => return Ok(false),
        };
        let mut reads_a_store = false;
        plan.apply_with_subqueries(|node| {
            if let LogicalPlan::TableScan(scan) = node {
                reads_a_store |= StoreProvider::from_source(&scan.source).is_some();
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(reads_a_store)
    }
}

/// A statement as the user gave it.
#[derive(Clone, Copy)]
pub(super) enum GivenStatement<'a> {
    Text {
        sql: &'a str,
        /// The values of its placeholders, unless those are left for `PREPARE`.
        parameters: Option<&'a ParamValues>,
    },
    /// One that the server has parsed and checked. What runs is then exactly what was checked.
    #[cfg(feature = "serve")]
    Parsed(&'a Statement),
}

/// Plans one statement. Without a `planner_cache`, it always takes the full route.
pub(super) async fn plan_statement(
    context: &SessionContext,
    planner_cache: Option<&FastPlannerCache>,
    given: GivenStatement<'_>,
) -> Result<Route> {
    if let Some(route) = try_plan_in_place(context, planner_cache, given)? {
        return Ok(route);
    }
    let state = context.state();
    let statement = parse_and_guard(&state, given)?;
    Ok(Route::Full(state.statement_to_plan(statement).await?))
}

/// Plans a query that may only read, for a caller that goes on to run or extend the frame itself.
pub(super) async fn plan_read_only(context: &SessionContext, sql: &str) -> Result<DataFrame> {
    let state = context.state();
    let statement = parse_and_guard(&state, GivenStatement::Text { sql, parameters: None })?;
    let plan = state.statement_to_plan(statement).await?;
    read_only().verify_plan(&plan).map_err(|cause| {
        ppq_error::invalid("the query must be a SELECT; run other statements with `ppq sql`")
            .caused_by(cause)
    })?;
    Ok(DataFrame::new(state, plan))
}

fn read_only() -> SQLOptions {
    SQLOptions::new().with_allow_ddl(false).with_allow_dml(false).with_allow_statements(false)
}

/// Parses a statement, fills in its parameters, and applies the guards that need to see it as it
/// was written.
pub(super) fn parse_and_guard(state: &SessionState, given: GivenStatement) -> Result<Statement> {
    let config = state.config_options();
    let mut statement = match given {
        GivenStatement::Text { sql, parameters } => {
            let mut statement = state.sql_to_statement(sql, &config.sql_parser.dialect)?;
            guards::regroup_distinct_from(&mut statement);
            if let Some(values) = parameters {
                parameters::bind(&mut statement, values)?;
            }
            read_files_as_queries(&mut statement, state);
            statement
        }
        #[cfg(feature = "serve")]
        GivenStatement::Parsed(statement) => statement.clone(),
    };
    guards::guard_statement(&mut statement, config)?;
    Ok(statement)
}

/// Plans a statement without copying the session's state. It gives `None` if the catalogue would
/// have to be waited for, which must not happen while the state is locked.
fn try_plan_in_place(
    context: &SessionContext,
    planner_cache: Option<&FastPlannerCache>,
    given: GivenStatement,
) -> Result<Option<Route>> {
    let state_lock = context.state_ref();
    let mut state = state_lock.write();
    // This sets the time that `now()` gives. The rest only reads the state, so the write lock is
    // downgraded to let other statements read it too.
    state.mark_start_execution();
    let state = RwLockWriteGuard::downgrade(state);

    let statement = parse_and_guard(&state, given)?;
    if let Statement::Statement(statement) = &statement
        && let ast::Statement::AlterTable(alteration) = &**statement
    {
        return Ok(Some(Route::Alter(Box::new(alteration.clone()))));
    }
    if !names_only_registered_tables(&state, &statement)? {
        return Ok(None);
    }
    match state.statement_to_plan(statement).now_or_never() {
        Some(plan) => Ok(Some(choose_route(&state, planner_cache, plan?)?)),
        None => Ok(None),
    }
}

/// Whether each table that the statement names is a table function, or is registered in the default
/// schema. Looking up anything else, such as a file or a view of the catalogue, may need the lock on
/// the state that the caller holds.
fn names_only_registered_tables(state: &SessionState, statement: &Statement) -> Result<bool> {
    let defaults = &state.config_options().catalog;
    let default_schema = state
        .catalog_list()
        .catalog(&defaults.default_catalog)
        .and_then(|catalog| catalog.schema(&defaults.default_schema));
    for table in state.resolve_table_references(statement)? {
        let name = table.table();
        if table.schema().is_some() || looks_like_path(name) {
            return Ok(false);
        }
        let is_registered = state.table_functions().contains_key(name)
            || default_schema.as_ref().is_some_and(|schema| schema.table_exist(name));
        if !is_registered {
            return Ok(false);
        }
    }
    Ok(true)
}

fn choose_route(
    state: &SessionState,
    planner_cache: Option<&FastPlannerCache>,
    plan: LogicalPlan,
) -> Result<Route> {
    if let Some(planner_cache) = planner_cache
        && let Some(query) = SmallQuery::recognise(state, &plan)?
    {
        return Ok(Route::Fast { query, planner: planner_cache.get_or_build(state) });
    }
    Ok(Route::Full(plan))
}
