//! Puts any number of rows in order of time, and of arrival where times are equal.
//!
//! Rows are sorted a *run* at a time, and each run is cut into small *pieces*. Runs stay in memory
//! while DataFusion's memory pool allows, and otherwise spill through its disk manager. They are
//! read back a slice of time at a time, so that no row-by-row merge is needed. That holds one piece
//! of each run, so when many runs overlap in time they are first merged into fewer.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;

use datafusion::arrow::buffer::{Buffer, MutableBuffer};
use datafusion::arrow::ipc::reader::StreamDecoder;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::spill_file::SpillFile;

use super::rows::{Rows, Size};
use crate::geo::Span;
use crate::{Error, Result, cancel};

const PIECE_ROWS: usize = 8192;
/// A piece has at most this share of a run's bytes.
const PIECES_IN_A_RUN: usize = 64;
/// The most runs that are read back at once. Their pieces take as much memory as two runs.
const MOST_OVERLAPPING_RUNS: usize = 2 * PIECES_IN_A_RUN;

#[derive(Clone)]
enum Place {
    Memory(Arc<Rows>),
    /// An Arrow stream, in a range of a file.
    Disk(Arc<dyn SpillFile>, Range<u64>),
}

/// A stretch of a sorted run.
#[derive(Clone)]
pub(super) struct Piece {
    pub span: Span,
    place: Place,
}

/// Pieces in order of time.
type Run = Vec<Piece>;

fn spill_error(error: std::io::Error) -> Error {
    Error::io("cannot spill to the temporary folder (set TMPDIR to one with room)", error)
}

fn open(file: &Arc<dyn SpillFile>, write: bool) -> Result<File> {
    let path = file.path().ok_or_else(|| spill_error(std::io::ErrorKind::Unsupported.into()))?;
    File::options().read(true).write(write).open(path).map_err(spill_error)
}

impl Piece {
    pub(super) fn load(&self) -> Result<Rows> {
        let (file, range) = match &self.place {
            Place::Memory(rows) => return Ok(Rows::clone(rows)),
            Place::Disk(file, range) => (file, range),
        };
        let mut file = open(file, false)?;
        let mut bytes = MutableBuffer::from_len_zeroed((range.end - range.start) as usize);
        file.seek(SeekFrom::Start(range.start)).map_err(spill_error)?;
        file.read_exact(&mut bytes).map_err(spill_error)?;
        let batch = StreamDecoder::new().decode(&mut Buffer::from(bytes))?;
        batch.map(Rows).ok_or_else(|| spill_error(std::io::ErrorKind::UnexpectedEof.into()))
    }
}

