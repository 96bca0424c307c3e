//! Puts any number of rows in order of time, and of arrival where times are equal.
//!
//! Rows are sorted a run at a time. Runs stay in memory while DataFusion's memory pool allows, and
//! otherwise spill through its disk manager. They are then read back a slice of time at a time, so
//! that no row-by-row merge is needed.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, SeekFrom};
use std::sync::Arc;

use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::spill_file::SpillFile;

use super::rows::Rows;
use crate::geo::Span;
use crate::{Error, Result};

const PIECE_ROWS: usize = 8192;

#[derive(Clone)]
enum Place {
    Memory(Rows),
    Disk(Arc<dyn SpillFile>, u64),
}

/// A stretch of a sorted run.
#[derive(Clone)]
pub(super) struct Piece {
    pub span: Span,
    place: Place,
}

fn spill_error(error: std::io::Error) -> Error {
    Error::io("cannot spill to the temporary folder (set TMPDIR to one with room)", error)
}

fn open(file: &Arc<dyn SpillFile>, write: bool) -> Result<File> {
    let path = file.path().ok_or_else(|| spill_error(std::io::ErrorKind::Unsupported.into()))?;
    File::options().read(true).write(write).open(path).map_err(spill_error)
}

impl Piece {
    pub(super) fn load(&self) -> Result<Rows> {
        match &self.place {
            Place::Memory(rows) => Ok(rows.clone()),
            Place::Disk(file, offset) => {
                let mut file = open(file, false)?;
                file.seek(SeekFrom::Start(*offset)).map_err(spill_error)?;
                let batch = StreamReader::try_new(BufReader::new(file), None)?.next();
                Ok(Rows(
                    batch
                        .ok_or_else(|| spill_error(std::io::ErrorKind::UnexpectedEof.into()))??,
                ))
            }
        }
    }
}

pub(super) struct Sorter {
    runtime: Arc<RuntimeEnv>,
    reservation: MemoryReservation,
    run_bytes: usize,
    waiting: Vec<Rows>,
    waiting_bytes: usize,
    spill: Option<Arc<dyn SpillFile>>,
    /// In order of arrival, and within a run in order of time.
    pub pieces: Vec<Piece>,
    pub rows: u64,
}

impl Sorter {
    pub(super) fn new(runtime: Arc<RuntimeEnv>, run_bytes: usize) -> Self {
        let reservation = MemoryConsumer::new("ppq sorted runs")
            .with_can_spill(true)
            .register(&runtime.memory_pool);
        Self {
            runtime,
            reservation,
            run_bytes,
            waiting: Vec::new(),
            waiting_bytes: 0,
            spill: None,
            pieces: Vec::new(),
            rows: 0,
        }
    }

    /// Takes all of `rows`, or none if it fails.
    pub(super) fn push(&mut self, rows: Rows) -> Result<()> {
        if self.waiting_bytes >= self.run_bytes {
            self.finish_run()?;
        }
        if rows.len() > 0 {
            self.rows += rows.len() as u64;
            self.waiting_bytes += rows.bytes() + 1024;
            self.waiting.push(rows);
        }
        Ok(())
    }

    /// Sorts what is waiting into [`Self::pieces`]. After a failure, as of a full disk, it still waits.
    pub(super) fn finish_run(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let run = Rows::sorted(&self.waiting)?;
        self.waiting = vec![run.clone()];
        let (mut spill, mut pieces) = (None, Vec::new());
        if self.reservation.try_grow(self.waiting_bytes).is_err() {
            let file = self
                .spill
                .take()
                .map_or_else(|| self.runtime.disk_manager.create_tmp_file("sorting fixes"), Ok)?;
            spill = Some((BufWriter::with_capacity(1 << 18, open(&file, true)?), file.clone()));
            self.spill = Some(file);
        }
        for start in (0..run.len()).step_by(PIECE_ROWS) {
            let rows = run.slice(start..run.len().min(start + PIECE_ROWS));
            let span = Span { first: rows.times()[0], last: rows.times()[rows.len() - 1] };
            let place = match &mut spill {
                None => Place::Memory(rows),
                Some((out, file)) => {
                    let offset = out.seek(SeekFrom::End(0)).map_err(spill_error)?;
                    let mut writer = StreamWriter::try_new(out, &rows.0.schema())?;
                    writer
                        .write(&rows.0)
                        .and_then(|()| writer.flush())
                        .map_err(|error| spill_error(std::io::Error::other(error)))?;
                    Place::Disk(file.clone(), offset)
                }
            };
            pieces.push(Piece { span, place });
        }
        self.pieces.extend(pieces);
        (self.waiting, self.waiting_bytes) = (Vec::new(), 0);
        Ok(())
    }
}

