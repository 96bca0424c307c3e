//! Lets a path stand for a table, as in `SELECT * FROM 'today.parquet'`.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{DynamicFileCatalog, TableProvider, UrlTableFactory};
use datafusion::datasource::dynamic_file::DynamicListTableFactory;
use datafusion::error::Result;
use datafusion::prelude::SessionContext;

/// Makes the context open a table name as a file, if it looks like a path and no registered table
/// has that name.
pub(super) fn enable_file_tables(context: &SessionContext) {
    let factory = Arc::new(FileTableFactory::default());
    let named_tables = context.state_ref().read().catalog_list().clone();
    context.register_catalog_list(Arc::new(DynamicFileCatalog::new(named_tables, factory.clone())));
    // Opening a file needs the context's settings and formats. So the factory gets a weak reference
    // to the context's state, and locks that state whenever it opens a file.
    factory.0.session_store().with_state(context.state_weak_ref());
}

/// Whether a table's name may be a path.
pub(super) fn looks_like_path(name: &str) -> bool {
    name.contains(['.', '/', '\\'])
}

/// DataFusion's own factory, for only those names that look like paths. It would otherwise try
/// every table function's name as a file, which takes as long as a whole STRQ does.
#[derive(Debug, Default)]
struct FileTableFactory(DynamicListTableFactory);

#[async_trait]
impl UrlTableFactory for FileTableFactory {
    async fn try_new(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        if looks_like_path(name) { self.0.try_new(name).await } else { Ok(None) }
    }
}