pub(super) struct Sorter {
    runtime: Arc<RuntimeEnv>,
    reservation: MemoryReservation,
    run_bytes: usize,
    /// Rows that are in no run yet, in order of arrival.
    waiting: Vec<Rows>,
    waiting_bytes: usize,
    spill: Option<Arc<dyn SpillFile>>,
    /// In order of arrival.
    runs: Vec<Run>,
    /// Of all the rows that were pushed.
    pub size: Size,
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
            runs: Vec::new(),
            size: Size::default(),
        }
    }

    /// All the rows, once [`Self::finish`] has been called: in order of arrival, and within a run
    /// in order of time.
    pub(super) fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.runs.iter().flatten()
    }

    /// Takes all of `rows`, or none if it fails.
    pub(super) fn push(&mut self, rows: Rows) -> Result<()> {
        while self.waiting_bytes >= self.run_bytes {
            self.sort_one_run()?;
        }
        self.size += rows.size();
        // Several of these make a run, however large the batch that they came in.
        for part in rows.split(Size { rows: usize::MAX, bytes: self.run_bytes / 4 }) {
            self.waiting_bytes += weight(&part);
            self.waiting.push(part);
        }
        Ok(())
    }

    /// Readies all the rows for a [`Merge`]. After a failure, as of a full disk, none is lost.
    pub(super) fn finish(&mut self) -> Result<()> {
        while !self.waiting.is_empty() {
            self.sort_one_run()?;
        }
        let mut first = 0;
        while let excess @ 1.. = greatest_overlap(&self.runs).saturating_sub(MOST_OVERLAPPING_RUNS)
        {
            // Only neighbours are merged, which keeps equal times in order of arrival.
            let count = (excess + 1).min(MOST_OVERLAPPING_RUNS);
            if first + count > self.runs.len() {
                first = 0;
            }
            self.merge_runs(first..first + count)?;
            first += 1;
        }
        Ok(())
    }

    /// Makes a run of the rows that have waited longest.
    fn sort_one_run(&mut self) -> Result<()> {
        let mut count = 0;
        let mut bytes = 0;
        while count < self.waiting.len() && bytes < self.run_bytes {
            bytes += weight(&self.waiting[count]);
            count += 1;
        }
        let sorted = Rows::sorted(&self.waiting[..count])?;
        let run = if self.reservation.try_grow(bytes).is_ok() {
            let in_memory =
                |rows: Rows| Piece { span: rows.sorted_span(), place: Place::Memory(rows.into()) };
            sorted.split(self.piece_size()).map(in_memory).collect()
        } else {
            let file = self.spill.take().map_or_else(|| self.new_spill_file(), Ok)?;
            self.spill = Some(file.clone());
            self.write_pieces(&file, &sorted)?
        };
        self.runs.push(run);
        self.waiting.drain(..count);
        self.waiting_bytes -= bytes;
        Ok(())
    }

    /// Replaces some runs with one, on disk.
    fn merge_runs(&mut self, runs: Range<usize>) -> Result<()> {
        let file = self.new_spill_file()?;
        let mut merge = Merge::new(self.runs[runs.clone()].iter().flatten());
        let mut merged = Run::new();
        while let Some(rows) = merge.next(None, Size { rows: usize::MAX, bytes: self.run_bytes })? {
            merged.extend(self.write_pieces(&file, &rows)?);
        }
        self.runs.splice(runs, [merged]);
        Ok(())
    }

    fn piece_size(&self) -> Size {
        Size { rows: PIECE_ROWS, bytes: self.run_bytes / PIECES_IN_A_RUN }
    }

    fn new_spill_file(&self) -> Result<Arc<dyn SpillFile>> {
        Ok(self.runtime.disk_manager.create_tmp_file("sorting fixes")?)
    }

    /// Adds sorted rows to the end of a file.
    fn write_pieces(&self, file: &Arc<dyn SpillFile>, sorted: &Rows) -> Result<Run> {
        let mut out = BufWriter::with_capacity(1 << 18, open(file, true)?);
        let mut end = out.seek(SeekFrom::End(0)).map_err(spill_error)?;
        let mut pieces = Run::new();
        let mut bytes = Vec::new();
        for rows in sorted.split(self.piece_size()) {
            bytes.clear();
            StreamWriter::try_new(&mut bytes, rows.0.schema_ref())?.write(&rows.0)?;
            out.write_all(&bytes).map_err(spill_error)?;
            let range = end..end + bytes.len() as u64;
            end = range.end;
            pieces
                .push(Piece { span: rows.sorted_span(), place: Place::Disk(file.clone(), range) });
        }
        out.flush().map_err(spill_error)?;
        Ok(pieces)
    }
}

/// The memory that waiting rows take. Each column of each batch has some overhead.
fn weight(rows: &Rows) -> usize {
    rows.size().bytes + 256 * rows.0.num_columns()
}

/// The greatest number of runs that have rows both before and after any one time.
fn greatest_overlap(runs: &[Run]) -> usize {
    let spans =
        runs.iter().filter_map(|run| Some((run.first()?.span.first, run.last()?.span.last)));
    let mut changes: Vec<(i64, isize)> =
        spans.flat_map(|(first, last)| [(first, 1), (last, -1)]).collect();
    changes.sort_unstable();
    let mut under_way = 0;
    let mut greatest = 0;
    for (_, change) in changes {
        under_way += change;
        greatest = greatest.max(under_way);
    }
    greatest as usize
}

