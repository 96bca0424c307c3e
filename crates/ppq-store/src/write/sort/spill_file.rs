//! A temporary file for the sorted rows that do not fit in memory.

use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use arrow::buffer::{Buffer, MutableBuffer};
use arrow::ipc::reader::StreamDecoder;
use arrow::ipc::writer::StreamWriter;
use ppq_error::{Error, ErrorContext, ErrorKind, Result};
use tempfile::TempPath;

use crate::write::rows::RowBatch;

const WRITE_BUFFER_BYTES: usize = 256 << 10;

/// A file of batches, each of which is an Arrow stream of its own and so can be read alone.
///
/// It is open only while it is read or written, and is removed when its last clone is dropped.
#[derive(Clone)]
pub(super) struct SpillFile(Arc<TempPath>);

impl SpillFile {
    pub(super) fn create_in(folder: &Path) -> Result<Self> {
        let file = tempfile::Builder::new().prefix("ppq-sort-").tempfile_in(folder);
        Ok(Self(Arc::new(file.map_err(spill_error)?.into_temp_path())))
    }

    /// Opens the file to add batches at its end.
    pub(super) fn writer(&self) -> Result<SpillWriter> {
        let file = File::options().read(true).write(true).open(&*self.0).map_err(spill_error)?;
        let mut out = BufWriter::with_capacity(WRITE_BUFFER_BYTES, file);
        let file_length = out.seek(SeekFrom::End(0)).map_err(spill_error)?;
        Ok(SpillWriter { out, file_length, encoded: Vec::new() })
    }

    /// Reads the batch for which [`SpillWriter::write`] returned `range`.
    pub(super) fn read(&self, range: &Range<u64>) -> Result<RowBatch> {
        let mut file = File::open(&*self.0).map_err(spill_error)?;
        let mut bytes = MutableBuffer::from_len_zeroed((range.end - range.start) as usize);
        file.seek(SeekFrom::Start(range.start)).map_err(spill_error)?;
        file.read_exact(&mut bytes).map_err(spill_error)?;
        let batch = StreamDecoder::new().decode(&mut Buffer::from(bytes))?;
        batch.map(RowBatch).ok_or_else(|| spill_error(io::ErrorKind::UnexpectedEof.into()))
    }
}

/// Adds batches to the end of a [`SpillFile`]. They can be read after [`Self::finish`].
pub(super) struct SpillWriter {
    out: BufWriter<File>,
    file_length: u64,
    /// The bytes of the last batch. It is kept so that the next one can use its memory.
    encoded: Vec<u8>,
}

impl SpillWriter {
    /// Adds a batch, and returns the range of the file that it takes.
    pub(super) fn write(&mut self, rows: &RowBatch) -> Result<Range<u64>> {
        self.encoded.clear();
        StreamWriter::try_new(&mut self.encoded, rows.0.schema_ref())?.write(&rows.0)?;
        self.out.write_all(&self.encoded).map_err(spill_error)?;
        let start = self.file_length;
        self.file_length += self.encoded.len() as u64;
        Ok(start..self.file_length)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.out.flush().map_err(spill_error)
    }
}

fn spill_error(error: io::Error) -> Error {
    let what = "cannot spill to the temporary folder (set TMPDIR to one with room)";
    ppq_error::of_kind(ErrorKind::Io, format!("{what}: {error}")).caused_by(error)
}
