//! Guards *long integers*: constants too long for 64 bits, which DataFusion would round to doubles.
//!
//! The ids of SIM cards have twenty digits, and as doubles thousands of them are equal:
//!
//! ```sql
//! SELECT * FROM t WHERE id = 89441000300000000001  -- also finds '89441000300000000002'
//! ```
//!
//! The guard turns a long integer into the same number as a decimal. In a product, a quotient or a
//! power, though, it is a quantity and not an id. It stays a double there, since decimals would
//! overflow or lose the digits after the point.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, CastKind, DataType, ExactNumberInfo, Expr, Function, FunctionArg,
    FunctionArgExpr, FunctionArguments, Value,
};

/// If `expr` is a long integer, replaces it with `CAST('…' AS DECIMAL(…))` of its digits. One that
/// is too long for any decimal stays as it is.
pub(super) fn read_as_decimal(expr: &mut Expr) {
    let Some(digits) = long_integer_digits(expr) else { return };
    let Some(precision) = decimal_precision_for(digits.len()) else { return };
    *expr = Expr::Cast {
        kind: CastKind::Cast,
        expr: Box::new(Expr::value(Value::SingleQuotedString(digits.clone()))),
        data_type: DataType::Decimal(ExactNumberInfo::PrecisionAndScale(precision.into(), 0)),
        array: false,
        format: None,
    };
}

/// The maximum precision of `Decimal128` if that type holds `digit_count` digits, or else that of
/// `Decimal256`. It is `None` if neither does.
fn decimal_precision_for(digit_count: usize) -> Option<u8> {
    [DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION]
        .into_iter()
        .find(|&precision| digit_count <= usize::from(precision))
}

/// If `expr` is a product, a quotient or a power, writes the long integers of its operands as
/// doubles. This must come before [`read_as_decimal`], which then leaves them alone.
pub(super) fn keep_factors_as_doubles(expr: &mut Expr) {
    match expr {
        Expr::BinaryOp { left, op: BinaryOperator::Multiply | BinaryOperator::Divide, right } => {
            write_as_doubles(left);
            write_as_doubles(right);
        }
        Expr::Function(call) if is_power(call) => {
            let FunctionArguments::List(list) = &mut call.args else { return };
            for argument in &mut list.args {
                if let FunctionArg::Unnamed(FunctionArgExpr::Expr(argument)) = argument {
                    write_as_doubles(argument);
                }
            }
        }
        _ => (),
    }
}

fn is_power(call: &Function) -> bool {
    let name = call.name.to_string().to_lowercase();
    name == "power" || name == "pow"
}

/// Appends the exponent `e0` to a long integer, which makes it a double. It looks for them through
/// brackets, signs, sums and differences.
fn write_as_doubles(expr: &mut Expr) {
    match expr {
        Expr::Nested(inner) | Expr::UnaryOp { expr: inner, .. } => write_as_doubles(inner),
        Expr::BinaryOp { left, op: BinaryOperator::Plus | BinaryOperator::Minus, right } => {
            write_as_doubles(left);
            write_as_doubles(right);
        }
        _ => {
            if let Some(digits) = long_integer_digits(expr) {
                digits.push_str("e0");
            }
        }
    }
}

/// The digits of `expr`, if it is a long integer.
fn long_integer_digits(expr: &mut Expr) -> Option<&mut String> {
    let Expr::Value(constant) = expr else { return None };
    let Value::Number(digits, _) = &mut constant.value else { return None };
    let is_integer = digits.bytes().all(|byte| byte.is_ascii_digit());
    let is_long_integer = is_integer && digits.parse::<u64>().is_err();
    is_long_integer.then_some(digits)
}
