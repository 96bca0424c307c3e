//! The two steps of `Session::export`: sorting a store's rows, and writing rows to a file.

use std::iter;
use std::path::Path;
use std::sync::Arc;

use datafusion::common::Column;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::Expr;
use datafusion::prelude::{DataFrame, SessionContext};
use futures::StreamExt;
use ppq_error::ErrorContext;
use ppq_formats::TrackSettings;
use ppq_store::format::StoreSchema;
use ppq_store::io::BucketUrl;
use ppq_store::read::StoreHandle;
use tokio::runtime::Handle;

use crate::execution::run_blocking;
use crate::import::temporary_folder;
use crate::scan::{StoreProvider, TableRowsJob};
use crate::{Result, WriteOptions};

/// A store's table, sorted by id and time. Fixes of one object at one time stay in the order in
/// which they arrived.
pub(super) fn sorted_table(context: &SessionContext, store: &StoreHandle) -> Result<DataFrame> {
    let snapshot = store.snapshot()?;
    let job = Arc::new(TableRowsJob::with_arrival(snapshot.table()));
    let frame = context.read_table(Arc::new(StoreProvider::new(store.clone(), &snapshot, job)))?;

    let fields = frame.schema().fields();
    let mut columns: Vec<Expr> =
        fields.iter().map(|field| Column::new_unqualified(field.name()).into()).collect();
    // The job's last column is the order of arrival, which is for sorting only.
    let arrival = columns.pop();
    let mut sort_keys = vec![columns[StoreSchema::ID].clone(), columns[StoreSchema::TS].clone()];
    sort_keys.extend(arrival);
    Ok(frame.sort_by(sort_keys)?.select(columns)?)
}

/// Writes `rows` to the file at `path`, which may be at `s3://`, and returns their number. A format
/// that joins fixes into tracks uses the settings of `store`, such as its `max_gap`.
pub(super) async fn write_file(
    mut rows: SendableRecordBatchStream,
    store: &StoreHandle,
    path: &Path,
    options: &WriteOptions,
) -> Result<u64> {
    let runtime = Handle::current();
    let settings = store.settings()?;
    let tracks = TrackSettings { max_gap: settings.max_gap_micros(), planar: settings.planar };
    let path = path.to_owned();
    let options = options.clone();
    // The writers block and take an iterator, so their thread waits for each batch of the stream.
    let rows_written = run_blocking(move || {
        let schema = rows.schema();
        let batches = iter::from_fn(|| runtime.block_on(rows.next())).map(|batch| Ok(batch?));
        let Some(url) = BucketUrl::parse(&path.to_string_lossy())? else {
            return ppq_formats::write_file(&path, schema, batches, &options, tracks);
        };
        let folder = temporary_folder()?;
        let draft = folder.path().join(url.file_name());
        let as_url =
            |message: &str| message.replace(&*draft.to_string_lossy(), &path.to_string_lossy());
        let row_count = ppq_formats::write_file(&draft, schema, batches, &options, tracks)
            .map_err(|error| error.reworded(as_url))?;
        url.upload(&draft)?;
        Ok(row_count)
    });
    Ok(rows_written.await?)
}
