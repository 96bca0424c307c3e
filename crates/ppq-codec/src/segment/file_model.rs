//! What all the segments of a file share (docs/format.md, "The model").

use crate::bits::BitReader;
use crate::entropy::{ContextTables, read_boxes};
use crate::format_version::FormatVersion;
use crate::malformed::DecodeResult;
use crate::ppq::{Codebook, CodewordPaths};

/// A file's codebook and entropy tables, as a reader has them.
#[derive(Debug)]
pub struct FileModel {
    /// The codewords of the steps' symbols. An append starts from this codebook and adds to it.
    pub codebook: Codebook,
    /// The tables for the times section of each block.
    pub time_tables: ContextTables,
    /// The tables for the codes section of each block.
    pub step_tables: ContextTables,
}

impl FileModel {
    /// Reads the model of a file of some `format`. [`super::SegmentEncoder::model_bytes`] always
    /// writes the latest format.
    pub fn read(bytes: &[u8], format: FormatVersion) -> DecodeResult<Self> {
        let reader = &mut BitReader::starting_at(bytes, 0);
        let codebook = Codebook::read(reader)?;
        let step_tables = if format.has_codeword_paths() {
            let paths = CodewordPaths::new(&codebook);
            ContextTables::read(|reader| paths.read(reader), reader)?
        } else {
            ContextTables::read(read_boxes, reader)?
        };
        let time_tables = ContextTables::read(read_boxes, reader)?;
        Ok(Self { codebook, time_tables, step_tables })
    }
}
