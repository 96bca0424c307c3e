//! One version of a store, which several scans of a statement have agreed to read.

use std::sync::Arc;

use parking_lot::Mutex;
use ppq_error::Result;
use ppq_store::read::{Snapshot, StoreHandle};

/// Whichever version is the latest when the first of the scans is planned. Each scan holds a clone,
/// which the analyser rule `ShareVersions` gave it.
#[derive(Clone, Debug, Default)]
pub(crate) struct SharedVersion(Arc<Mutex<Option<Snapshot>>>);

impl SharedVersion {
    /// The snapshot that an earlier call took, or else the latest one of `store`.
    pub(super) fn snapshot(&self, store: &StoreHandle) -> Result<Snapshot> {
        let mut chosen = self.0.lock();
        if let Some(snapshot) = &*chosen {
            return Ok(snapshot.clone());
        }
        let latest = store.snapshot()?;
        *chosen = Some(latest.clone());
        Ok(latest)
    }
}