/// Reads pieces back in order of time. Of rows with equal times, those of earlier pieces come first.
pub(super) struct Merge<'a> {
    /// With their ranks; the one that starts first is last.
    unread: Vec<(usize, &'a Piece)>,
    held: BTreeMap<usize, Rows>,
}

impl<'a> Merge<'a> {
    pub(super) fn new(pieces: impl Iterator<Item = &'a Piece>) -> Self {
        let mut unread: Vec<_> = pieces.enumerate().collect();
        unread.sort_by_key(|(rank, piece)| std::cmp::Reverse((piece.span.first, *rank)));
        Self { unread, held: BTreeMap::new() }
    }

    pub(super) fn is_done(&self) -> bool {
        self.unread.is_empty() && self.held.is_empty()
    }

    /// `earlier` and then the next rows, up to about `rows` or `bytes` in all. Equal times are
    /// never parted.
    pub(super) fn next(
        &mut self,
        earlier: Option<Rows>,
        rows: usize,
        bytes: usize,
    ) -> Result<Option<Rows>> {
        let mut ready: Vec<Rows> = earlier.into_iter().collect();
        let carried = ready.len();
        while ready.len() == carried && !self.is_done() {
            let (mut count, mut size) =
                ready.first().map_or((0, 0), |rows| (rows.len(), rows.bytes()));
            while let Some((rank, piece)) = self.unread.pop() {
                let loaded = piece.load()?;
                (count, size) = (count + loaded.len(), size + loaded.bytes());
                self.held.insert(rank, loaded);
                if count >= rows || size >= bytes {
                    break;
                }
            }
            let cut = self.unread.last().map(|(_, piece)| piece.span.first);
            self.held.retain(|_, rows| {
                let before =
                    cut.map_or(rows.len(), |cut| rows.times().partition_point(|&ts| ts < cut));
                ready.extend((before > 0).then(|| rows.slice(0..before)));
                *rows = rows.slice(before..rows.len());
                rows.len() > 0
            });
        }
        (!ready.is_empty()).then(|| Rows::sorted(&ready)).transpose()
    }
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch};
    use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
    use datafusion::execution::runtime_env::RuntimeEnvBuilder;

    use super::*;

    #[test]
    fn a_failed_spill_loses_and_repeats_no_row() {
        let rows = |ts: i64| {
            let column: ArrayRef = Arc::new(Int64Array::from(vec![ts]));
            Rows(RecordBatch::try_from_iter([("id", column.clone()), ("ts", column)]).unwrap())
        };
        let no_room = RuntimeEnvBuilder::new().with_memory_limit(1, 1.0).with_disk_manager_builder(
            DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled),
        );
        let mut sorter = Sorter::new(no_room.build_arc().unwrap(), 1);
        sorter.push(rows(2)).unwrap();
        sorter.push(rows(1)).unwrap_err();
        sorter.finish_run().unwrap_err();

        sorter.runtime = Arc::default();
        sorter.push(rows(1)).unwrap();
        sorter.finish_run().unwrap();
        let merged = Merge::new(sorter.pieces.iter()).next(None, 9, usize::MAX).unwrap().unwrap();
        assert_eq!((sorter.rows, merged.times()), (2, &[1, 2][..]));
    }
}
