//! The handle through which programs reach a store.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use parking_lot::Mutex;
use ppq_error::{Error, ErrorKind, Result};

use super::cache::Cache;
use super::snapshot::Snapshot;
use crate::format::{Manifest, StoreOptions, StoreSettings};
use crate::io::{MANIFESTS, Storage};

/// A store of compressed tracks: a folder, or a prefix in a bucket.
///
/// A handle is cheap to clone and safe to share between threads. Every query sees the latest
/// commit, by whichever process, and keeps to that version until it ends. Calls block, so
/// asynchronous programs should make the long ones from a blocking task.
#[derive(Clone)]
pub struct StoreHandle(pub(crate) Arc<Inner>);

pub(crate) struct Inner {
    name: String,
    pub storage: Arc<Storage>,
    pub cache: Arc<Cache>,
    pub options: StoreOptions,
    pub memory: usize,
    latest: Mutex<Option<Seen>>,
}

/// A version, and the tag that a bucket listed its manifest with.
#[derive(Clone)]
struct Seen {
    snapshot: Snapshot,
    tag: Option<String>,
}

impl fmt::Debug for StoreHandle {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Store({})", self.location())
    }
}

impl StoreHandle {
    /// Opens a store with a memory limit, or only if it has the given settings.
    pub fn open(location: &Path, options: &StoreOptions) -> Result<Self> {
        let store = Self::in_storage(Storage::at(location)?, options)?;
        store.snapshot()?;
        Ok(store)
    }

    /// Opens a store, or prepares a new one. Nothing is written until its first commit.
    pub fn open_or_create(location: &Path, options: &StoreOptions) -> Result<Self> {
        let store = Self::in_storage(Storage::at(location)?, options)?;
        if store.current()?.is_none() {
            StoreSettings::new(options)?;
            if store.0.storage.is_foreign()? {
                return Err(ppq_error::invalid(format!(
                    "{} exists and is not a store; name a new or empty folder",
                    store.location()
                )));
            }
        }
        Ok(store)
    }

    pub(crate) fn in_storage(storage: Storage, options: &StoreOptions) -> Result<Self> {
        let path = storage.folder().unwrap_or(Path::new(&storage.location));
        let given = Path::new(&storage.location).file_stem().or(path.file_stem());
        let name = given.map_or("store".into(), |stem| stem.to_string_lossy().into_owned());
        let memory = crate::format::memory_limit_bytes(options.memory_limit)?;
        let (storage, cache) = (Arc::new(storage), Arc::new(Cache::new(memory / 8)));
        Ok(Self(Arc::new(Inner {
            name,
            storage,
            cache,
            options: options.clone(),
            memory,
            latest: Mutex::default(),
        })))
    }

    pub fn exists(location: impl AsRef<Path>) -> bool {
        Storage::at(location.as_ref())
            .and_then(|storage| Manifest::list(&storage))
            .is_ok_and(|versions| !versions.is_empty())
    }

    /// The name of the store's table: `cabs` for `cabs.ppq`.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The path or URL that the store was opened with.
    pub fn location(&self) -> &str {
        &self.0.storage.location
    }

    /// The bytes that this handle's writes and caches may take.
    pub fn memory_limit(&self) -> usize {
        self.0.memory
    }

    /// A path or URL that is the same for every handle on this store.
    pub fn canonical_location(&self) -> String {
        self.0.storage.canonical_location()
    }

    /// The folder of a local store.
    pub fn folder(&self) -> Option<&Path> {
        self.0.storage.folder()
    }

    /// The store's settings, or those that it will be created with.
    pub fn settings(&self) -> Result<StoreSettings> {
        self.current()?.map_or_else(
            || StoreSettings::new(&self.0.options),
            |snapshot| Ok(snapshot.settings().clone()),
        )
    }

    /// The latest version.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.current()?.ok_or_else(|| self.absent())
    }

    /// The error for a location that has no store.
    pub(crate) fn absent(&self) -> Error {
        match self.folder().is_some_and(Path::exists) {
            true => ppq_error::invalid(format!(
                "{} is not a store, since it has no manifest; `ppq import` creates one",
                self.location()
            )),
            false => ppq_error::of_kind(
                ErrorKind::NotFound,
                format!("there is no store at {}; `ppq import` creates one", self.location()),
            ),
        }
    }

    /// The version that was last seen, without looking for a later one.
    pub fn known(&self) -> Result<Snapshot> {
        let known = self.0.latest.lock().clone();
        known.map_or_else(|| self.snapshot(), |seen| Ok(seen.snapshot))
    }

    /// The latest version, if there has been a commit.
    pub fn current(&self) -> Result<Option<Snapshot>> {
        let (storage, seen) = (&self.0.storage, self.0.latest.lock().clone());
        let Some(folder) = self.folder() else { return self.current_in_bucket(seen) };
        if let Some(Seen { snapshot, .. }) = seen {
            // A vacuum removes old manifests oldest first, so if ours is there, so is any successor.
            let (version, first) = (snapshot.manifest().version, snapshot.files().first());
            let same_store = || first.map_or(Ok(true), |file| storage.exists(&file.summary_path()));
            if !storage.exists(&Manifest::path(version + 1))?
                && storage.exists(&Manifest::path(version))?
                && same_store()?
            {
                return Ok(Some(snapshot));
            }
        }
        if folder.is_file() {
            return Ok(None);
        }
        Manifest::latest(storage)?.map(|manifest| self.adopt(manifest, None)).transpose()
    }

    /// One listing, from the version that was seen on, shows whether that is still the latest.
    fn current_in_bucket(&self, seen: Option<Seen>) -> Result<Option<Snapshot>> {
        let storage = &self.0.storage;
        let known = seen.as_ref().map_or(0, |seen| seen.snapshot.manifest().version);
        let listed = storage.list_after(MANIFESTS, &Manifest::path(known.saturating_sub(1)))?;
        match (seen, Manifest::versions(listed).pop()) {
            (None, None) => return Ok(None),
            (Some(seen), Some((version, file))) if version == known && file.tag == seen.tag => {
                return Ok(Some(seen.snapshot));
            }
            (_, Some((version, file))) => match Manifest::read(storage, version) {
                Err(error) if error.kind() == ErrorKind::NotFound => (),
                manifest => return self.adopt(manifest?, file.tag).map(Some),
            },
            (Some(_), None) => (),
        }
        // The store was removed or replaced, or a commit and a vacuum came after the listing.
        Manifest::latest(storage)?.map(|manifest| self.adopt(manifest, None)).transpose()
    }

    /// Takes a manifest that was read as the latest, if it has the settings that were asked for.
    fn adopt(&self, manifest: Manifest, tag: Option<String>) -> Result<Snapshot> {
        manifest.settings.admit(&self.0.options)?;
        let snapshot = self.view(manifest);
        *self.0.latest.lock() = Some(Seen { snapshot: snapshot.clone(), tag });
        Ok(snapshot)
    }

    pub(crate) fn view(&self, manifest: Manifest) -> Snapshot {
        Snapshot::new(manifest, self.0.storage.clone(), self.0.cache.clone(), self.0.memory)
    }

    /// Takes a manifest that this handle has just committed as the latest.
    pub(crate) fn remember(&self, manifest: Manifest) {
        *self.0.latest.lock() = Some(Seen { snapshot: self.view(manifest), tag: None });
    }
}
