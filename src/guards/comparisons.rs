//! Guards comparisons whose operands DataFusion would coerce to a type that changes the answer.
//!
//! **Text with a large double.** The text is cast to a double, so a long id equals its neighbours:
//!
//! ```sql
//! SELECT * FROM t WHERE id = 8.9441000300000000001e19  -- also finds '89441000300000000002'
//! ```
//!
//! The number has already lost its last digits, so the guard refuses the query. In a context of the
//! user's own, which lacks [`long_integers`](super::long_integers), a long integer is such a double.
//!
//! **A time with a date.** DataFusion drops the time's zone to compare it with a date, so the day
//! starts at midnight UTC. This would miss the first two hours of that day in Berlin:
//!
//! ```sql
//! SELECT * FROM t WHERE ts AT TIME ZONE 'Europe/Berlin' >= DATE '2024-10-27'
//! ```
//!
//! The guard casts the date to its midnight in the time's zone.

use std::sync::Arc;
use std::{iter, mem};

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, cast};

/// From this magnitude on, a double no longer tells every integer from its neighbours.
const MIN_AMBIGUOUS_DOUBLE: f64 = (1u64 << 53) as f64;

/// The rewrite that applies both guards to each comparison, before its operands are coerced.
#[derive(Debug)]
pub(super) struct GuardComparisons;

impl FunctionRewrite for GuardComparisons {
    fn name(&self) -> &str {
        "ppq_guard_comparisons"
    }

    fn rewrite(
        &self,
        mut expr: Expr,
        schema: &DFSchema,
        _: &ConfigOptions,
    ) -> Result<Transformed<Expr>> {
        let tests_equality = tests_equality(&expr);
        let mut operands = compared_operands(&mut expr);
        // An operand whose type is not known yet is reported by the coercion that follows.
        let types: Vec<DataType> = operands
            .iter()
            .map(|operand| operand.get_type(schema).unwrap_or(DataType::Null))
            .collect();
        if tests_equality && types.iter().any(DataType::is_string) {
            for operand in &operands {
                refuse_ambiguous_double(operand)?;
            }
        }
        let has_changed = start_dates_at_local_midnight(&mut operands, &types);
        Ok(Transformed::new_transformed(expr, has_changed))
    }
}

/// Whether `expr` asks if its operands are equal, and not which is the greater.
fn tests_equality(expr: &Expr) -> bool {
    match expr {
        Expr::BinaryExpr(binary) => is_equality(binary.op),
        Expr::InList(_) => true,
        _ => false,
    }
}

fn is_equality(op: Operator) -> bool {
    use Operator::{Eq, IsDistinctFrom, IsNotDistinctFrom, NotEq};
    matches!(op, Eq | NotEq | IsDistinctFrom | IsNotDistinctFrom)
}

fn is_ordering(op: Operator) -> bool {
    matches!(op, Operator::Lt | Operator::LtEq | Operator::Gt | Operator::GtEq)
}

/// The operands that `expr` compares with each other. There are none if it is no comparison.
fn compared_operands(expr: &mut Expr) -> Vec<&mut Expr> {
    match expr {
        Expr::BinaryExpr(binary) if is_equality(binary.op) || is_ordering(binary.op) => {
            vec![&mut binary.left, &mut binary.right]
        }
        Expr::Between(between) => vec![&mut between.expr, &mut between.low, &mut between.high],
        Expr::InList(in_list) => iter::once(&mut *in_list.expr).chain(&mut in_list.list).collect(),
        _ => Vec::new(),
    }
}

/// Fails if `operand` is a constant double that stands for more than one integer.
fn refuse_ambiguous_double(operand: &Expr) -> Result<()> {
    if let Expr::Literal(ScalarValue::Float64(Some(number)), _) = operand
        && number.is_finite()
        && number.abs() >= MIN_AMBIGUOUS_DOUBLE
    {
        let message = format!(
            "text cannot be compared exactly with a number as long as {number:e}; put the number in quotes"
        );
        return Err(ppq_error::invalid(message).into());
    }
    Ok(())
}

/// If one of `operands` is a time in a zone other than UTC, turns each date among them into its
/// midnight in that zone. `types` are those of the operands. Returns whether anything was changed.
fn start_dates_at_local_midnight(operands: &mut [&mut Expr], types: &[DataType]) -> bool {
    let Some(zone) = types.iter().find_map(zone_other_than_utc) else { return false };
    let mut has_changed = false;
    for (operand, data_type) in operands.iter_mut().zip(types) {
        if matches!(data_type, DataType::Date32 | DataType::Date64) {
            // This takes two casts, because a cast to a zone reads its input as local time only if
            // that input is a timestamp without a zone.
            let unit = TimeUnit::Nanosecond;
            let midnight = cast(mem::take(*operand), DataType::Timestamp(unit, None));
            **operand = cast(midnight, DataType::Timestamp(unit, Some(zone.clone())));
            has_changed = true;
        }
    }
    has_changed
}

fn zone_other_than_utc(data_type: &DataType) -> Option<&Arc<str>> {
    match data_type {
        DataType::Timestamp(_, Some(zone)) if !matches!(&**zone, "UTC" | "+00:00") => Some(zone),
        _ => None,
    }
}
