//! A store's folder or bucket, behind blocking calls.
//!
//! Reads and writes go through `object_store`, but for the two local reads that every query waits
//! on. It neither syncs nor locks local files, so that is added here.

use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::{Arc, OnceLock};
use std::time::SystemTime;

use bytes::Bytes;
use futures::TryStreamExt;
use itertools::Itertools;
use object_store::local::LocalFileSystem;
use object_store::path::Path;
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt, PutMode, coalesce_ranges};

use super::bucket;
use crate::{Error, ErrorKind, Result};

pub(super) const DATA: &str = "data";
pub(super) const MANIFESTS: &str = "manifests";
/// Ranges of a remote file with no more bytes than this between them are read in one request.
const LONGEST_SKIP: u64 = 64 << 10;

#[derive(Debug)]
pub(super) struct Storage {
    /// As the user gave it.
    pub location: String,
    objects: Arc<dyn ObjectStore>,
    root: Path,
    folder: Option<PathBuf>,
}

pub(super) struct Listed {
    /// Relative to the store.
    pub name: String,
    pub bytes: u64,
    pub modified: SystemTime,
    /// Differs for a file of the same name with other contents.
    pub tag: Option<String>,
}

/// While it lives, no other process or thread writes to a local store or vacuums it.
pub(super) struct Lock(Option<File>);

impl Lock {
    pub(super) fn is_held(&self) -> bool {
        self.0.is_some()
    }
}

/// Remote requests run here, whatever runtime the caller is or is not in.
fn network() -> Result<&'static tokio::runtime::Runtime> {
    static RUNTIME: OnceLock<std::io::Result<tokio::runtime::Runtime>> = OnceLock::new();
    let start =
        || tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    RUNTIME
        .get_or_init(start)
        .as_ref()
        .map_err(|error| Error::new(ErrorKind::Io, format!("cannot start threads: {error}")))
}

impl Storage {
    pub(super) fn at(location: &std::path::Path) -> Result<Self> {
        let shown = location.display().to_string();
        let invalid = |cause: &dyn std::fmt::Display| {
            Error::invalid(format!("{shown} cannot be a store's location: {cause}"))
        };
        let folder = match shown.split_once("://") {
            None => location.to_path_buf(),
            Some(("s3", rest)) => {
                // As with the AWS command line, the rest is a key as it stands, with no escapes.
                let (name, key) = rest.split_once('/').unwrap_or((rest, ""));
                let root = Path::parse(key).map_err(|error| invalid(&error))?;
                let objects = bucket::connect(name).map_err(|cause| invalid(&cause))?;
                return Ok(Self::within(objects, root, shown));
            }
            Some(("file", _)) => (url::Url::parse(&shown).ok())
                .and_then(|url| url.to_file_path().ok())
                .ok_or_else(|| invalid(&"it is no local path"))?,
            Some((other, _)) => {
                return Err(invalid(&format!("`{other}` is not supported; use a path or s3://")));
            }
        };
        // The folder may not exist yet, so links and `..` are resolved as far as it does.
        let folder = std::path::absolute(&folder).map_err(|error| invalid(&error))?;
        let resolved = folder.ancestors().find_map(|known| {
            Some(known.canonicalize().ok()?.join(folder.strip_prefix(known).ok()?))
        });
        let folder: PathBuf = resolved.unwrap_or(folder).components().collect();
        let root = Path::from_absolute_path(&folder).map_err(|error| invalid(&error))?;
        Ok(Self {
            location: shown,
            objects: Arc::new(LocalFileSystem::new()),
            root,
            folder: Some(folder),
        })
    }

    pub(super) fn within(objects: Arc<dyn ObjectStore>, root: Path, location: String) -> Self {
        Self { location, objects, root, folder: None }
    }

    pub(super) fn folder(&self) -> Option<&std::path::Path> {
        self.folder.as_deref()
    }

    /// A file's name as the user would write it.
    pub(super) fn shown(&self, name: &str) -> String {
        format!("{}/{name}", self.location.trim_end_matches('/'))
    }

    pub(super) fn conflict(&self) -> Error {
        Error::new(
            ErrorKind::Conflict,
            format!(
                "another writer changed {} first; nothing was written, so try again",
                self.location
            ),
        )
    }

    fn path(&self, name: &str) -> Path {
        self.root.parts().chain(name.split('/').map(Into::into)).collect()
    }

