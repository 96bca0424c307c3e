//! Checks a store's files in full, where a query checks only what it reads.

use ppq_error::Result;

use crate::format::FileChecksums;
use crate::read::StoreHandle;

/// Reads every live file in full and checks it against its checksum. Returns the bytes checked.
pub fn check_files(store: &StoreHandle) -> Result<u64> {
    let snapshot = store.snapshot()?;
    let check = |(name, checks): (String, FileChecksums)| {
        let bytes =
            store.0.storage.read(&name).map_err(|error| snapshot.explain(&name, &checks, error))?;
        let sound =
            bytes.len() as u64 == checks.bytes && crc32fast::hash(&bytes) == checks.checksum;
        if sound { Ok(checks.bytes) } else { Err(snapshot.damaged(&name, "its checksum is wrong")) }
    };
    snapshot.files().iter().flat_map(|file| file.paths()).map(check).sum()
}
