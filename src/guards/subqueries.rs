//! `IN`, `ANY` and `ALL` with a subquery, which DataFusion can turn into the wrong joins.
//!
//! It has two faults. `x = ANY(SELECT x FROM t)` becomes a join on `t.x = t.x`, which is always true
//! if the outer query reads `t` too. And `IN` is taken for false where it is null, which shows under
//! `NOT`; only a `NOT IN` that stands alone and refers to no outer column is spared that.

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

/// What a subquery's one column is renamed to. No table is likely to have it.
const VALUE: &str = "__compared_value";

#[derive(Debug)]
pub(crate) struct GuardSubqueries;

impl AnalyzerRule for GuardSubqueries {
    fn name(&self) -> &str {
        "ppq_guard_subqueries"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let guarded = plan.transform_up_with_subqueries(|node| {
            let names = NamePreserver::new(&node);
            let filtered = match &node {
                LogicalPlan::Filter(filter) => Some(filter.input.schema().clone()),
                _ => None,
            };
            node.map_expressions(|expr| {
                if !has_subquery(&expr)? {
                    return Ok(Transformed::no(expr));
                }
                let name = names.save(&expr);
                let guarded = match &filtered {
                    Some(schema) => guard_condition(expr, Place::Alone, schema)?,
                    None => expr.transform_up(rename_compared_column)?.data,
                };
                Ok(Transformed::yes(name.restore(guarded)))
            })
        });
        Ok(guarded?.data)
    }
}

/// Where a part of a filter's condition stands.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    /// Under nothing but `AND`.
    Alone,
    /// Under nothing but `AND` and `OR`, where null does what false does.
    Alternative,
    /// Under `NOT` or anything else.
    Operand,
}

/// Spells out with `EXISTS` whatever DataFusion would get wrong in a condition on rows of `schema`.
fn guard_condition(condition: Expr, place: Place, schema: &DFSchema) -> Result<Expr> {
    let within = match &condition {
        Expr::BinaryExpr(BinaryExpr { op: Operator::And, .. }) => place,
        Expr::BinaryExpr(BinaryExpr { op: Operator::Or, .. }) if place != Place::Operand => {
            Place::Alternative
        }
        _ => Place::Operand,
    };
    let condition = condition
        .map_children(|part| guard_condition(part, within, schema).map(Transformed::yes))?;
    Ok(match condition.data {
        Expr::InSubquery(mut test) if is_safe(&test, place) => {
            if !test.subquery.outer_ref_columns.is_empty() {
                test.subquery.subquery = Arc::new(with_renamed_column(&test.subquery.subquery)?);
            }
            Expr::InSubquery(test)
        }
        Expr::InSubquery(InSubquery { expr, subquery, negated }) => {
            let is_in = any(*expr, Operator::Eq, &subquery, schema)?;
            if negated { !is_in } else { is_in }
        }
        Expr::SetComparison(SetComparison { expr, subquery, op, quantifier }) => {
            match (quantifier, op.negate()) {
                (SetQuantifier::Any, _) => any(*expr, op, &subquery, schema)?,
                (SetQuantifier::All, Some(opposite)) => !any(*expr, opposite, &subquery, schema)?,
                (SetQuantifier::All, None) => {
                    let all = SetComparison { expr, subquery, op, quantifier };
                    rename_compared_column(Expr::SetComparison(all))?.data
                }
            }
        }
        other => other,
    })
}

fn is_safe(test: &InSubquery, place: Place) -> bool {
    match place {
        Place::Alone => !test.negated || test.subquery.outer_ref_columns.is_empty(),
        Place::Alternative => !test.negated,
        Place::Operand => false,
    }
}

/// `left op ANY(subquery)`: true if a row makes it so, else null if a row makes it null, else false.
fn any(left: Expr, op: Operator, subquery: &Subquery, schema: &DFSchema) -> Result<Expr> {
    let values = LogicalPlanBuilder::from(with_renamed_column(&subquery.subquery)?);
    let value = Expr::Column(Column::new_unqualified(VALUE));
    // A count is worked out once, where `EXISTS` would pair every row with every other.
    let has_rows = |rows: LogicalPlanBuilder| -> Result<Expr> {
        if !rows.plan().all_out_ref_exprs().is_empty() {
            return Ok(exists(Arc::new(rows.build()?)));
        }
        let counted = rows.aggregate(Vec::<Expr>::new(), [count(lit(1))])?.build()?;
        Ok(scalar_subquery(Arc::new(counted)).gt(lit(0i64)))
    };
    let comparison = binary_expr(as_outer_reference(left.clone(), schema)?, op, value.clone());
    let mut any = has_rows(values.clone().filter(comparison)?)?;
    let null = || lit(ScalarValue::Boolean(None));
    if value.nullable(values.schema())? {
        any = any.or(has_rows(values.clone().filter(value.is_null())?)?.and(null()));
    }
    if left.nullable(schema)? {
        any = any.or(left.is_null().and(has_rows(values)?).and(null()));
    }
    Ok(any)
}

/// An expression on rows of `schema`, as a subquery would refer to it.
fn as_outer_reference(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    let outer = expr.transform_up(|part| match part {
        Expr::Column(column) => {
            let field = schema.field_from_column(&column)?.clone();
            Ok(Transformed::yes(Expr::OuterReferenceColumn(field, column)))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(outer?.data)
}

fn rename_compared_column(expr: Expr) -> Result<Transformed<Expr>> {
    let Expr::SetComparison(mut comparison) = expr else { return Ok(Transformed::no(expr)) };
    comparison.subquery.subquery = Arc::new(with_renamed_column(&comparison.subquery.subquery)?);
    Ok(Transformed::yes(Expr::SetComparison(comparison)))
}

/// A plan of one column, with that named [`VALUE`].
fn with_renamed_column(plan: &LogicalPlan) -> Result<LogicalPlan> {
    // Decorrelation adds columns to a projection, and their names could clash with a cast's.
    let (value, input) = match plan {
        LogicalPlan::Projection(Projection { expr, input, .. }) if expr.len() == 1 => {
            (expr[0].clone().unalias(), &**input)
        }
        _ => (Expr::Column(Column::from(plan.schema().qualified_field(0))), plan),
    };
    LogicalPlanBuilder::from(input.clone()).project([value.alias(VALUE)])?.build()
}
