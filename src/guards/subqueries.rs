//! Guards `IN`, `ANY` and `ALL` with a subquery, which DataFusion can turn into the wrong joins.
//!
//! **A table that is read twice.** This becomes a join on `t.n = t.n`, which is always true:
//!
//! ```sql
//! SELECT * FROM t WHERE n = ANY(SELECT n FROM t WHERE n > 2)
//! ```
//!
//! The guard gives the subquery's column a name of its own.
//!
//! **An `IN` that is null.** `IN` is null where it finds no match but meets a null. DataFusion
//! treats it as false there, which changes the result under `NOT`. If any `kind` is null, this
//! `NOT IN` holds for no row, but DataFusion makes it true for each `n` that equals no `kind`:
//!
//! ```sql
//! SELECT * FROM t WHERE n NOT IN (SELECT kind FROM t other) OR n = 1
//! ```
//!
//! DataFusion gets a `NOT IN` right only if it is nested in nothing but `AND`, and its subquery
//! refers to no outer column. In a filter, the guard spells out `ANY`, `ALL` and each `IN` that is
//! at risk as tests of whether subqueries have rows. See [`spell_out_any`].

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, DFSchema, ExprSchema, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::functions_aggregate::expr_fn::count;
use datafusion::logical_expr::expr::{InSubquery, SetComparison, SetQuantifier};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Operator, Projection,
    Subquery, binary_expr, exists, lit, scalar_subquery,
};
use datafusion::optimizer::AnalyzerRule;

use crate::dml::has_subquery;

/// What a subquery's one column is renamed to. No table is likely to have a column of this name.
const COMPARED_COLUMN: &str = "__compared_value";

/// The analyser rule that applies both guards throughout a plan and its subqueries.
#[derive(Debug)]
pub(super) struct GuardSubqueries;

impl AnalyzerRule for GuardSubqueries {
    fn name(&self) -> &str {
        "ppq_guard_subqueries"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        Ok(plan.transform_up_with_subqueries(guard_node)?.data)
    }
}

/// A filter's condition gets both guards. In any other node, columns are only renamed.
fn guard_node(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&node);
    let filtered_schema = match &node {
        LogicalPlan::Filter(filter) => Some(filter.input.schema().clone()),
        _ => None,
    };
    node.map_expressions(|expr| {
        if !has_subquery(&expr)? {
            return Ok(Transformed::no(expr));
        }
        let name = names.save(&expr);
        let guarded = match &filtered_schema {
            Some(schema) => guard_condition(expr, Nesting::OnlyAnd, schema)?,
            None => expr.transform_up(rename_column_of_any_or_all)?.data,
        };
        Ok(Transformed::yes(name.restore(guarded)))
    })
}

/// What stands between an expression and the top of the filter's condition that it is in.
#[derive(Clone, Copy, PartialEq)]
enum Nesting {
    /// Nothing but `AND`, so the expression is a filter in its own right.
    OnlyAnd,
    /// Nothing but `AND` and `OR`, so a null still has the same effect as false.
    AndOr,
    /// `NOT` or anything else, which may tell null from false.
    Other,
}

impl Nesting {
    /// The nesting of the operands of `expr`, if this is the nesting of `expr` itself.
    fn of_operands(self, expr: &Expr) -> Self {
        match expr {
            Expr::BinaryExpr(BinaryExpr { op: Operator::And, .. }) => self,
            Expr::BinaryExpr(BinaryExpr { op: Operator::Or, .. }) if self != Self::Other => {
                Self::AndOr
            }
            _ => Self::Other,
        }
    }
}

/// Rewrites whatever DataFusion would get wrong in a condition on rows of `schema`.
fn guard_condition(condition: Expr, nesting: Nesting, schema: &DFSchema) -> Result<Expr> {
    let operand_nesting = nesting.of_operands(&condition);
    let condition = condition.map_children(|operand| {
        guard_condition(operand, operand_nesting, schema).map(Transformed::yes)
    })?;
    match condition.data {
        Expr::InSubquery(test) => guard_in(test, nesting, schema),
        Expr::SetComparison(comparison) => guard_any_or_all(comparison, schema),
        other => Ok(other),
    }
}

fn guard_in(mut test: InSubquery, nesting: Nesting, schema: &DFSchema) -> Result<Expr> {
    if is_safe_from_nulls(&test, nesting) {
        if is_correlated(&test.subquery) {
            test.subquery.subquery = Arc::new(with_renamed_column(&test.subquery.subquery)?);
        }
        return Ok(Expr::InSubquery(test));
    }
    // `x IN (…)` is `x = ANY(…)`.
    let is_in = spell_out_any(*test.expr, Operator::Eq, &test.subquery, schema)?;
    Ok(if test.negated { !is_in } else { is_in })
}

