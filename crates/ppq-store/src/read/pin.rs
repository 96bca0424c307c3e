//! Names a snapshot so that another process can open the very same one.

use ppq_error::{ErrorKind, Result};
use serde::{Deserialize, Serialize};

use super::handle::StoreHandle;
use super::snapshot::Snapshot;
use crate::format::Manifest;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SnapshotPin {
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

impl SnapshotPin {
    pub fn of(snapshot: &Snapshot) -> Self {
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
    pub fn open(&self, store: &StoreHandle) -> Result<Snapshot> {
        for snapshot in [StoreHandle::known, StoreHandle::snapshot] {
            let snapshot = snapshot(store)?;
            if self.names(snapshot.manifest()) {
                return Ok(snapshot);
            }
        }
        match Manifest::read(&store.0.storage, self.version) {
            Ok(manifest) if self.names(&manifest) => Ok(store.view(manifest)),
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Err(ppq_error::of_kind(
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

    use arrow::array::{ArrayRef, Float64Array, RecordBatch, StringArray};

    use super::*;
    use crate::format::{StoreOptions, timestamps};

    fn append(location: &std::path::Path, id: &str) -> StoreHandle {
        let degrees: ArrayRef = Arc::new(Float64Array::from(vec![10.0]));
        let batch = RecordBatch::try_from_iter([
            ("id", Arc::new(StringArray::from(vec![id])) as ArrayRef),
            ("ts", timestamps(vec![1_600_000_000_000_000])),
            ("lon", degrees.clone()),
            ("lat", degrees),
        ])
        .unwrap();
        let store = StoreHandle::open_or_create(location, &StoreOptions::default()).unwrap();
        let mut writer = crate::change::BatchWriter::new(&store, batch.schema(), None).unwrap();
        writer.write(&batch).unwrap();
        writer.commit().unwrap();
        store
    }

    #[test]
    fn a_pin_opens_its_own_version_or_none() {
        let folder = tempfile::tempdir().unwrap();
        let location = folder.path().join("t.ppq");
        let pin = SnapshotPin::of(&append(&location, "a").snapshot().unwrap());
        let open = || {
            pin.open(&StoreHandle::open(pin.location.as_ref(), &StoreOptions::default()).unwrap())
        };

        let store = append(&location, "b");
        assert_eq!((store.snapshot().unwrap().fixes(), open().unwrap().fixes()), (2, 1));

        crate::maintenance::vacuum(&store, Duration::ZERO).unwrap();
        assert_eq!(open().unwrap_err().kind(), ErrorKind::Conflict);

        std::fs::remove_dir_all(&location).unwrap();
        assert_eq!(
            SnapshotPin::of(&append(&location, "a").snapshot().unwrap()).version,
            pin.version
        );
        assert_eq!(open().unwrap_err().kind(), ErrorKind::Conflict);
    }
}
