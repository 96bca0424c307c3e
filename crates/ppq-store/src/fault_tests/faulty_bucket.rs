//! A bucket in memory whose requests can fail.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore,
    ObjectStoreExt, PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};

use super::fixtures::{LOCATION, open};
use super::injector::{Fate, FaultInjector, Room};
use crate::io::Storage;
use crate::read::StoreHandle;

/// One way to reach some `objects`. Others can reach the same ones, each with faults of its own.
#[derive(Clone, Debug)]
pub(super) struct FaultyBucket {
    pub objects: Arc<InMemory>,
    pub injector: Arc<FaultInjector>,
}

impl FaultyBucket {
    pub(super) fn open_store(self) -> StoreHandle {
        open(Storage::in_bucket(Arc::new(self), "t".into(), LOCATION.into()))
    }

    /// Makes a request, or fails before or after doing so, as the injector says.
    async fn attempt<T>(&self, room: Room, request: impl Future<Output = Result<T>>) -> Result<T> {
        match self.injector.next_fate(room) {
            Fate::Succeeds => return request.await,
            Fate::FailsAfterEffect => drop(request.await),
            Fate::Fails => (),
        }
        Err(object_store::Error::Generic { store: "test", source: self.injector.error().into() })
    }
}

impl fmt::Display for FaultyBucket {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}", self.injector)
    }
}

#[async_trait]
impl ObjectStore for FaultyBucket {
    async fn put_opts(
        &self,
        path: &Path,
        payload: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.attempt(Room::Needed, self.objects.put_opts(path, payload, options)).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.attempt(Room::Needed, self.objects.put_multipart_opts(path, options)).await
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.attempt(Room::NotNeeded, self.objects.get_opts(path, options)).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        let bucket = self.clone();
        let delete = move |path: Path| {
            let bucket = bucket.clone();
            async move {
                bucket.attempt(Room::NotNeeded, bucket.objects.delete(&path)).await?;
                Ok(path)
            }
        };
        paths.and_then(delete).boxed()
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        let bucket = self.clone();
        let listing = self.objects.list(prefix);
        stream::once(async move { bucket.attempt(Room::NotNeeded, async { Ok(listing) }).await })
            .try_flatten()
            .boxed()
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.attempt(Room::NotNeeded, self.objects.list_with_delimiter(prefix)).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.attempt(Room::Needed, self.objects.copy_opts(from, to, options)).await
    }
}
