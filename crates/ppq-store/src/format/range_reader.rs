//! Lets the `parquet` crate read a file of which only some checked ranges were fetched.

use bytes::{Buf, Bytes};
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

#[derive(Clone)]
pub(crate) struct RangeReader {
    pub len: u64,
    /// Each range's offset and bytes.
    pub ranges: Vec<(u64, Bytes)>,
}

impl RangeReader {
    fn from(&self, start: u64, least: usize) -> Result<Bytes> {
        let holder = self.ranges.iter().find_map(|(offset, bytes)| {
            let skip = usize::try_from(start.checked_sub(*offset)?).ok()?;
            (skip.checked_add(least)? <= bytes.len()).then(|| bytes.slice(skip..))
        });
        holder.ok_or_else(|| ParquetError::EOF(format!("no bytes were read at {start}")))
    }
}

impl Length for RangeReader {
    fn len(&self) -> u64 {
        self.len
    }
}

impl ChunkReader for RangeReader {
    type T = bytes::buf::Reader<Bytes>;

    fn get_read(&self, start: u64) -> Result<Self::T> {
        Ok(self.from(start, 1)?.reader())
    }

    fn get_bytes(&self, start: u64, length: usize) -> Result<Bytes> {
        Ok(self.from(start, length)?.slice(..length))
    }
}
