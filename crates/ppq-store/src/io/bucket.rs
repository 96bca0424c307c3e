//! A store under a prefix of a bucket, through `object_store`.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use bytes::Bytes;
use futures::TryStreamExt;
use itertools::Itertools;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, coalesce_ranges};
use ppq_error::{Error, ErrorKind, Result};
use tokio::runtime::{Builder, Runtime};

use super::s3;
use super::storage::{DATA, ListedFile, MANIFESTS, PublishFailure, shown};

/// Ranges of a file with no more bytes than this between them are read in one request.
const LONGEST_SKIP: u64 = 64 << 10;

#[derive(Debug)]
pub(crate) struct Bucket {
    objects: Arc<dyn ObjectStore>,
    root: Path,
    /// As the user gave it, for messages.
    location: String,
}

/// Waits for a request, which runs on threads of our own whatever runtime the caller is or is not in.
fn wait_for<T: Send + 'static>(
    request: impl Future<Output = object_store::Result<T>> + Send + 'static,
) -> object_store::Result<T> {
    static RUNTIME: OnceLock<std::io::Result<Runtime>> = OnceLock::new();
    let start = || Builder::new_multi_thread().worker_threads(2).enable_all().build();
    let runtime = RUNTIME.get_or_init(start).as_ref().map_err(|error| {
        let source = format!("cannot start threads: {error}").into();
        object_store::Error::Generic { store: "S3", source }
    })?;
    // Unconstrained, or a calling task that has used up its turn would wait on itself.
    pollster::block_on(tokio::task::unconstrained(runtime.spawn(request)))?
}

impl Bucket {
    pub(crate) fn new(objects: Arc<dyn ObjectStore>, root: Path, location: String) -> Self {
        Self { objects, root, location }
    }

    fn path(&self, name: &str) -> Path {
        self.root.parts().chain(name.split('/').map(Into::into)).collect()
    }

    /// Makes a request about the file `name`, and names the file in any error.
    fn request<T, F>(
        &self,
        name: &str,
        request: impl FnOnce(Arc<dyn ObjectStore>, Path) -> F,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        wait_for(request(self.objects.clone(), self.path(name)))
            .map_err(|error| self.explain(name, &error))
    }

    fn explain(&self, name: &str, error: &object_store::Error) -> Error {
        let file = shown(&self.location, name);
        match error {
            _ if s3::is_missing(error) => ppq_error::of_kind(
                ErrorKind::NotFound,
                format!("the bucket of {} does not exist; create it first", self.location),
            ),
            object_store::Error::NotFound { .. } => {
                ppq_error::of_kind(ErrorKind::NotFound, format!("{file} does not exist"))
            }
            _ => ppq_error::of_kind(ErrorKind::Io, format!("{file}: {}", s3::explain(error))),
        }
    }

    pub(crate) fn read(&self, name: &str) -> Result<Bytes> {
        self.request(name, |objects, path| async move { objects.get(&path).await?.bytes().await })
    }

    pub(crate) fn read_ranges(&self, name: &str, ranges: Vec<Range<u64>>) -> Result<Vec<Bytes>> {
        self.request(name, |objects, path| async move {
            // HTTP has no way to ask for no bytes.
            let get = |range: Range<u64>| async {
                if range.is_empty() {
                    Ok(Bytes::new())
                } else {
                    objects.get_range(&path, range).await
                }
            };
            coalesce_ranges(&ranges, get, LONGEST_SKIP).await
        })
    }

    pub(crate) fn size(&self, name: &str) -> Result<u64> {
        self.request(name, |objects, path| async move { Ok(objects.head(&path).await?.size) })
    }

    pub(crate) fn list(&self, within: &str) -> Result<Vec<ListedFile>> {
        let found = self.request(within, |objects, path| async move {
            Ok(objects.list_with_delimiter(Some(&path)).await?.objects)
        })?;
        Ok(self.listed(within, found))
    }

    pub(crate) fn list_after(&self, within: &str, name: &str) -> Result<Vec<ListedFile>> {
        let offset = self.path(name);
        let found = self.request(within, |objects, path| async move {
            objects.list_with_offset(Some(&path), &offset).try_collect().await
        })?;
        Ok(self.listed(within, found))
    }

    fn listed(&self, within: &str, mut found: Vec<ObjectMeta>) -> Vec<ListedFile> {
        found.sort_by(|a, b| a.location.cmp(&b.location));
        let listed = |meta: ObjectMeta| {
            let file = meta.location.prefix_match(&self.path(within))?.exactly_one().ok()?;
            Some(ListedFile {
                name: format!("{within}/{}", file.as_ref()),
                bytes: meta.size,
                modified: meta.last_modified.into(),
                tag: meta.e_tag.clone(),
            })
        };
        found.into_iter().filter_map(listed).collect()
    }

    pub(crate) fn write(&self, name: &str, bytes: Bytes) -> Result<()> {
        self.request(name, |objects, path| async move { objects.put(&path, bytes.into()).await })
            .map(drop)
    }

    pub(crate) fn publish(&self, name: &str, bytes: Bytes) -> Result<(), PublishFailure> {
        let objects = self.objects.clone();
        let path = self.path(name);
        let put =
            async move { objects.put_opts(&path, bytes.into(), PutMode::Create.into()).await };
        wait_for(put).map(drop).map_err(|error| match error {
            object_store::Error::AlreadyExists { .. } => PublishFailure::Taken,
            _ if s3::is_refusal(&error) => PublishFailure::Failed(self.explain(name, &error)),
            _ => PublishFailure::Unanswered(self.explain(name, &error)),
        })
    }

    pub(crate) fn delete(&self, name: &str) -> Result<()> {
        self.request(name, |objects, path| async move { objects.delete(&path).await })
    }

    pub(crate) fn is_foreign(&self) -> Result<bool> {
        let root = self.root.clone();
        let found = self.request("", |objects, _| async move {
            objects.list_with_delimiter(Some(&root)).await
        })?;
        let ours = [self.root.clone(), self.path(DATA), self.path(MANIFESTS)];
        let files = found.objects.iter().map(|file| &file.location);
        Ok(files.chain(&found.common_prefixes).any(|path| !ours.contains(path)))
    }
}
