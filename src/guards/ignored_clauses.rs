//! Refuses the clauses that DataFusion parses and then ignores.
//!
//! Each of these would give every row of `t`, with no sign that anything was left out:
//!
//! ```sql
//! SELECT * FROM t TABLESAMPLE SYSTEM (5)
//! SELECT * FROM t PREWHERE n = 1
//! ```
//!
//! The guard makes such a clause an error that says what to write instead. A clause on a table in
//! `FROM` is caught during planning, by [`RefuseIgnoredClauses`]. A clause of the `SELECT` itself is
//! caught in the parsed statement, by [`check_select`]. So are the `DISTINCT` of `corr(DISTINCT a, b)`,
//! by [`check_call`], and the first assignment of `SET a = 1, a = 2`, by [`check_update`].

use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::planner::{
    RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::sql::sqlparser::ast::{
    AssignmentTarget, DuplicateTreatment, Function, FunctionArguments, Select, TableFactor, Update,
};
use itertools::Itertools;

use crate::functions::is_table_function;
use crate::scan::StoreProvider;

/// The tables on which an ignored clause is refused.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum GuardedTables {
    /// Every table, as in a session of ours.
    All,
    /// Only stores and our table functions. This is for the user's own context, which may have a
    /// planner that obeys the clause for other tables.
    OnlyOurs,
}

/// A planner of the tables in `FROM` that plans none itself, and only refuses ignored clauses.
#[derive(Debug)]
pub(super) struct RefuseIgnoredClauses {
    pub tables: GuardedTables,
}

impl RelationPlanner for RefuseIgnoredClauses {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        if let Some(refusal) = refusal_of_relation(&relation)
            && (self.tables == GuardedTables::All || is_ours(&relation, context))
        {
            return Err(refusal);
        }
        Ok(RelationPlanning::Original(Box::new(relation)))
    }
}

/// Fails if one of the clauses of `select` itself would be ignored.
pub(super) fn check_select(select: &Select) -> Result<()> {
    if select.prewhere.is_some() {
        return Err(refusal("PREWHERE", "write WHERE"));
    }
    if !select.connect_by.is_empty() {
        return Err(refusal("CONNECT BY", "write the query with WITH RECURSIVE"));
    }
    Ok(())
}

/// Fails for `DISTINCT` in the statistics of two columns, which would count every row.
pub(super) fn check_call(call: &Function) -> Result<()> {
    let FunctionArguments::List(arguments) = &call.args else { return Ok(()) };
    if arguments.duplicate_treatment != Some(DuplicateTreatment::Distinct) {
        return Ok(());
    }
    let name = call.name.to_string().replace('"', "").to_lowercase();
    if matches!(&*name, "corr" | "covar" | "covar_pop" | "covar_samp") || name.starts_with("regr_")
    {
        let cure = "take its two columns from a subquery with SELECT DISTINCT";
        return Err(refusal(&format!("DISTINCT in {name}"), cure));
    }
    Ok(())
}

/// Fails if a column is set twice, since only the last value would count.
pub(super) fn check_update(update: &Update) -> Result<()> {
    let columns = update.assignments.iter().filter_map(|assignment| {
        let AssignmentTarget::ColumnName(name) = &assignment.target else { return None };
        Some(&name.0.last()?.as_ident()?.value)
    });
    match columns.duplicates().next() {
        Some(column) => Err(refusal(&format!("setting `{column}` twice"), "give it one value")),
        None => Ok(()),
    }
}

/// The error for a table in `FROM`, if it has a clause that would be ignored.
fn refusal_of_relation(relation: &TableFactor) -> Option<DataFusionError> {
    match relation {
        TableFactor::Table { sample: Some(_), .. }
        | TableFactor::Derived { sample: Some(_), .. } => {
            Some(refusal("TABLESAMPLE", "for about 5% of the rows, write WHERE random() < 0.05"))
        }
        TableFactor::Table { version: Some(_), .. } => {
            Some(refusal("AS OF", "open a store's earlier version with OPTIONS ('as_of' …)"))
        }
        TableFactor::Table { with_ordinality: true, .. }
        | TableFactor::Function { with_ordinality: true, .. } => {
            Some(refusal("WITH ORDINALITY", "number the rows with row_number() OVER (ORDER BY …)"))
        }
        TableFactor::Table { partitions, .. } if !partitions.is_empty() => {
            Some(refusal("PARTITION", "choose the rows with WHERE"))
        }
        _ => None,
    }
}

fn refusal(clause: &str, cure: &str) -> DataFusionError {
    ppq_error::invalid(format!("{clause} is not supported; {cure}")).into()
}

/// Whether `relation` is a store's table, or a call of one of our table functions.
fn is_ours(relation: &TableFactor, context: &dyn RelationPlannerContext) -> bool {
    match relation {
        TableFactor::Table { name, args: None, .. } => context
            .object_name_to_table_reference(name.clone())
            .and_then(|table| context.context_provider().get_table_source(table))
            .is_ok_and(|source| StoreProvider::from_source(&source).is_some()),
        // The parser represents most function calls as a `Table` with arguments.
        TableFactor::Table { name, .. } | TableFactor::Function { name, .. } => {
            is_table_function(&name.to_string())
        }
        _ => false,
    }
}
