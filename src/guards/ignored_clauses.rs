//! Clauses that DataFusion parses and then ignores, such as `TABLESAMPLE`.

use datafusion::error::{DataFusionError, Result};
use datafusion::logical_expr::planner::{
    RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::sql::sqlparser::ast::{Select, TableFactor};

use crate::functions::is_table_function;
use crate::scan::StoreProvider;

/// The tables on which such a clause is refused.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Tables {
    All,
    /// In the user's own context, which may have a planner that obeys the clause for other tables.
    OnlyOurs,
}

#[derive(Debug)]
pub(crate) struct RefuseIgnoredClauses(pub Tables);

impl RelationPlanner for RefuseIgnoredClauses {
    fn plan_relation(
        &self,
        relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> Result<RelationPlanning> {
        match ignored_clause(&relation) {
            Some((clause, cure)) if self.0 == Tables::All || is_ours(&relation, context) => {
                Err(refusal(clause, cure))
            }
            _ => Ok(RelationPlanning::Original(Box::new(relation))),
        }
    }
}

/// The error for a `SELECT` whose own clauses include one that would be ignored.
pub(crate) fn refusal_of(select: &Select) -> Option<DataFusionError> {
    if select.prewhere.is_some() {
        Some(refusal("PREWHERE", "write WHERE"))
    } else if !select.connect_by.is_empty() {
        Some(refusal("CONNECT BY", "write the query with WITH RECURSIVE"))
    } else {
        None
    }
}

fn refusal(clause: &str, cure: &str) -> DataFusionError {
    ppq_error::invalid(format!("{clause} is not supported; {cure}")).into()
}

/// The name of a clause of `FROM` that would be ignored, and what to write instead.
fn ignored_clause(relation: &TableFactor) -> Option<(&'static str, &'static str)> {
    match relation {
        TableFactor::Table { sample: Some(_), .. }
        | TableFactor::Derived { sample: Some(_), .. } => {
            Some(("TABLESAMPLE", "for about 5% of the rows, write WHERE random() < 0.05"))
        }
        TableFactor::Table { version: Some(_), .. } => {
            Some(("AS OF", "a query reads the latest version"))
        }
        TableFactor::Table { with_ordinality: true, .. }
        | TableFactor::Function { with_ordinality: true, .. } => {
            Some(("WITH ORDINALITY", "number the rows with row_number() OVER (ORDER BY …)"))
        }
        TableFactor::Table { partitions, .. } if !partitions.is_empty() => {
            Some(("PARTITION", "choose the rows with WHERE"))
        }
        _ => None,
    }
}

/// Whether a relation is a store's table, or a call of one of our functions.
fn is_ours(relation: &TableFactor, context: &dyn RelationPlannerContext) -> bool {
    match relation {
        TableFactor::Table { name, args: None, .. } => context
            .object_name_to_table_reference(name.clone())
            .and_then(|table| context.context_provider().get_table_source(table))
            .is_ok_and(|source| StoreProvider::behind(&source).is_some()),
        TableFactor::Table { name, .. } | TableFactor::Function { name, .. } => {
            is_table_function(&name.to_string())
        }
        _ => false,
    }
}
