//! Verifies the checksum of every live file in full. A query verifies only the ranges that it
//! reads.

use ppq_error::Result;

use crate::read::StoreHandle;

/// Reads every live file in full and checks it against its checksum. Returns the bytes checked.
pub fn check_files(store: &StoreHandle) -> Result<u64> {
    let snapshot = store.snapshot()?;
    let mut bytes_checked = 0;
    for (name, expected) in snapshot.files().iter().flat_map(|file| file.paths()) {
        let bytes = store
            .storage()
            .read(&name)
            .map_err(|error| snapshot.explain_read_error(&name, &expected, error))?;
        if bytes.len() as u64 != expected.bytes || crc32fast::hash(&bytes) != expected.checksum {
            return Err(snapshot.damaged(&name, "its checksum is wrong"));
        }
        bytes_checked += expected.bytes;
    }
    Ok(bytes_checked)
}
