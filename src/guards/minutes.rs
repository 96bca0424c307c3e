//! Times without seconds, such as `'2020-12-02 15:00'`, which Arrow cannot parse.

use datafusion::arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::{Cast, Expr, LogicalPlan, TryCast, lit};
use datafusion::optimizer::AnalyzerRule;

/// `text` with `:00` after its minutes, if it is a time that ends there or goes on with a zone.
pub(crate) fn with_seconds(text: &str) -> Option<String> {
    const SHAPE: &str = "0000-00-00 00:00";
    let (time, zone) = text.split_at_checked(SHAPE.len())?;
    let has_shape = time.bytes().zip(SHAPE.bytes()).all(|(byte, wanted)| match wanted {
        b'0' => byte.is_ascii_digit(),
        b' ' => matches!(byte, b' ' | b'T' | b't'),
        _ => byte == wanted,
    });
    let is_zone = zone.is_empty() || zone.starts_with(['Z', 'z', '+', '-', ' ']);
    (has_shape && is_zone).then(|| format!("{time}:00{zone}"))
}

/// The operand of a cast of such a constant to a time, as it should be.
fn completed_operand(expr: &Expr) -> Option<Expr> {
    let (Expr::Cast(Cast { expr, field }) | Expr::TryCast(TryCast { expr, field })) = expr else {
        return None;
    };
    let DataType::Timestamp(..) = field.data_type() else { return None };
    with_seconds(expr.as_literal()?.try_as_str()??).map(lit)
}

#[derive(Debug)]
pub(crate) struct TimesToTheMinute;

impl AnalyzerRule for TimesToTheMinute {
    fn name(&self) -> &str {
        "ppq_times_to_the_minute"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let completed = plan.transform_up_with_subqueries(|node| {
            let names = NamePreserver::new(&node);
            node.map_expressions(|expr| {
                if !expr.exists(|part| Ok(completed_operand(part).is_some()))? {
                    return Ok(Transformed::no(expr));
                }
                let name = names.save(&expr);
                let expr = expr.transform_up(|part| match completed_operand(&part) {
                    Some(operand) => part.map_children(|_| Ok(Transformed::yes(operand.clone()))),
                    None => Ok(Transformed::no(part)),
                })?;
                Ok(expr.update_data(|expr| name.restore(expr)))
            })
        });
        Ok(completed?.data)
    }
}
