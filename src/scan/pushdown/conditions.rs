//! Translates a whole condition, by taking it apart into single comparisons and spatial tests.

use datafusion::common::ScalarValue;
use datafusion::logical_expr::expr::InList;
use datafusion::logical_expr::{Between, BinaryExpr, Expr, Operator};
use ppq_store::query::IndexFilter;

use super::comparisons::translate_comparison;
use super::operands::JobColumns;
use super::spatial::translate_relation;
use super::translation::Translation;

/// A filter that lets through every row that meets all of the `conditions`.
pub(crate) fn translate_all(columns: &JobColumns, conditions: &[Expr]) -> IndexFilter {
    let mut filter = IndexFilter::all();
    for condition in conditions {
        filter = filter.and(&translate(columns, condition).filter);
    }
    filter
}

/// Translates any condition. One that is not understood lets everything through.
pub(crate) fn translate(columns: &JobColumns, condition: &Expr) -> Translation {
    try_translate(columns, condition).unwrap_or_else(|| Translation::inexact(IndexFilter::all()))
}

fn try_translate(columns: &JobColumns, condition: &Expr) -> Option<Translation> {
    match condition {
        Expr::Alias(alias) => try_translate(columns, &alias.expr),
        Expr::Literal(ScalarValue::Boolean(Some(false) | None), _) => {
            let no_rows = IndexFilter::any_of([]);
            Some(Translation::exact(no_rows))
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => {
            Some(translate(columns, left).and(translate(columns, right)))
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
            // A filter with too many alternatives widens itself, so this is never called exact.
            let either = translate(columns, left).filter.or(translate(columns, right).filter);
            Some(Translation::inexact(either))
        }
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
            // The constant may be on either side.
            translate_comparison(columns, left, *op, right)
                .or_else(|| translate_comparison(columns, right, op.swap()?, left))
        }
        Expr::ScalarFunction(call) => translate_relation(columns, call),
        Expr::Between(Between { expr, negated: false, low, high }) => {
            let from_low = translate_comparison(columns, expr, Operator::GtEq, low)?;
            let up_to_high = translate_comparison(columns, expr, Operator::LtEq, high)?;
            Some(from_low.and(up_to_high))
        }
        Expr::InList(InList { expr, list, negated: false }) => {
            translate_in_list(columns, expr, list)
        }
        _ => None,
    }
}

/// Translates `subject IN (items)`, if every item is understood.
fn translate_in_list(columns: &JobColumns, subject: &Expr, items: &[Expr]) -> Option<Translation> {
    let mut windows = Vec::new();
    let mut are_all_exact = true;
    for item in items {
        let equality = translate_comparison(columns, subject, Operator::Eq, item)?;
        are_all_exact &= equality.is_exact;
        windows.extend(equality.filter.windows);
    }
    let filter = IndexFilter::any_of(windows);
    // Only a list of ids is sure to stay one window, however long it is. Many times or positions
    // are replaced by a window around them all.
    let is_list_of_ids = filter.windows.iter().all(|window| window.ids.is_some());
    Some(Translation { filter, is_exact: are_all_exact && is_list_of_ids })
}
