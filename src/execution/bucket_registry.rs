//! Lets SQL read and write ordinary files in buckets, as in `FROM 's3://fleet/today.parquet'`.
//!
//! DataFusion by itself knows only the buckets that a program has registered beforehand.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::ObjectStore;
use ppq_store::io::connect;
use url::Url;

/// Connects to an `s3://` bucket when it is first named, unless a client was registered for it.
#[derive(Debug, Default)]
pub(crate) struct BucketRegistry(DefaultObjectStoreRegistry);

impl ObjectStoreRegistry for BucketRegistry {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn deregister_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        self.0.deregister_store(url)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        let registered = self.0.get_store(url);
        if registered.is_ok() || url.scheme() != "s3" {
            return registered;
        }
        let bucket = connect(url.host_str().unwrap_or_default()).map_err(ppq_error::invalid)?;
        self.0.register_store(url, bucket.clone());
        Ok(bucket)
    }
}
