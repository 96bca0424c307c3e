//! Applies the guards that need a statement as it was written.
//!
//! Planning loses what they look for: it rounds a long integer, drops an ignored clause, and makes
//! a `TIMESTAMPTZ` look like any other time. So a session calls [`guard_statement`] between parsing
//! a statement and planning it.

use std::ops::ControlFlow;

use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::sql::parser::{CopyToSource, CopyToStatement, Statement};
use datafusion::sql::sqlparser::ast::{self, Expr, Select, VisitMut, VisitorMut};

use super::{ignored_clauses, instants, long_integers};

/// Rewrites the long integers and the instants of `statement`, and refuses it if it has a
/// clause that DataFusion would ignore.
pub(crate) fn guard_statement(statement: &mut Statement, config: &ConfigOptions) -> Result<()> {
    // This takes two walks. A walk visits an expression before those that enclose it. But a long
    // integer's rewrite depends on the enclosing expressions, and an instant's on whether the
    // statement names a zone anywhere. The first walk settles both.
    let mut names_a_zone = false;
    walk(statement, &mut |expr| {
        names_a_zone |= instants::names_a_zone(expr);
        long_integers::keep_factors_as_doubles(expr);
    })?;

    // If the statement names no zone, or the session has one, an instant is already right, and
    // adding a zone would change how it prints.
    let instants_need_a_zone = names_a_zone && config.execution.time_zone.is_none();
    walk(statement, &mut |expr| {
        long_integers::read_as_decimal(expr);
        if instants_need_a_zone {
            instants::mark_as_utc(expr);
        }
    })
}

/// Calls `on_expr` for every expression, inner ones first. It fails at the first ignored clause.
fn walk(statement: &mut Statement, on_expr: &mut dyn FnMut(&mut Expr)) -> Result<()> {
    match visit_statement(statement, &mut StatementVisitor { on_expr }) {
        ControlFlow::Continue(()) => Ok(()),
        ControlFlow::Break(refusal) => Err(refusal),
    }
}

/// Takes a `visitor` through all the SQL of a statement, which may be one of DataFusion's own kinds.
pub(crate) fn visit_statement<V: VisitorMut>(
    statement: &mut Statement,
    visitor: &mut V,
) -> ControlFlow<V::Break> {
    match statement {
        Statement::Statement(statement) => statement.visit(visitor),
        Statement::Explain(explain) => visit_statement(&mut explain.statement, visitor),
        Statement::CopyTo(CopyToStatement { source: CopyToSource::Query(query), .. }) => {
            query.visit(visitor)
        }
        Statement::CopyTo(_) | Statement::CreateExternalTable(_) | Statement::Reset(_) => {
            ControlFlow::Continue(())
        }
    }
}

struct StatementVisitor<'a> {
    on_expr: &'a mut dyn FnMut(&mut Expr),
}

impl VisitorMut for StatementVisitor<'_> {
    type Break = DataFusionError;

    fn pre_visit_statement(&mut self, statement: &mut ast::Statement) -> ControlFlow<Self::Break> {
        match statement {
            ast::Statement::Update(update) => stop_at_error(ignored_clauses::check_update(update)),
            _ => ControlFlow::Continue(()),
        }
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<Self::Break> {
        stop_at_error(ignored_clauses::check_select(select))
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        if let Expr::Function(call) = expr {
            stop_at_error(ignored_clauses::check_call(call))?;
        }
        (self.on_expr)(expr);
        ControlFlow::Continue(())
    }
}

fn stop_at_error(outcome: Result<()>) -> ControlFlow<DataFusionError> {
    outcome.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}
