//! Lets the `parquet` crate read a file of which only some ranges were fetched.
//!
//! Those ranges have been checked against their checksums. Asking for any other byte is an error,
//! so the crate never parses what was not checked.

use bytes::buf::Reader;
use bytes::{Buf, Bytes};
use parquet::basic::Compression;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ParquetMetaData;
use parquet::file::reader::{ChunkReader, Length};

use super::file_entry::FileChecksums;

/// Some consecutive bytes of a file.
#[derive(Clone)]
pub(crate) struct FetchedRange {
    /// Where in the file they start.
    pub offset: u64,
    pub bytes: Bytes,
}

/// A file that has only its fetched ranges.
#[derive(Clone)]
pub(super) struct RangeReader {
    /// The length of the whole file.
    pub file_bytes: u64,
    pub ranges: Vec<FetchedRange>,
}

impl RangeReader {
    /// A file of which only the `tail` was fetched.
    pub(super) fn of_tail(checksums: &FileChecksums, tail: Bytes) -> Self {
        let ranges = vec![FetchedRange { offset: checksums.tail, bytes: tail }];
        Self { file_bytes: checksums.bytes, ranges }
    }

    /// The bytes from `start` to the end of a range that has at least `min_length` of them.
    fn bytes_from(&self, start: u64, min_length: usize) -> Result<Bytes> {
        let found = self.ranges.iter().find_map(|range| range.bytes_from(start, min_length));
        found.ok_or_else(|| ParquetError::EOF(format!("no bytes were read at {start}")))
    }
}

impl FetchedRange {
    /// Its bytes from the file's offset `start` on, if it has at least `min_length` of them.
    fn bytes_from(&self, start: u64, min_length: usize) -> Option<Bytes> {
        let skipped = usize::try_from(start.checked_sub(self.offset)?).ok()?;
        if skipped.checked_add(min_length)? > self.bytes.len() {
            return None;
        }
        Some(self.bytes.slice(skipped..))
    }
}

impl Length for RangeReader {
    fn len(&self) -> u64 {
        self.file_bytes
    }
}

impl ChunkReader for RangeReader {
    type T = Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(self.bytes_from(start, 1)?.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        Ok(self.bytes_from(start, length)?.slice(..length))
    }
}

/// Whether any column chunk is compressed. A compressed chunk could unpack to any size, so summary
/// files and coded files must not have one.
pub(super) fn has_compressed_chunk(metadata: &ParquetMetaData) -> bool {
    let mut chunks = metadata.row_groups().iter().flat_map(|row_group| row_group.columns());
    chunks.any(|chunk| chunk.compression() != Compression::UNCOMPRESSED)
}
