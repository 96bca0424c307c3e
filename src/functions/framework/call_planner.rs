//! Plans a call of one of our table functions in `FROM`.
//!
//! DataFusion's own planner takes no named arguments, minds the case of a function's name, and
//! cannot tell two calls of one function apart.

use datafusion::common::DFSchema;
use datafusion::logical_expr::planner::{
    PlannedRelation, RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder, lit};
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, TableFactor, TableFunctionArgs, Value,
};
use itertools::Itertools;

use super::table_function::TableFunction;
use crate::Result;
use crate::functions::table_function;
use crate::scan::StoreProvider;

#[derive(Debug)]
pub(crate) struct Calls;

impl RelationPlanner for Calls {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> datafusion::error::Result<RelationPlanning> {
        if let TableFactor::Table {
            name, alias, args: Some(TableFunctionArgs { args, .. }), ..
        }
        | TableFactor::Function { name, alias, args, .. } = &mut relation
            && let Some(function) = table_function(&name.to_string())
        {
            let scan = scan(function, by_position(function, std::mem::take(args))?, context)?;
            let planned = PlannedRelation::new(scan, alias.take());
            return Ok(RelationPlanning::Planned(Box::new(planned)));
        }
        Ok(RelationPlanning::Original(Box::new(relation)))
    }
}

/// A scan that has the function's name.
fn scan(
    function: &TableFunction,
    arguments: Vec<Expr>,
    context: &mut dyn RelationPlannerContext,
) -> datafusion::error::Result<LogicalPlan> {
    let (name, written, nothing) =
        (function.doc.name, arguments.iter().join(", "), DFSchema::empty());
    let mut exprs = Vec::new();
    for (place, argument) in arguments.into_iter().enumerate() {
        let expr = context.sql_expr_to_logical_expr(argument, &nothing)?;
        if let Some(parameter) = function.parameters.get(place)
            && (expr.any_column_refs() || expr.contains_outer())
        {
            return Err(function.not_constant(parameter, expr.human_display()).into());
        }
        exprs.push(expr);
    }
    let source = context.context_provider().get_table_function_source(name, exprs)?;
    // Scans are equal if their names, columns and filters are, and equal subqueries run only once.
    // So the arguments go among the filters, where our provider passes over them.
    let marks = StoreProvider::behind(&source).map(|_| lit(written)).into_iter().collect();
    LogicalPlanBuilder::scan_with_filters(name, source, None, marks)?.build()
}

/// Puts named arguments in their places, with nulls between.
fn by_position(function: &TableFunction, given: Vec<FunctionArg>) -> Result<Vec<Expr>> {
    let (mut placed, mut named) = (Vec::new(), false);
    for argument in given {
        let (name, value) = match argument {
            FunctionArg::Unnamed(_) if named => {
                return Err(function.wrong("an argument without a name follows a named one"));
            }
            FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => {
                placed.push(Some(value));
                continue;
            }
            FunctionArg::Named { name, arg: FunctionArgExpr::Expr(value), .. }
            | FunctionArg::ExprNamed {
                name: Expr::Identifier(name),
                arg: FunctionArgExpr::Expr(value),
                ..
            } => (name.value.to_lowercase(), value),
            other => return Err(function.wrong(format_args!("`{other}` is no argument"))),
        };
        let spelled = match name.as_str() {
            "x" => "lon",
            "y" => "lat",
            other => other,
        };
        let place = function.parameters.iter().position(|parameter| *parameter == spelled);
        let place =
            place.ok_or_else(|| function.wrong(format_args!("there is no parameter `{name}`")))?;
        placed.resize(placed.len().max(place + 1), None);
        if placed[place].replace(value).is_some() {
            return Err(function.wrong(format_args!("`{name}` is given twice")));
        }
        named = true;
    }
    // The table may be named without quotes.
    if let Some(Some(table @ (Expr::Identifier(_) | Expr::CompoundIdentifier(_)))) =
        placed.first_mut()
    {
        *table = Expr::value(Value::SingleQuotedString(table.to_string()));
    }
    Ok(placed.into_iter().map(|value| value.unwrap_or_else(|| Expr::value(Value::Null))).collect())
}