    fn run<T, F>(
        &self,
        name: &str,
        request: impl FnOnce(Arc<dyn ObjectStore>, Path) -> F,
    ) -> Result<T>
    where
        T: Send + 'static,
        F: Future<Output = object_store::Result<T>> + Send + 'static,
    {
        let request = request(self.objects.clone(), self.path(name));
        // Unconstrained, or a calling task that has used up its turn would wait on itself.
        let done = match self.folder {
            Some(_) => pollster::block_on(tokio::task::unconstrained(request)),
            None => pollster::block_on(tokio::task::unconstrained(network()?.spawn(request)))
                .unwrap_or_else(|error| Err(error.into())),
        };
        done.map_err(|error| match error {
            error if bucket::is_missing(&error) => Error::new(
                ErrorKind::NotFound,
                format!("the bucket of {} does not exist; create it first", self.location),
            ),
            object_store::Error::NotFound { .. } => {
                Error::new(ErrorKind::NotFound, format!("{} does not exist", self.shown(name)))
            }
            object_store::Error::AlreadyExists { .. } => self.conflict(),
            error => Error::new(
                ErrorKind::Io,
                format!("{}: {}", self.shown(name), bucket::explain(&error)),
            ),
        })
    }

    pub(super) fn read(&self, name: &str) -> Result<Bytes> {
        self.run(name, |objects, path| async move { objects.get(&path).await?.bytes().await })
    }

