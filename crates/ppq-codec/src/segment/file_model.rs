//! What all the segments of a file share (docs/format.md, "The model").

use crate::bits::BitReader;
use crate::entropy::ContextTables;
use crate::malformed::DecodeResult;
use crate::ppq::Codebook;

/// A file's codebook and entropy tables, as a reader has them.
#[derive(Debug)]
pub struct FileModel {
    /// The codewords that an append goes on from. Decoding does not need them.
    pub codebook: Codebook,
    /// The tables for the times section of each block.
    pub time_tables: ContextTables,
    /// The tables for the codes section of each block.
    pub step_tables: ContextTables,
}

impl FileModel {
    /// Reads what [`super::SegmentEncoder::model_bytes`] wrote.
    pub fn read(bytes: &[u8]) -> DecodeResult<Self> {
        let mut reader = BitReader::starting_at(bytes, 0);
        Ok(Self {
            codebook: Codebook::read(&mut reader)?,
            step_tables: ContextTables::read(&mut reader)?,
            time_tables: ContextTables::read(&mut reader)?,
        })
    }
}
