//! Turns a table function's arguments into a [`ScanJob`] on a store.

use std::fmt::Display;
use std::sync::Arc;

use datafusion::catalog::{Session, TableFunctionArgs, TableFunctionImpl, TableProvider};
use datafusion::common::{ScalarValue, TableReference};
use datafusion::logical_expr::Expr;
use futures::FutureExt;
use ppq_store::read::Snapshot;

use super::args::Args;
use crate::functions::FunctionDoc;
use crate::scan::{JobRecipe, ScanJob, StoreProvider, constant};
use crate::{Error, Result, Store};

#[derive(Clone, Copy, Debug)]
pub(crate) struct TableFunction {
    pub doc: FunctionDoc,
    /// The first is always `table`.
    pub parameters: &'static [&'static str],
    /// Checks the arguments. The snapshot is for settings and columns alone: the task gets the latest.
    pub plan: fn(&Args, &Snapshot) -> Result<Arc<dyn ScanJob>>,
}

/// The store behind the table `name`, which may be qualified.
fn find_store(session: &dyn Session, name: &str) -> Result<Store> {
    let defaults = &session.config_options().catalog;
    let lookup = |reference: TableReference| {
        let full = reference.resolve(&defaults.default_catalog, &defaults.default_schema);
        let schema = session.catalog_list().catalog(&full.catalog)?.schema(&full.schema)?;
        // An unknown name would be tried as a file, which locks the state that planning holds.
        schema.table_exist(&full.table).then(|| schema.table(&full.table))?.now_or_never()?.ok()?
    };
    let table =
        lookup(TableReference::bare(name)).or_else(|| lookup(TableReference::parse_str(name)));
    let table = table.ok_or_else(|| {
        ppq_error::invalid(format!("there is no table `{name}`; SHOW TABLES lists them"))
    })?;
    let provider = table.downcast_ref::<StoreProvider>().filter(|provider| provider.is_table);
    provider.map(|provider| provider.store.clone()).ok_or_else(|| {
        ppq_error::invalid(format!("`{name}` is not a store's table; COPY {name} TO '{name}.ppq' STORED AS PPQ makes a store of it"))
    })
}

impl TableFunctionImpl for TableFunction {
    fn call_with_args(
        &self,
        call: TableFunctionArgs,
    ) -> datafusion::error::Result<Arc<dyn TableProvider>> {
        if call.exprs().len() > self.parameters.len() {
            return Err(self.wrong("too many arguments").into());
        }
        let value = |(expr, name): (&Expr, &&str)| {
            constant(expr).ok_or_else(|| self.not_constant(name, expr))
        };
        let values: Vec<ScalarValue> =
            call.exprs().iter().zip(self.parameters).map(value).collect::<Result<_>>()?;
        let store = find_store(call.session(), &self.args(&values).text("table")?)?;
        let call = Some(Arc::new((self.doc.name.into(), values)));
        let (recipe, snapshot) = (JobRecipe { call, distinct_ids: false }, store.handle().known()?);
        let job = recipe.job(&snapshot)?;
        Ok(Arc::new(StoreProvider { recipe, ..StoreProvider::new(store, &snapshot, job) }))
    }
}

impl TableFunction {
    pub(crate) fn args<'a>(&self, values: &'a [ScalarValue]) -> Args<'a> {
        Args { syntax: self.doc.syntax, parameters: self.parameters, values }
    }

    /// The error for a call that is wrong, and `why`.
    pub(crate) fn wrong(&self, why: impl Display) -> Error {
        ppq_error::invalid(format!("{why}; the call is {}", self.doc.syntax))
    }

    pub(crate) fn not_constant(&self, parameter: &str, given: impl Display) -> Error {
        self.wrong(format_args!("`{parameter}` must be a constant, not `{given}`"))
    }
}
