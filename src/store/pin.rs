//! Names a snapshot so that another process can open the very same one.

use serde::{Deserialize, Serialize};

use super::handle::Store;
use super::manifest::Manifest;
use super::snapshot::Snapshot;
use crate::{Error, ErrorKind, Result};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pin {
    /// An absolute path, or a URL.
    pub location: String,
    pub version: u64,
    /// Of the files' names, which are random, to tell apart two stores at one location.
    checksum: u32,
}

fn checksum(manifest: &Manifest) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    manifest.files.iter().for_each(|file| hasher.update(file.name.as_bytes()));
    hasher.finalize()
}

impl Pin {
    pub(crate) fn of(snapshot: &Snapshot) -> Self {
        let (storage, manifest) = (snapshot.storage(), snapshot.manifest());
        Self {
            location: storage.canonical_location(),
            version: manifest.version,
            checksum: checksum(manifest),
        }
    }

    fn names(&self, manifest: &Manifest) -> bool {
        manifest.version == self.version && checksum(manifest) == self.checksum
    }

    /// The snapshot, from a handle on the store at [`Self::location`], whatever was committed since.
    pub(crate) fn open(&self, store: &Store) -> Result<Snapshot> {
        for snapshot in [Store::known, Store::snapshot] {
            let snapshot = snapshot(store)?;
            if self.names(snapshot.manifest()) {
                return Ok(snapshot);
            }
        }
        match Manifest::read(&store.0.storage, self.version) {
            Ok(manifest) if self.names(&manifest) => Ok(store.view(manifest)),
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Err(Error::new(
                ErrorKind::Conflict,
                format!(
                    "{} no longer has the version that this query began with, or is another store \
                     on another machine; run the query again, on a store that all machines share",
                    self.location
                ),
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;
    use std::time::Duration;

    use datafusion::arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};

    use super::*;
    use crate::StoreOptions;
    use crate::store::timestamps;

    fn append(location: &std::path::Path, id: &str) -> Store {
        let degrees: ArrayRef = Arc::new(Float64Array::from(vec![10.0]));
        let batch = RecordBatch::try_from_iter([
            ("id", Arc::new(StringArray::from(vec![id])) as ArrayRef),
            ("ts", timestamps(vec![1_600_000_000_000_000])),
            ("lon", degrees.clone()),
            ("lat", degrees),
        ])
        .unwrap();
        let store = Store::open_or_create(location, &StoreOptions::default()).unwrap();
        let mut writer = store.writer(batch.schema()).unwrap();
        writer.write(&batch).unwrap();
        writer.commit().unwrap();
        store
    }

    #[test]
    fn a_pin_opens_its_own_version_or_none() {
        let folder = tempfile::tempdir().unwrap();
        let location = folder.path().join("t.ppq");
        let pin = Pin::of(&append(&location, "a").snapshot().unwrap());
        let open = || pin.open(&Store::open(&pin.location).unwrap());

        let store = append(&location, "b");
        assert_eq!((store.snapshot().unwrap().fixes(), open().unwrap().fixes()), (2, 1));

        store.vacuum(Duration::ZERO).unwrap();
        assert_eq!(open().unwrap_err().kind(), ErrorKind::Conflict);

        std::fs::remove_dir_all(&location).unwrap();
        assert_eq!(Pin::of(&append(&location, "a").snapshot().unwrap()).version, pin.version);
        assert_eq!(open().unwrap_err().kind(), ErrorKind::Conflict);
    }
}