/// Reads pieces back in order of time. Of rows with equal times, those of earlier pieces come first.
pub(super) struct Merge<'a> {
    /// With their ranks; the one that starts first is last.
    unread: Vec<(usize, &'a Piece)>,
    /// By rank, what has been read of them and not yet given out.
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

    /// `earlier` and then at least one more row, up to about `target` in all. Equal times are
    /// never parted.
    pub(super) fn next(&mut self, earlier: Option<Rows>, target: Size) -> Result<Option<Rows>> {
        let mut ready: Vec<Rows> = earlier.into_iter().collect();
        let carried = ready.len();
        let mut ready_size = ready.first().map(Rows::size).unwrap_or_default();
        while !self.is_done() && (ready.len() == carried || ready_size.share_of(target) < 0.9) {
            cancel::check()?;
            let mut expected = ready_size;
            while let Some((rank, piece)) = self.unread.pop() {
                let loaded = piece.load()?;
                expected += loaded.size();
                self.held.insert(rank, loaded);
                if expected.share_of(target) >= 1.0 {
                    break;
                }
            }
            // No unread row is earlier than this.
            let cut = self.unread.last().map(|(_, piece)| piece.span.first);
            self.held.retain(|_, rows| {
                let before =
                    cut.map_or(rows.len(), |cut| rows.times().partition_point(|&ts| ts < cut));
                if before > 0 {
                    let part = rows.slice(0..before);
                    ready_size += part.size();
                    ready.push(part);
                    *rows = rows.slice(before..rows.len());
                }
                rows.len() > 0
            });
        }
        (!ready.is_empty()).then(|| Rows::sorted(&ready)).transpose()
    }
}

#[cfg(test)]
mod tests {
    use datafusion::arrow::array::{ArrayRef, Int64Array, RecordBatch, UInt32Array};
    use datafusion::execution::disk_manager::{DiskManagerBuilder, DiskManagerMode};
    use datafusion::execution::runtime_env::RuntimeEnvBuilder;
    use rand::prelude::*;

    use super::*;

    const EVERYTHING: Size = Size { rows: usize::MAX, bytes: usize::MAX };

    fn rows(fixes: &[(u32, i64)]) -> Rows {
        let (objects, times): (Vec<u32>, Vec<i64>) = fixes.iter().copied().unzip();
        let objects: ArrayRef = Arc::new(UInt32Array::from(objects));
        let times: ArrayRef = Arc::new(Int64Array::from(times));
        Rows(RecordBatch::try_from_iter([("id", objects), ("ts", times)]).unwrap())
    }

    fn without_memory() -> RuntimeEnvBuilder {
        RuntimeEnvBuilder::new().with_memory_limit(1, 1.0)
    }

    #[test]
    fn a_failed_spill_loses_and_repeats_no_row() {
        let no_room = without_memory().with_disk_manager_builder(
            DiskManagerBuilder::default().with_mode(DiskManagerMode::Disabled),
        );
        let mut sorter = Sorter::new(no_room.build_arc().unwrap(), 1);
        sorter.push(rows(&[(0, 2)])).unwrap();
        sorter.push(rows(&[(0, 1)])).unwrap_err();
        sorter.finish().unwrap_err();

        sorter.runtime = Arc::default();
        sorter.push(rows(&[(0, 1)])).unwrap();
        sorter.finish().unwrap();
        let merged = Merge::new(sorter.pieces()).next(None, EVERYTHING).unwrap().unwrap();
        assert_eq!((sorter.size.rows, merged.times()), (2, &[1, 2][..]));
    }

    #[test]
    fn many_overlapping_runs_come_back_stably_sorted_with_few_rows_held() {
        const RUN_BYTES: usize = 8 << 10;
        let mut rng = StdRng::seed_from_u64(1);
        let mut fixes: Vec<(u32, i64)> =
            (0..200_000).map(|arrival| (arrival, rng.random_range(0..20_000))).collect();
        let mut sorter = Sorter::new(without_memory().build_arc().unwrap(), RUN_BYTES);
        fixes.chunks(10_000).for_each(|batch| sorter.push(rows(batch)).unwrap());
        assert!(sorter.runs.len() > 2 * MOST_OVERLAPPING_RUNS);
        sorter.finish().unwrap();

        let mut merge = Merge::new(sorter.pieces());
        let mut found = Vec::new();
        while let Some(rows) = merge.next(None, Size { rows: 1000, ..EVERYTHING }).unwrap() {
            let held: usize = merge.held.values().map(|rows| rows.size().bytes).sum();
            assert!(held <= 2 * RUN_BYTES, "{held} bytes are held");
            assert!(merge.is_done() || rows.len() >= 900, "{} rows", rows.len());
            found.extend(rows.objects().iter().copied().zip(rows.times().iter().copied()));
        }
        fixes.sort_by_key(|&(_, ts)| ts);
        assert!(found == fixes);
    }
}
