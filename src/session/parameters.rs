//! Puts the values of parameters in place of a statement's `$1`, `$name` or `?`.
//!
//! They go into the parsed statement as literals, so they can be a table function's arguments and reach
//! the index. No value is ever read as SQL.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::arrow::array::AsArray;
use datafusion::arrow::datatypes::{DataType as ArrowType, Float64Type};
use datafusion::common::{ParamValues, ScalarValue};
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Array, CastKind, DataType, ExactNumberInfo, Expr, Interval, TimezoneInfo, Value, VisitorMut,
};
use datafusion::sql::sqlparser::tokenizer::Location;
use itertools::Itertools;
use ppq_error::Result;

use crate::guards::visit_statement;

/// Fills in every placeholder of `statement`. It fails if one has no value, or if some values of a list
/// are not used.
pub(crate) fn bind(statement: &mut Statement, parameters: &ParamValues) -> Result<()> {
    let mut question_marks = Vec::new();
    for_each_expr(statement, &mut |expr| {
        question_marks.extend(placeholder(expr).filter(|(name, _)| *name == "?").map(|(_, at)| at));
    });
    question_marks.sort();

    let mut used = 0;
    let mut outcome = Ok(());
    let mut bind_one = |expr: &mut Expr| -> Result<()> {
        // `id IN ($1)` stands for all the values of a list. That has been filled in by now.
        if let Expr::InList { list, .. } = expr
            && let [Expr::Array(array)] = &list[..]
            && !array.named
        {
            *list = array.elem.clone();
        }
        let Some((name, at)) = placeholder(expr) else { return Ok(()) };
        let key = name.trim_start_matches(['$', ':', '?']);
        let number = question_marks.binary_search(&at).map(|index| index + 1).or(key.parse());
        let value = match parameters {
            ParamValues::List(values) => number.ok().and_then(|number| {
                used = used.max(number);
                values.get(number.checked_sub(1)?)
            }),
            ParamValues::Map(values) => values.get(key),
        };
        let Some(value) = value else {
            return Err(ppq_error::invalid(format!(
                "there is no value for `{name}`; give a list for $1 or ?, and names for $name"
            )));
        };
        *expr = literal(&value.value)?;
        Ok(())
    };
    for_each_expr(statement, &mut |expr| {
        if outcome.is_ok() {
            outcome = bind_one(expr);
        }
    });
    outcome?;
    match parameters {
        ParamValues::List(values) if values.len() > used => Err(ppq_error::invalid(format!(
            "the statement takes {used} of the {} parameters that were given",
            values.len()
        ))),
        _ => Ok(()),
    }
}

/// Visits every expression of a statement, inner ones first.
pub(crate) fn for_each_expr(statement: &mut Statement, visit: &mut dyn FnMut(&mut Expr)) {
    struct EachExpr<'a>(&'a mut dyn FnMut(&mut Expr));
    impl VisitorMut for EachExpr<'_> {
        type Break = Infallible;

        fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
            (self.0)(expr);
            ControlFlow::Continue(())
        }
    }
    let ControlFlow::Continue(()) = visit_statement(statement, &mut EachExpr(visit));
}

/// If `expr` is a placeholder, how and where it was written.
fn placeholder(expr: &Expr) -> Option<(&str, Location)> {
    let Expr::Value(value) = expr else { return None };
    let Value::Placeholder(name) = &value.value else { return None };
    Some((name, value.span.start))
}

/// The SQL for a value.
fn literal(value: &ScalarValue) -> Result<Expr> {
    let cast = |text: String, data_type| Expr::Cast {
        kind: CastKind::Cast,
        expr: Box::new(Expr::value(Value::SingleQuotedString(text))),
        data_type,
        array: false,
        format: None,
    };
    let as_text = || -> Result<String> { Ok(value.cast_to(&ArrowType::Utf8)?.to_string()) };
    Ok(match (value, value.data_type()) {
        _ if value.is_null() => Expr::value(Value::Null),
        (ScalarValue::Boolean(Some(value)), _) => Expr::value(Value::Boolean(*value)),
        (ScalarValue::Binary(Some(bytes)), _) => {
            let digits = bytes.iter().format_with("", |byte, out| out(&format_args!("{byte:02x}")));
            Expr::value(Value::HexStringLiteral(digits.to_string()))
        }
        (ScalarValue::List(list), _) => {
            let items = list.value(0);
            let item = |index| literal(&ScalarValue::try_from_array(&items, index)?);
            Expr::Array(Array { elem: (0..items.len()).map(item).try_collect()?, named: false })
        }
        (ScalarValue::DurationMicrosecond(Some(micros)), _) => Expr::Interval(Interval {
            value: Box::new(Expr::value(Value::SingleQuotedString(format!(
                "{micros} microseconds"
            )))),
            leading_field: None,
            leading_precision: None,
            last_field: None,
            fractional_seconds_precision: None,
        }),
        (_, text) if text.is_string() => Expr::value(Value::SingleQuotedString(as_text()?)),
        (_, integer) if integer.is_integer() => {
            let digits = as_text()?;
            let is_negative = digits.starts_with('-');
            let number = Expr::value(Value::Number(digits, false));
            // Without brackets, DataFusion would read `-$1` as the number `--3`.
            if is_negative { Expr::Nested(Box::new(number)) } else { number }
        }
        (_, float) if float.is_floating() => {
            let exact = value.cast_to(&ArrowType::Float64)?.to_array()?;
            let exact = exact.as_primitive::<Float64Type>().value(0);
            cast(format!("{exact:?}"), DataType::Double(ExactNumberInfo::None))
        }
        (_, ArrowType::Decimal128(digits, scale)) => {
            let size = ExactNumberInfo::PrecisionAndScale(digits.into(), scale.into());
            cast(as_text()?, DataType::Decimal(size))
        }
        (_, ArrowType::Date32) => cast(as_text()?, DataType::Date),
        (_, ArrowType::Timestamp(_, zone)) => {
            let zone = if zone.is_some() { TimezoneInfo::Tz } else { TimezoneInfo::None };
            cast(as_text()?, DataType::Timestamp(None, zone))
        }
        (_, other) => {
            return Err(ppq_error::invalid(format!(
                "a parameter cannot be {other}; give it as text, and cast that in the statement"
            )));
        }
    })
}
