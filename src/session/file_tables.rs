//! Files as tables, as in `SELECT * FROM 'today.parquet'`.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{DynamicFileCatalog, TableProvider, UrlTableFactory};
use datafusion::datasource::dynamic_file::DynamicListTableFactory;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::prelude::SessionContext;

/// DataFusion tries every table function's name as a path, which takes as long as an STRQ does.
#[derive(Debug, Default)]
struct Paths(DynamicListTableFactory);

#[async_trait]
impl UrlTableFactory for Paths {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        if is_path(name) { self.0.try_new(name).await } else { Ok(None) }
    }
}

pub(crate) fn is_path(name: &str) -> bool {
    name.contains(['.', '/', '\\'])
}

/// A context in which a path is a table.
pub(crate) fn context(state: SessionState) -> SessionContext {
    let context = SessionContext::new_with_state(state);
    let paths = Arc::new(Paths::default());
    let tables = context.state_ref().read().catalog_list().clone();
    context.register_catalog_list(Arc::new(DynamicFileCatalog::new(tables, paths.clone())));
    paths.0.session_store().with_state(context.state_weak_ref());
    context
}