/// Whether DataFusion's own plan for an `IN` or a `NOT IN` keeps the right rows despite nulls.
fn is_safe_from_nulls(test: &InSubquery, nesting: Nesting) -> bool {
    match nesting {
        Nesting::OnlyAnd => !test.negated || !is_correlated(&test.subquery),
        Nesting::AndOr => !test.negated,
        Nesting::Other => false,
    }
}

/// Whether `subquery` refers to a column of an outer query.
fn is_correlated(subquery: &Subquery) -> bool {
    !subquery.outer_ref_columns.is_empty()
}

fn guard_any_or_all(comparison: SetComparison, schema: &DFSchema) -> Result<Expr> {
    match (comparison.quantifier, comparison.op.negate()) {
        (SetQuantifier::Any, _) => {
            spell_out_any(*comparison.expr, comparison.op, &comparison.subquery, schema)
        }
        // `x < ALL(…)` is `NOT x >= ANY(…)`.
        (SetQuantifier::All, Some(opposite)) => {
            Ok(!spell_out_any(*comparison.expr, opposite, &comparison.subquery, schema)?)
        }
        (SetQuantifier::All, None) => {
            Ok(rename_column_of_any_or_all(Expr::SetComparison(comparison))?.data)
        }
    }
}

/// Spells out `left op ANY(subquery)`, which is true if a row makes the comparison true, else null
/// if a row makes it null, and else false:
///
/// ```sql
/// EXISTS (… WHERE left op value)
///     OR (EXISTS (… WHERE value IS NULL) AND NULL)
///     OR (left IS NULL AND EXISTS (…) AND NULL)
/// ```
///
/// The second line is left out if the subquery's value cannot be null, and the third if `left`
/// cannot. `left` is an expression on rows of `schema`.
fn spell_out_any(left: Expr, op: Operator, subquery: &Subquery, schema: &DFSchema) -> Result<Expr> {
    let rows = LogicalPlanBuilder::from(with_renamed_column(&subquery.subquery)?);
    let value = Expr::Column(Column::new_unqualified(COMPARED_COLUMN));
    let null = lit(ScalarValue::Boolean(None));

    let comparison = binary_expr(as_outer_reference(left.clone(), schema)?, op, value.clone());
    let mut any = has_rows(rows.clone().filter(comparison)?)?;
    if value.nullable(rows.schema())? {
        let has_null_value = has_rows(rows.clone().filter(value.is_null())?)?;
        any = any.or(has_null_value.and(null.clone()));
    }
    if left.nullable(schema)? {
        let compares_null_left = left.is_null().and(has_rows(rows)?);
        any = any.or(compares_null_left.and(null));
    }
    Ok(any)
}

/// A condition that holds if the subquery `rows` gives any row.
fn has_rows(rows: LogicalPlanBuilder) -> Result<Expr> {
    let refers_to_outer_row = !rows.plan().all_out_ref_exprs().is_empty();
    if refers_to_outer_row {
        return Ok(exists(Arc::new(rows.build()?)));
    }
    // A count is worked out once, where `EXISTS` would pair every row with every other.
    let row_count = rows.aggregate(Vec::<Expr>::new(), [count(lit(1))])?.build()?;
    Ok(scalar_subquery(Arc::new(row_count)).gt(lit(0i64)))
}

/// An expression on rows of `schema`, as a subquery would refer to it.
fn as_outer_reference(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    let outer = expr.transform_up(|inner| match inner {
        Expr::Column(column) => {
            let field = schema.field_from_column(&column)?.clone();
            Ok(Transformed::yes(Expr::OuterReferenceColumn(field, column)))
        }
        other => Ok(Transformed::no(other)),
    })?;
    Ok(outer.data)
}

/// If `expr` is an `ANY` or an `ALL`, renames the column of its subquery.
fn rename_column_of_any_or_all(expr: Expr) -> Result<Transformed<Expr>> {
    let Expr::SetComparison(mut comparison) = expr else { return Ok(Transformed::no(expr)) };
    comparison.subquery.subquery = Arc::new(with_renamed_column(&comparison.subquery.subquery)?);
    Ok(Transformed::yes(Expr::SetComparison(comparison)))
}

/// A subquery's plan of one column, with that column named [`COMPARED_COLUMN`].
fn with_renamed_column(plan: &LogicalPlan) -> Result<LogicalPlan> {
    // If the plan is a projection, replace it rather than wrap it in another. DataFusion adds
    // columns to that projection when it turns a correlated subquery into a join. A cast has the
    // same name as the column that it casts, so an unrenamed cast could clash with an added column.
    if let LogicalPlan::Projection(Projection { expr, input, .. }) = plan
        && let [value] = &expr[..]
    {
        return project_compared_column(input, value.clone().unalias());
    }
    let first_column = Column::from(plan.schema().qualified_field(0));
    project_compared_column(plan, Expr::Column(first_column))
}

fn project_compared_column(input: &LogicalPlan, value: Expr) -> Result<LogicalPlan> {
    LogicalPlanBuilder::from(input.clone()).project([value.alias(COMPARED_COLUMN)])?.build()
}