    pub(super) fn read_ranges(&self, name: &str, ranges: Vec<Range<u64>>) -> Result<Vec<Bytes>> {
        if let Some(folder) = &self.folder {
            // A hop to another thread would take several times longer than reading a block does.
            let read = |mut file: File| {
                let range = |range: &Range<u64>| {
                    let mut bytes = Vec::new();
                    file.seek(SeekFrom::Start(range.start))?;
                    bytes.try_reserve_exact((range.end - range.start) as usize)?;
                    (&file).take(range.end - range.start).read_to_end(&mut bytes)?;
                    let whole = bytes.len() as u64 == range.end - range.start;
                    whole.then(|| bytes.into()).ok_or(std::io::ErrorKind::UnexpectedEof.into())
                };
                ranges.iter().map(range).collect()
            };
            let found = File::open(folder.join(name)).and_then(read);
            return found.map_err(|error| Error::io(self.shown(name), error));
        }
        self.run(name, |objects, path| async move {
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

    pub(super) fn size(&self, name: &str) -> Result<u64> {
        self.run(name, |objects, path| async move { Ok(objects.head(&path).await?.size) })
    }

    /// Whether a local store has a file. Every query asks this, and a hop to another thread would
    /// take longer than the answer.
    pub(super) fn exists(&self, name: &str) -> Result<bool> {
        let found = self.folder.as_ref().map_or(Ok(false), |folder| folder.join(name).try_exists());
        found.map_err(|error| Error::io(self.shown(name), error))
    }

    /// The files of one of the store's folders, in order of name.
    pub(super) fn list(&self, folder: &str) -> Result<Vec<Listed>> {
        let found = self.run(folder, |objects, path| async move {
            Ok(objects.list_with_delimiter(Some(&path)).await?.objects)
        })?;
        Ok(self.listed(folder, found))
    }

    /// Those of [`Self::list`] that come after the file `name`. A bucket does not send the others.
    pub(super) fn list_after(&self, folder: &str, name: &str) -> Result<Vec<Listed>> {
        let offset = self.path(name);
        let found = self.run(folder, |objects, path| async move {
            objects.list_with_offset(Some(&path), &offset).try_collect().await
        })?;
        Ok(self.listed(folder, found))
    }

    fn listed(&self, folder: &str, mut found: Vec<ObjectMeta>) -> Vec<Listed> {
        found.sort_by(|a, b| a.location.cmp(&b.location));
        let listed = |meta: ObjectMeta| {
            let file = meta.location.prefix_match(&self.path(folder))?.exactly_one().ok()?;
            Some(Listed {
                name: format!("{folder}/{}", file.as_ref()),
                bytes: meta.size,
                modified: meta.last_modified.into(),
                tag: meta.e_tag.clone(),
            })
        };
        found.into_iter().filter_map(listed).collect()
    }

    /// Makes a local file, or a folder's list of files, survive a power cut.
    fn sync(&self, name: &str) -> Result<()> {
        let Some(path) = self.folder.as_ref().map(|folder| folder.join(name)) else {
            return Ok(());
        };
        if cfg!(windows) && path.is_dir() {
            return Ok(());
        }
        let opened = File::options().read(true).write(cfg!(windows)).open(path);
        opened.and_then(|file| file.sync_all()).map_err(|error| Error::io(self.shown(name), error))
    }

    pub(super) fn write(&self, name: &str, bytes: Bytes) -> Result<()> {
        self.run(name, |objects, path| async move { objects.put(&path, bytes.into()).await })?;
        self.sync(name)
    }

    /// Creates a manifest, whole or not at all, unless it exists. All written before is durable first.
    pub(super) fn publish(&self, name: &str, bytes: Bytes) -> Result<()> {
        if self.folder.is_none() {
            return self.run(name, |objects, path| async move {
                objects.put_opts(&path, bytes.into(), PutMode::Create.into()).await.map(drop)
            });
        }
        let draft = format!("{DATA}/{}.draft", uuid::Uuid::new_v4().simple());
        let target = self.path(name);
        let linked = self.write(&draft, bytes).and_then(|()| self.sync(DATA)).and_then(|()| {
            self.run(&draft, |objects, path| async move {
                objects.copy_if_not_exists(&path, &target).await
            })
        });
        // A draft that stays behind is only litter, which the next vacuum removes.
        self.delete(&draft).ok();
        linked?;
        [MANIFESTS, "", ".."].into_iter().try_for_each(|folder| self.sync(folder))
    }

    pub(super) fn delete(&self, name: &str) -> Result<()> {
        let deleted = self.run(name, |objects, path| async move { objects.delete(&path).await });
        deleted
            .or_else(|error| if error.kind() == ErrorKind::NotFound { Ok(()) } else { Err(error) })
    }

    /// Waits for a local store's other writers, and creates its folder if need be. Where there are
    /// no locks, conditional puts alone keep commits apart.
    pub(super) fn lock(&self) -> Result<Lock> {
        let Some(folder) = &self.folder else { return Ok(Lock(None)) };
        fs::create_dir_all(folder).map_err(|error| Error::io(&self.location, error))?;
        Ok(Lock(File::open(folder).ok().filter(|folder| folder.lock().is_ok())))
    }

    /// Removes what a killed put left behind, which `object_store` does not list.
    pub(super) fn remove_unfinished_puts(&self, lock: &Lock) -> Result<()> {
        let folder = self.folder.as_ref().filter(|_| lock.is_held());
        for entry in folder
            .and_then(|folder| fs::read_dir(folder.join(DATA)).ok())
            .into_iter()
            .flatten()
            .flatten()
        {
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.contains('#') && is_data_file(&name) {
                fs::remove_file(entry.path())
                    .map_err(|error| Error::io(entry.path().display(), error))?;
            }
        }
        Ok(())
    }

    /// Removes the folders of a local store that never came to be. Only empty ones can go.
    pub(super) fn remove_empty_folders(&self) {
        for folder in self
            .folder
            .iter()
            .flat_map(|root| [root.join(DATA), root.join(MANIFESTS), root.clone()])
        {
            fs::remove_dir(folder).ok();
        }
    }

    /// Whether the location holds something that is not a store's.
    pub(super) fn is_foreign(&self) -> Result<bool> {
        let Some(folder) = &self.folder else {
            let root = self.root.clone();
            let found = self.run("", |objects, _| async move {
                objects.list_with_delimiter(Some(&root)).await
            })?;
            let ours = [self.root.clone(), self.path(DATA), self.path(MANIFESTS)];
            let files = found.objects.iter().map(|file| &file.location);
            return Ok(files.chain(&found.common_prefixes).any(|path| !ours.contains(path)));
        };
        let ours = |entry: &fs::DirEntry| {
            let files = || fs::read_dir(entry.path()).into_iter().flatten().flatten();
            let name = |file: &fs::DirEntry| file.file_name().to_string_lossy().into_owned();
            entry.file_name() == MANIFESTS
                || entry.file_name() == DATA && files().all(|file| is_data_file(&name(&file)))
        };
        let mut entries = fs::read_dir(folder).into_iter().flatten().flatten();
        Ok(folder.is_file() || entries.any(|entry| !ours(&entry)))
    }
}

/// Whether a file in the data folder is named as a store's are, and so is the store's to remove.
pub(super) fn is_data_file(name: &str) -> bool {
    let stem = name.rsplit('/').next().and_then(|file| file.split_once('.'));
    stem.is_some_and(|(stem, _)| {
        stem.len() == 32 && stem.bytes().all(|byte| byte.is_ascii_hexdigit())
    })
}
