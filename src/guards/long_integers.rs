//! Integers that are too long for 64 bits, which DataFusion would round to doubles.

use datafusion::arrow::datatypes::{DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION};
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, CastKind, DataType, ExactNumberInfo, Expr, FunctionArg, FunctionArgExpr,
    FunctionArguments, Value,
};

/// Turns such an integer into the same number as a decimal. The ids of SIM cards have twenty
/// digits, and as doubles thousands of them are equal.
pub(crate) fn read_as_decimal(expr: &mut Expr) {
    let Some(digits) = long_digits(expr) else { return };
    let precisions = [DECIMAL128_MAX_PRECISION, DECIMAL256_MAX_PRECISION];
    let Some(precision) = precisions.into_iter().find(|&most| digits.len() <= most.into()) else {
        return;
    };
    *expr = Expr::Cast {
        kind: CastKind::Cast,
        expr: Box::new(Expr::value(Value::SingleQuotedString(digits.clone()))),
        data_type: DataType::Decimal(ExactNumberInfo::PrecisionAndScale(precision.into(), 0)),
        array: false,
        format: None,
    };
}

/// In a product, a quotient or a power, a long integer is a magnitude and no id. It stays a
/// double there, since decimals would overflow or lose the digits after the point.
pub(crate) fn keep_factors_as_doubles(expr: &mut Expr) {
    match expr {
        Expr::BinaryOp { left, op: BinaryOperator::Multiply | BinaryOperator::Divide, right } => {
            write_as_doubles(left);
            write_as_doubles(right);
        }
        Expr::Function(function) => {
            let name = function.name.to_string().to_lowercase();
            if let ("power" | "pow", FunctionArguments::List(list)) = (&*name, &mut function.args) {
                for argument in &mut list.args {
                    if let FunctionArg::Unnamed(FunctionArgExpr::Expr(argument)) = argument {
                        write_as_doubles(argument);
                    }
                }
            }
        }
        _ => (),
    }
}

/// Gives an exponent to the long integers of a sum, so that they are integers no more.
fn write_as_doubles(expr: &mut Expr) {
    match expr {
        Expr::Nested(inner) | Expr::UnaryOp { expr: inner, .. } => write_as_doubles(inner),
        Expr::BinaryOp { left, op: BinaryOperator::Plus | BinaryOperator::Minus, right } => {
            write_as_doubles(left);
            write_as_doubles(right);
        }
        _ => {
            if let Some(digits) = long_digits(expr) {
                digits.push_str("e0");
            }
        }
    }
}

/// The digits of `expr`, if it is an integer that is too long for 64 bits.
fn long_digits(expr: &mut Expr) -> Option<&mut String> {
    let Expr::Value(value) = expr else { return None };
    let Value::Number(digits, _) = &mut value.value else { return None };
    let is_integer = digits.bytes().all(|byte| byte.is_ascii_digit());
    (is_integer && digits.parse::<u64>().is_err()).then_some(digits)
}
