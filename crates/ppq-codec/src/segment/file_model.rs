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
    // RENAME times time_tables
    pub times: ContextTables,
    /// The tables for the codes section of each block.
    // RENAME steps step_tables
    pub steps: ContextTables,
}

impl FileModel {
    /// Reads what [`super::SegmentEncoder::model_bytes`] wrote.
    pub fn read(bytes: &[u8]) -> DecodeResult<Self> {
        let mut reader = BitReader::at(bytes, 0);
        Ok(Self {
            codebook: Codebook::read(&mut reader)?,
            steps: ContextTables::read(&mut reader)?,
            times: ContextTables::read(&mut reader)?,
        })
    }
}
