//! Plans a call of one of our table functions in `FROM`.
//!
//! DataFusion's own planner falls short in three ways. It takes no named arguments, it treats a
//! function's name as case-sensitive, and it cannot tell two calls of one function apart.

use std::mem;

use datafusion::common::DFSchema;
use datafusion::error::Result as DataFusionResult;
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
use crate::scan::StoreProvider;

/// Plans the calls of some table functions, and leaves all else in `FROM` to DataFusion.
#[derive(Debug)]
pub(crate) struct TableCallPlanner {
    functions: &'static [TableFunction],
}

impl TableCallPlanner {
    /// A planner for `functions`, each of which must also be registered with the context.
    pub(crate) fn new(functions: &'static [TableFunction]) -> Self {
        Self { functions }
    }

    fn function_named(&self, written_name: &str) -> Option<&'static TableFunction> {
        self.functions.iter().find(|function| function.is_named(written_name))
    }
}

impl RelationPlanner for TableCallPlanner {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        context: &mut dyn RelationPlannerContext,
    ) -> DataFusionResult<RelationPlanning> {
        // The parser gives a call as a table with arguments, or as a function after `LATERAL`.
        if let TableFactor::Table {
            name, alias, args: Some(TableFunctionArgs { args, .. }), ..
        }
        | TableFactor::Function { name, alias, args, .. } = &mut relation
            && let Some(function) = self.function_named(&name.to_string())
        {
            let arguments = positional_arguments(function, mem::take(args))?;
            let scan = plan_scan(function, arguments, context)?;
            let planned = PlannedRelation::new(scan, alias.take());
            return Ok(RelationPlanning::Planned(Box::new(planned)));
        }
        Ok(RelationPlanning::Original(Box::new(relation)))
    }
}

/// Puts a call's arguments in the order of the function's parameters, with a null for each that is
/// skipped.
fn positional_arguments(function: &TableFunction, given: Vec<FunctionArg>) -> Result<Vec<Expr>> {
    let mut slots: Vec<Option<Expr>> = Vec::new();
    let mut has_seen_named = false;
    for argument in given {
        match argument {
            FunctionArg::Unnamed(_) if has_seen_named => {
                return Err(function.bad_call("an argument without a name follows a named one"));
            }
            FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => slots.push(Some(value)),
            FunctionArg::Named { name, arg: FunctionArgExpr::Expr(value), .. }
            | FunctionArg::ExprNamed {
                name: Expr::Identifier(name),
                arg: FunctionArgExpr::Expr(value),
                ..
            } => {
                fill_named_slot(function, &mut slots, &name.value.to_lowercase(), value)?;
                has_seen_named = true;
            }
            other => return Err(function.bad_call(format_args!("`{other}` is no argument"))),
        }
    }
    // The table may be named without quotes. DataFusion would take that for a column.
    if let Some(Some(table @ (Expr::Identifier(_) | Expr::CompoundIdentifier(_)))) =
        slots.first_mut()
    {
        *table = Expr::value(Value::SingleQuotedString(table.to_string()));
    }
    Ok(slots.into_iter().map(|slot| slot.unwrap_or_else(|| Expr::value(Value::Null))).collect())
}

/// Puts the argument `name => value` in the slot of its parameter.
fn fill_named_slot(
    function: &TableFunction,
    slots: &mut Vec<Option<Expr>>,
    name: &str,
    value: Expr,
) -> Result<()> {
    // A planar store calls its coordinates `x` and `y`.
    let parameter = match name {
        "x" => "lon",
        "y" => "lat",
        other => other,
    };
    let Some(index) = function.parameters.iter().position(|known| *known == parameter) else {
        return Err(function.bad_call(format_args!("there is no parameter `{name}`")));
    };
    if slots.len() <= index {
        slots.resize(index + 1, None);
    }
    if slots[index].is_some() {
        return Err(function.bad_call(format_args!("`{name}` is given twice")));
    }
    slots[index] = Some(value);
    Ok(())
}

/// Plans a call as the scan of a table that has the function's name.
fn plan_scan(
    function: &TableFunction,
    arguments: Vec<Expr>,
    context: &mut dyn RelationPlannerContext,
) -> DataFusionResult<LogicalPlan> {
    let name = function.doc.name;
    let arguments_as_written = arguments.iter().join(", ");
    let no_columns = DFSchema::empty();
    let mut exprs = Vec::new();
    for (index, argument) in arguments.into_iter().enumerate() {
        let expr = context.sql_expr_to_logical_expr(argument, &no_columns)?;
        if let Some(parameter) = function.parameters.get(index)
            && (expr.any_column_refs() || expr.contains_outer())
        {
            return Err(function.not_constant(parameter, expr.human_display()).into());
        }
        exprs.push(expr);
    }
    // This calls `TableFunction::call_with_args`, unless the user has registered a function of
    // their own under the same name.
    let source = context.context_provider().get_table_function_source(name, exprs)?;

    // DataFusion treats two scans as equal if their names, columns and filters are equal, and it
    // runs equal subqueries only once. To keep different calls apart, the arguments go among the
    // filters, as text that our provider ignores.
    let mut filters = Vec::new();
    if StoreProvider::from_source(&source).is_some() {
        filters.push(lit(arguments_as_written));
    }
    LogicalPlanBuilder::scan_with_filters(name, source, None, filters)?.build()
}
