//! Makes `IS [NOT] DISTINCT FROM` bind more tightly than `AND` and `OR`, as SQL requires.
//!
//! The parser takes all that follows `FROM` as the second operand. So it reads the first of these
//! conditions as the second, which is an error for most types, and a wrong answer for booleans:
//!
//! ```sql
//! moored IS DISTINCT FROM true AND id = '7'
//! moored IS DISTINCT FROM (true AND id = '7')
//! ```
//!
//! The parser keeps the brackets that were written. So an `AND` or an `OR` that is the last operand
//! of a tighter operator, with no brackets around it, can only come from this fault.

use std::convert::Infallible;
use std::mem;
use std::ops::ControlFlow;

use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::BinaryOperator::{self, And, Or};
use datafusion::sql::sqlparser::ast::{Expr, UnaryOperator, Value, VisitorMut};

use super::statement::visit_statement;

/// Call it straight after parsing, before any expression is put into the statement.
pub(crate) fn regroup_distinct_from(statement: &mut Statement) {
    let ControlFlow::Continue(()) = visit_statement(statement, &mut Regroup);
}

struct Regroup;

impl VisitorMut for Regroup {
    type Break = Infallible;

    /// Moves an operator down to the start of a chain of looser ones that it has swallowed. Inner
    /// expressions come first, so the chain rises past each `NOT` and `AND` that came before.
    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Infallible> {
        let (last_operand, looser): (_, &[_]) = match expr {
            Expr::IsDistinctFrom(_, last)
            | Expr::IsNotDistinctFrom(_, last)
            | Expr::UnaryOp { op: UnaryOperator::Not, expr: last } => (last, &[And, Or]),
            Expr::BinaryOp { op: And, right, .. } => (right, &[Or]),
            _ => return ControlFlow::Continue(()),
        };
        if is_chain_of(looser, last_operand) {
            let mut chain = take(last_operand);
            let first = first_in_chain(looser, &mut chain);
            **last_operand = take(first);
            *first = take(expr);
            *expr = chain;
        }
        ControlFlow::Continue(())
    }
}

fn is_chain_of(operators: &[BinaryOperator], expr: &Expr) -> bool {
    matches!(expr, Expr::BinaryOp { op, .. } if operators.contains(op))
}

fn first_in_chain<'a>(operators: &[BinaryOperator], mut expr: &'a mut Expr) -> &'a mut Expr {
    loop {
        match (is_chain_of(operators, expr), expr) {
            (true, Expr::BinaryOp { left, .. }) => expr = left,
            (_, first) => return first,
        }
    }
}

fn take(expr: &mut Expr) -> Expr {
    mem::replace(expr, Expr::value(Value::Null))
}
