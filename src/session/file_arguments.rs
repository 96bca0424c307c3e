//! Lets a table function be given a file, as in `trips('today.parquet')`.
//!
//! Files are opened before planning, and only those that stand in a `FROM`. So such an argument is
//! rewritten as `(SELECT * FROM 'today.parquet')`.

use std::convert::Infallible;
use std::ops::ControlFlow;

use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, FunctionArguments, ObjectName, TableFactor,
    TableFunctionArgs, Value, VisitorMut,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

use crate::functions::{find_table, is_table_function};
use crate::guards::visit_statement;

/// What the files that DataFusion reads end in.
const EXTENSIONS: [&str; 4] = [".parquet", ".csv", ".json", ".arrow"];
/// What may follow that, if the file is compressed.
const COMPRESSIONS: [&str; 4] = [".gz", ".bz2", ".xz", ".zst"];

/// Rewrites each argument that names a file, and no registered table.
pub(super) fn read_files_as_queries(statement: &mut Statement, state: &SessionState) {
    let ControlFlow::Continue(()) = visit_statement(statement, &mut FileArguments(state));
}

struct FileArguments<'a>(&'a SessionState);

impl FileArguments<'_> {
    fn rewrite_call(&self, function: &ObjectName, arguments: &mut [FunctionArg]) {
        for argument in arguments {
            let (FunctionArg::Unnamed(arg)
            | FunctionArg::Named { arg, .. }
            | FunctionArg::ExprNamed { arg, .. }) = argument;
            let FunctionArgExpr::Expr(expr) = arg else { continue };
            match expr {
                Expr::Function(call) if is_table_function(&function.to_string()) => {
                    if let FunctionArguments::List(list) = &mut call.args {
                        self.rewrite_call(&call.name, &mut list.args);
                    }
                }
                Expr::Value(path)
                    if self.is_file(&path.value) && is_table_function(&function.to_string()) =>
                {
                    let query = format!("(SELECT * FROM {path})");
                    if let Ok(query) = Parser::new(&GenericDialect)
                        .try_with_sql(&query)
                        .and_then(|mut it| it.parse_expr())
                    {
                        *expr = query;
                    }
                }
                _ => (),
            }
        }
    }

    fn is_file(&self, value: &Value) -> bool {
        let Value::SingleQuotedString(text) = value else { return false };
        let name = COMPRESSIONS.iter().find_map(|it| text.strip_suffix(it)).unwrap_or(text);
        EXTENSIONS.iter().any(|extension| name.ends_with(extension))
            && find_table(self.0, text).is_none()
    }
}

impl VisitorMut for FileArguments<'_> {
    type Break = Infallible;

    fn post_visit_table_factor(&mut self, relation: &mut TableFactor) -> ControlFlow<Infallible> {
        if let TableFactor::Table { name, args: Some(TableFunctionArgs { args, .. }), .. }
        | TableFactor::Function { name, args, .. } = relation
        {
            self.rewrite_call(name, args);
        }
        ControlFlow::Continue(())
    }
}
