//! Turns a call in `FROM` into a [`Job`] on a store.

use std::sync::Arc;

use datafusion::catalog::{Session, TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{ScalarValue, TableReference};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::planner::{
    RelationPlanner, RelationPlannerContext, RelationPlanning,
};
use datafusion::sql::sqlparser::ast::{
    self, FunctionArg, FunctionArgExpr, ObjectName, TableFactor,
};
use futures::FutureExt;

use super::args::Args;
use super::{FunctionDoc, TABLE_FUNCTIONS};

use crate::sql::job::{Job, Recipe};
use crate::sql::provider::Provider;
use crate::sql::pushdown::constant;
use crate::store::Snapshot;
use crate::{Error, Result, Store};

#[derive(Clone, Copy, Debug)]
pub(super) struct TableFunction {
    pub doc: FunctionDoc,
    /// The first is always `table`.
    pub parameters: &'static [&'static str],
    /// Checks the arguments. The snapshot is for settings and columns alone: the task gets the latest.
    pub plan: fn(&Args, &Snapshot) -> Result<Arc<dyn Job>>,
}

/// The store behind the table `name`, which may be qualified.
fn find_store(session: &dyn Session, name: &str) -> Result<Store> {
    let defaults = &session.config_options().catalog;
    let lookup = |reference: TableReference| {
        let full = reference.resolve(&defaults.default_catalog, &defaults.default_schema);
        session
            .catalog_list()
            .catalog(&full.catalog)?
            .schema(&full.schema)?
            .table(&full.table)
            .now_or_never()?
            .ok()?
    };
    let table =
        lookup(TableReference::bare(name)).or_else(|| lookup(TableReference::parse_str(name)));
    let table = table.ok_or_else(|| {
        Error::invalid(format!("there is no table `{name}`; SHOW TABLES lists them"))
    })?;
    let provider = table.downcast_ref::<Provider>().filter(|provider| provider.is_table);
    provider.map(|provider| provider.store.clone()).ok_or_else(|| {
        Error::invalid(format!("`{name}` is not a store's table; COPY {name} TO '{name}.ppq' STORED AS PPQ makes a store of it"))
    })
}

impl TableFunctionImpl for TableFunction {
    fn call_with_args(
        &self,
        call: TableFunctionArgs,
    ) -> datafusion::error::Result<Arc<dyn TableProvider>> {
        let syntax = self.doc.syntax;
        if call.exprs().len() > self.parameters.len() {
            return Err(Error::invalid(format!("too many arguments; the call is {syntax}")).into());
        }
        let value = |(expr, name): (&Expr, &&str)| {
            constant(expr).ok_or_else(|| {
                Error::invalid(format!(
                    "`{name}` must be a constant, not `{expr}`; the call is {syntax}"
                ))
            })
        };
        let values: Vec<ScalarValue> =
            call.exprs().iter().zip(self.parameters).map(value).collect::<Result<_>>()?;
        let store = find_store(call.session(), &self.args(&values).text("table")?)?;
        let call = Some(Arc::new((self.doc.name.into(), values)));
        let (recipe, snapshot) = (Recipe { call, distinct_ids: false }, store.known()?);
        let job = recipe.job(&snapshot)?;
        Ok(Arc::new(Provider { recipe, ..Provider::new(store, &snapshot, job) }))
    }
}

impl TableFunction {
    pub(super) fn args<'a>(&self, values: &'a [ScalarValue]) -> Args<'a> {
        Args { syntax: self.doc.syntax, parameters: self.parameters, values }
    }

    /// Puts named arguments in their places, with nulls between.
    fn by_position(&self, given: Vec<FunctionArg>) -> Result<Vec<FunctionArg>> {
        let wrong = |why: String| Error::invalid(format!("{why}; the call is {}", self.doc.syntax));
        let mut placed: Vec<Option<FunctionArgExpr>> = Vec::new();
        let mut named = false;
        for argument in given {
            let (name, value) = match argument {
                FunctionArg::Unnamed(_) if named => {
                    return Err(wrong("an argument without a name follows a named one".into()));
                }
                FunctionArg::Unnamed(value) => {
                    placed.push(Some(value));
                    continue;
                }
                FunctionArg::Named { name, arg, .. }
                | FunctionArg::ExprNamed { name: ast::Expr::Identifier(name), arg, .. } => {
                    (name.value.to_lowercase(), arg)
                }
                FunctionArg::ExprNamed { name, .. } => {
                    (name.to_string(), FunctionArgExpr::Wildcard)
                }
            };
            let spelled = [("x", "lon"), ("y", "lat")]
                .iter()
                .find(|(planar, _)| *planar == name)
                .map_or(&*name, |(_, ours)| ours);
            let place = self
                .parameters
                .iter()
                .position(|parameter| *parameter == spelled)
                .ok_or_else(|| wrong(format!("there is no parameter `{name}`")))?;
            placed.resize(placed.len().max(place + 1), None);
            if placed[place].replace(value).is_some() {
                return Err(wrong(format!("`{name}` is given twice")));
            }
            named = true;
        }
        // The table may be named without quotes.
        if let Some(Some(FunctionArgExpr::Expr(
            table @ (ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_)),
        ))) = placed.first_mut()
        {
            *table = ast::Expr::value(ast::Value::SingleQuotedString(table.to_string()));
        }
        let null = || FunctionArgExpr::Expr(ast::Expr::value(ast::Value::Null));
        Ok(placed
            .into_iter()
            .map(|value| FunctionArg::Unnamed(value.unwrap_or_else(null)))
            .collect())
    }
}

/// DataFusion's table functions take no named arguments, and mind the case of their names.
#[derive(Debug)]
pub(super) struct NamedArguments;

impl RelationPlanner for NamedArguments {
    fn plan_relation(
        &self,
        mut relation: TableFactor,
        _: &mut dyn RelationPlannerContext,
    ) -> datafusion::error::Result<RelationPlanning> {
        if let TableFactor::Table { name, args: Some(call), .. } = &mut relation {
            let called = name.to_string();
            if let Some(function) = TABLE_FUNCTIONS
                .iter()
                .find(|function| function.doc.name.eq_ignore_ascii_case(&called))
            {
                *name = ObjectName::from(vec![ast::Ident::new(function.doc.name)]);
                call.args = function.by_position(std::mem::take(&mut call.args))?;
            }
        }
        Ok(RelationPlanning::Original(Box::new(relation)))
    }
}
