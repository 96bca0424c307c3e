//! Writes a store's rows, or a query's, to a file.

use std::path::Path;
use std::sync::Arc;

use datafusion::common::Column;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::Expr;
use futures::StreamExt;
use ppq_store::format::StoreSchema;

use crate::dml::sink;
use crate::scan::{StoreProvider, TableRowsJob};
use crate::{Result, Session, Store, WriteOptions};

impl Session {
    /// All of a store's rows, by id, time and arrival.
    pub(crate) async fn ordered_rows(&self, store: &Store) -> Result<SendableRecordBatchStream> {
        let snapshot = store.handle().snapshot()?;
        let job = Arc::new(TableRowsJob::with_arrival(snapshot.table()));
        let frame = self.context().read_table(Arc::new(StoreProvider::new(
            store.clone(),
            &snapshot,
            job,
        )))?;
        let mut columns: Vec<Expr> = frame
            .schema()
            .fields()
            .iter()
            .map(|field| Column::new_unqualified(field.name()).into())
            .collect();
        let keys = [columns[StoreSchema::ID].clone(), columns[StoreSchema::TS].clone()]
            .into_iter()
            .chain(columns.pop());
        Ok(frame.sort_by(keys.collect())?.select(columns)?.execute_stream().await?)
    }

    /// Writes a store's rows, by id, time and arrival, or else a query's result, to a file whose
    /// extension names its format. Returns the number of rows written.
    ///
    /// The query may read any of the session's tables. The store is not added to them.
    pub async fn export(
        &self,
        store: &Store,
        query: Option<&str>,
        path: &Path,
        options: &WriteOptions,
    ) -> Result<u64> {
        let mut rows = match query {
            Some(query) => self.select(query).await?.execute_stream().await?,
            None => self.ordered_rows(store).await?,
        };
        let (path, options, runtime) =
            (path.to_owned(), options.clone(), tokio::runtime::Handle::current());
        let settings = store.handle().settings()?;
        let tracks =
            ppq_formats::TrackSettings { max_gap: settings.gap(), planar: settings.planar };
        let write = move || {
            let schema = rows.schema();
            let batches =
                std::iter::from_fn(|| runtime.block_on(rows.next())).map(|batch| Ok(batch?));
            ppq_formats::write(&path, schema, batches, &options, tracks)
        };
        Ok(sink::blocking(write).await?)
    }
}
