//! A few consecutive rows of a sorted run, in memory or on disk.

use std::ops::Range;
use std::sync::Arc;

use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use super::spill_file::SpillFile;
use crate::write::rows::RowBatch;

/// The unit in which sorted rows are read back. It has at least one row.
pub(crate) struct Piece {
    /// The times of its first and last row, which are known without loading it.
    pub span: TimeSpan,
    rows: PieceRows,
}

enum PieceRows {
    InMemory(Arc<RowBatch>),
    Spilled { file: SpillFile, range: Range<u64> },
}

impl Piece {
    /// A piece that keeps `rows`, which are in order of time, in memory.
    pub(super) fn in_memory(rows: RowBatch) -> Self {
        Self { span: rows.sorted_span(), rows: PieceRows::InMemory(Arc::new(rows)) }
    }

    /// Adds `batches`, whose rows are in order of time, to `file`, and makes a piece of each.
    pub(super) fn spill_all(
        batches: impl Iterator<Item = RowBatch>,
        file: &SpillFile,
    ) -> Result<Vec<Self>> {
        let mut writer = file.writer()?;
        let mut pieces = Vec::new();
        for batch in batches {
            let rows = PieceRows::Spilled { file: file.clone(), range: writer.write(&batch)? };
            pieces.push(Self { span: batch.sorted_span(), rows });
        }
        writer.finish()?;
        Ok(pieces)
    }

    /// Its rows, in order of time.
    pub(crate) fn load(&self) -> Result<RowBatch> {
        match &self.rows {
            PieceRows::InMemory(rows) => Ok(RowBatch::clone(rows)),
            PieceRows::Spilled { file, range } => file.read(range),
        }
    }
}
