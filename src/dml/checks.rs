//! Checks `DELETE` and `INSERT` before the optimiser can lose what they said.

use std::sync::Arc;

use datafusion::common::DFSchema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    DmlStatement, Expr, LogicalPlan, LogicalPlanBuilder, WriteOp, col, lit,
};
use datafusion::optimizer::AnalyzerRule;
use ppq_store::format::StoreSchema;

use super::deletion::Deletion;
use crate::scan::StoreProvider;

#[derive(Debug)]
pub(crate) struct CheckWrites;

impl AnalyzerRule for CheckWrites {
    fn name(&self) -> &str {
        "ppq_check_writes"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let check = |plan: LogicalPlan| {
            let LogicalPlan::Dml(write) = &plan else { return Ok(Transformed::no(plan)) };
            match (StoreProvider::behind(&write.target), &write.op) {
                (Some(provider), WriteOp::Delete) => delete(provider, write).map(Transformed::yes),
                (Some(_), WriteOp::Insert(_)) => refuse_swap(write).map(|()| Transformed::no(plan)),
                _ => Ok(Transformed::no(plan)),
            }
        };
        Ok(plan.transform_down(check)?.data)
    }
}

/// Replaces the statement with a [`Deletion`] that holds its whole condition.
fn delete(provider: StoreProvider, write: &DmlStatement) -> Result<LogicalPlan> {
    let refuse = |what: &str| {
        Err(ppq_error::invalid(format!("nothing was deleted: DELETE takes no {what}; put the ids, times or places in the WHERE clause")).into())
    };
    // A prepared statement has been optimised, which moves conditions into the scan.
    let (above, below) = match &*write.input {
        LogicalPlan::Filter(filter) => (Some(&filter.predicate), &*filter.input),
        input => (None, input),
    };
    let condition = match below {
        LogicalPlan::TableScan(scan) if scan.fetch.is_none() => {
            conjunction(scan.filters.iter().chain(above).cloned()).unwrap_or(lit(true))
        }
        LogicalPlan::EmptyRelation(empty) if !empty.produce_one_row => lit(false),
        _ => return refuse("LIMIT or subquery"),
    };
    if has_subquery(&condition)? {
        return refuse("subquery");
    }
    if condition.is_volatile() {
        return refuse("function whose value changes from call to call");
    }
    let columns =
        DFSchema::try_from_qualified_schema(write.table_name.clone(), &write.target.schema())?;
    let deletion = Deletion { provider, condition, columns: Arc::new(columns) };
    LogicalPlanBuilder::scan("deleted", provider_as_source(Arc::new(deletion)), None)?
        .project([col("count").alias("count")])?
        .build()
}

pub(crate) fn has_subquery(expr: &Expr) -> Result<bool> {
    expr.exists(|expr| {
        Ok(matches!(
            expr,
            Expr::Exists(_)
                | Expr::InSubquery(_)
                | Expr::ScalarSubquery(_)
                | Expr::SetComparison(_)
        ))
    })
}

/// `INSERT` binds by position, so a source with latitude first would go in swapped.
fn refuse_swap(write: &DmlStatement) -> Result<()> {
    let LogicalPlan::Projection(projection) = &*write.input else { return Ok(()) };
    let others: [(usize, &[&str]); 2] = [
        (StoreSchema::X, &["lat", "latitude", "y"]),
        (StoreSchema::Y, &["lon", "lng", "long", "longitude", "x"]),
    ];
    for (column, names) in others {
        let sources = projection.expr.get(column).map(Expr::column_refs).unwrap_or_default();
        if let Some(source) = sources.iter().find(|source| {
            sources.len() == 1 && names.contains(&source.name.to_lowercase().as_str())
        }) {
            let (source, target) = (&source.name, projection.schema.field(column).name());
            let message = format!(
                "nothing was inserted: INSERT binds by position, so `{source}` would go into `{target}`; select the columns in the table's order"
            );
            return Err(ppq_error::invalid(message).into());
        }
    }
    Ok(())
}
