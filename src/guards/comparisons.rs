//! Comparisons whose operands DataFusion would coerce to a type that changes the answer.

use datafusion::arrow::datatypes::{DataType, TimeUnit};
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{Expr, ExprSchemable, Operator, cast};

/// From here on, a double no longer tells every integer from its neighbours.
const MIN_AMBIGUOUS_DOUBLE: f64 = (1u64 << 53) as f64;

#[derive(Debug)]
pub(crate) struct GuardComparisons;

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
        let is_equality = !matches!(expr, Expr::Between(_) | Expr::BinaryExpr(_))
            || matches!(&expr, Expr::BinaryExpr(binary) if is_equality(binary.op));
        let mut operands = compared_operands(&mut expr);
        // An operand whose type is not known yet is reported by the coercion that follows.
        let types: Vec<DataType> =
            operands.iter().map(|it| it.get_type(schema).unwrap_or(DataType::Null)).collect();
        if is_equality && types.iter().any(DataType::is_string) {
            operands.iter().try_for_each(|operand| refuse_ambiguous_double(operand))?;
        }
        let is_changed = start_dates_at_local_midnight(&mut operands, &types);
        Ok(Transformed::new_transformed(expr, is_changed))
    }
}

fn is_equality(op: Operator) -> bool {
    use Operator::{Eq, IsDistinctFrom, IsNotDistinctFrom, NotEq};
    matches!(op, Eq | NotEq | IsDistinctFrom | IsNotDistinctFrom)
}

/// The operands that `expr` compares with each other, if it is a comparison.
fn compared_operands(expr: &mut Expr) -> Vec<&mut Expr> {
    use Operator::{Gt, GtEq, Lt, LtEq};
    match expr {
        Expr::BinaryExpr(binary)
            if is_equality(binary.op) || matches!(binary.op, Lt | LtEq | Gt | GtEq) =>
        {
            vec![&mut binary.left, &mut binary.right]
        }
        Expr::Between(between) => vec![&mut between.expr, &mut between.low, &mut between.high],
        Expr::InList(list) => std::iter::once(&mut *list.expr).chain(&mut list.list).collect(),
        _ => Vec::new(),
    }
}

/// Text that is compared with a double is cast to a double, so a long id would equal its neighbours.
fn refuse_ambiguous_double(operand: &Expr) -> Result<()> {
    match operand {
        Expr::Literal(ScalarValue::Float64(Some(number)), _)
            if number.is_finite() && number.abs() >= MIN_AMBIGUOUS_DOUBLE =>
        {
            Err(ppq_error::invalid(format!(
                "text cannot be compared exactly with a number as long as {number:e}; put the number in quotes"
            ))
            .into())
        }
        _ => Ok(()),
    }
}

/// DataFusion drops a time's zone to compare it with a date, so the day would start at midnight UTC.
/// It keeps the zone to compare it with a time that has none. Returns whether anything was changed.
fn start_dates_at_local_midnight(operands: &mut [&mut Expr], types: &[DataType]) -> bool {
    let zone = types.iter().find_map(|kind| match kind {
        DataType::Timestamp(_, Some(zone)) if !matches!(&**zone, "UTC" | "+00:00") => Some(zone),
        _ => None,
    });
    let mut is_changed = false;
    for (operand, kind) in operands.iter_mut().zip(types) {
        if let (Some(zone), DataType::Date32 | DataType::Date64) = (zone, kind) {
            let unit = TimeUnit::Nanosecond;
            let midnight = cast(std::mem::take(*operand), DataType::Timestamp(unit, None));
            **operand = cast(midnight, DataType::Timestamp(unit, Some(zone.clone())));
            is_changed = true;
        }
    }
    is_changed
}
