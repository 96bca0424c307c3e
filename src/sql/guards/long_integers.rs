//! Integers that are too long for 64 bits, which DataFusion would round to doubles.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION};
use datafusion::sql::sqlparser::ast::{CastKind, DataType, ExactNumberInfo, Expr, Value};

/// The same number as a decimal, if `expr` is such an integer. The ids of SIM cards have twenty
/// digits, and as doubles thousands of them are equal.
pub(super) fn as_decimal(expr: &Expr) -> Option<Expr> {
    let Expr::Value(value) = expr else { return None };
    let Value::Number(digits, _) = &value.value else { return None };
    if digits.parse::<u64>().is_ok() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    let precisions = [DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION];
    let precision = precisions.into_iter().find(|&most| digits.len() <= most.into())?;
    Some(Expr::Cast {
        kind: CastKind::Cast,
        expr: Box::new(Expr::value(Value::SingleQuotedString(digits.clone()))),
        data_type: DataType::Decimal(ExactNumberInfo::PrecisionAndScale(precision.into(), 0)),
        array: false,
        format: None,
    })
}
