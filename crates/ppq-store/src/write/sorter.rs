//! Puts any number of rows in order of time, and of arrival where times are equal.
//!
//! Rows are sorted a *run* at a time, and each run is cut into small *pieces*. Runs stay in memory
//! while they fit the sorter's share of it, and otherwise spill to a temporary file. They are
//! read back a slice of time at a time, so that no row-by-row merge is needed. That holds one piece
//! of each run, so when many runs overlap in time they are first merged into fewer.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use arrow::buffer::{Buffer, MutableBuffer};
use arrow::ipc::reader::StreamDecoder;
use arrow::ipc::writer::StreamWriter;
use ppq_codec::geometry::TimeSpan;
use ppq_error::{Error, ErrorContext, ErrorKind, Result};
use tempfile::TempPath;

use super::rows::{BatchSize, RowBatch};
use crate::cancel;

const PIECE_ROWS: usize = 8192;
/// A piece has at most this share of a run's bytes.
const PIECES_IN_A_RUN: usize = 64;
/// The most runs that are read back at once. Their pieces take as much memory as two runs.
const MAX_OVERLAPPING_RUNS: usize = 2 * PIECES_IN_A_RUN;

#[derive(Clone)]
enum Place {
    Memory(Arc<RowBatch>),
    /// An Arrow stream, in a range of a file.
    Disk(Arc<TempPath>, Range<u64>),
}

/// A stretch of a sorted run.
#[derive(Clone)]
pub(crate) struct Piece {
    pub span: TimeSpan,
    place: Place,
}

/// Pieces in order of time.
type Run = Vec<Piece>;

fn spill_error(error: std::io::Error) -> Error {
    let what = "cannot spill to the temporary folder (set TMPDIR to one with room)";
    ppq_error::of_kind(ErrorKind::Io, format!("{what}: {error}")).caused_by(error)
}

fn open(file: &Arc<TempPath>, write: bool) -> Result<File> {
    File::options().read(true).write(write).open(&**file).map_err(spill_error)
}

impl Piece {
    pub(crate) fn load(&self) -> Result<RowBatch> {
        let (file, range) = match &self.place {
            Place::Memory(rows) => return Ok(RowBatch::clone(rows)),
            Place::Disk(file, range) => (file, range),
        };
        let mut file = open(file, false)?;
        let mut bytes = MutableBuffer::from_len_zeroed((range.end - range.start) as usize);
        file.seek(SeekFrom::Start(range.start)).map_err(spill_error)?;
        file.read_exact(&mut bytes).map_err(spill_error)?;
        let batch = StreamDecoder::new().decode(&mut Buffer::from(bytes))?;
        batch.map(RowBatch).ok_or_else(|| spill_error(std::io::ErrorKind::UnexpectedEof.into()))
    }
}

pub(crate) struct TimeSorter {
    /// The bytes that further runs may take before they go to disk.
    memory_left: usize,
    spill_folder: PathBuf,
    run_bytes: usize,
    /// Rows that are in no run yet, in order of arrival.
    waiting: Vec<RowBatch>,
    waiting_bytes: usize,
    spill: Option<Arc<TempPath>>,
    /// In order of arrival.
    runs: Vec<Run>,
    /// Of all the rows that were pushed.
    pub size: BatchSize,
}

impl TimeSorter {
    pub(crate) fn new(memory: usize, run_bytes: usize) -> Self {
        Self {
            memory_left: memory,
            spill_folder: tempfile::env::temp_dir(),
            run_bytes,
            waiting: Vec::new(),
            waiting_bytes: 0,
            spill: None,
            runs: Vec::new(),
            size: BatchSize::default(),
        }
    }

    /// All the rows, once [`Self::finish`] has been called: in order of arrival, and within a run
    /// in order of time.
    pub(crate) fn pieces(&self) -> impl Iterator<Item = &Piece> {
        self.runs.iter().flatten()
    }

    /// Takes all of `rows`, or none if it fails.
    pub(crate) fn push(&mut self, rows: RowBatch) -> Result<()> {
        while self.waiting_bytes >= self.run_bytes {
            self.sort_one_run()?;
        }
        self.size += rows.size();
        // Several of these make a run, however large the batch that they came in.
        for part in rows.split(BatchSize { rows: usize::MAX, bytes: self.run_bytes / 4 }) {
            self.waiting_bytes += weight(&part);
            self.waiting.push(part);
        }
        Ok(())
    }

    /// Readies all the rows for a [`RunMerger`]. After a failure, as of a full disk, none is lost.
    pub(crate) fn finish(&mut self) -> Result<()> {
        while !self.waiting.is_empty() {
            self.sort_one_run()?;
        }
        let mut first = 0;
        while let excess @ 1.. = greatest_overlap(&self.runs).saturating_sub(MAX_OVERLAPPING_RUNS) {
            // Only neighbours are merged, which keeps equal times in order of arrival.
            let count = (excess + 1).min(MAX_OVERLAPPING_RUNS);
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
        let sorted = RowBatch::sorted(&self.waiting[..count])?;
        let run = if bytes <= self.memory_left {
            self.memory_left -= bytes;
            let in_memory = |rows: RowBatch| Piece {
                span: rows.sorted_span(),
                place: Place::Memory(rows.into()),
            };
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
        let mut merge = RunMerger::new(self.runs[runs.clone()].iter().flatten());
        let mut merged = Run::new();
        while let Some(rows) =
            merge.next(None, BatchSize { rows: usize::MAX, bytes: self.run_bytes })?
        {
            merged.extend(self.write_pieces(&file, &rows)?);
        }
        self.runs.splice(runs, [merged]);
        Ok(())
    }

    fn piece_size(&self) -> BatchSize {
        BatchSize { rows: PIECE_ROWS, bytes: self.run_bytes / PIECES_IN_A_RUN }
    }

    fn new_spill_file(&self) -> Result<Arc<TempPath>> {
        let file = tempfile::Builder::new().prefix("ppq-sort-").tempfile_in(&self.spill_folder);
        Ok(Arc::new(file.map_err(spill_error)?.into_temp_path()))
    }

    /// Adds sorted rows to the end of a file.
    fn write_pieces(&self, file: &Arc<TempPath>, sorted: &RowBatch) -> Result<Run> {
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
fn weight(rows: &RowBatch) -> usize {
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
pub(crate) struct RunMerger<'a> {
    /// With their ranks; the one that starts first is last.
    unread: Vec<(usize, &'a Piece)>,
    /// By rank, what has been read of them and not yet given out.
    held: BTreeMap<usize, RowBatch>,
}

impl<'a> RunMerger<'a> {
    pub(crate) fn new(pieces: impl Iterator<Item = &'a Piece>) -> Self {
        let mut unread: Vec<_> = pieces.enumerate().collect();
        unread.sort_by_key(|(rank, piece)| std::cmp::Reverse((piece.span.first, *rank)));
        Self { unread, held: BTreeMap::new() }
    }

    pub(crate) fn is_done(&self) -> bool {
        self.unread.is_empty() && self.held.is_empty()
    }

    /// `earlier` and then at least one more row, up to about `target` in all. Equal times are
    /// never parted.
    pub(crate) fn next(
        &mut self,
        earlier: Option<RowBatch>,
        target: BatchSize,
    ) -> Result<Option<RowBatch>> {
        let mut ready: Vec<RowBatch> = earlier.into_iter().collect();
        let carried = ready.len();
        let mut ready_size = ready.first().map(RowBatch::size).unwrap_or_default();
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
        (!ready.is_empty()).then(|| RowBatch::sorted(&ready)).transpose()
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::{ArrayRef, Int64Array, RecordBatch, UInt32Array};
    use rand::prelude::*;

    use super::*;

    const EVERYTHING: BatchSize = BatchSize { rows: usize::MAX, bytes: usize::MAX };

    fn rows(fixes: &[(u32, i64)]) -> RowBatch {
        let (objects, times): (Vec<u32>, Vec<i64>) = fixes.iter().copied().unzip();
        let objects: ArrayRef = Arc::new(UInt32Array::from(objects));
        let times: ArrayRef = Arc::new(Int64Array::from(times));
        RowBatch(RecordBatch::try_from_iter([("id", objects), ("ts", times)]).unwrap())
    }

    #[test]
    fn a_failed_spill_loses_and_repeats_no_row() {
        let folder = tempfile::tempdir().unwrap();
        let mut sorter = TimeSorter::new(0, 1);
        sorter.spill_folder = folder.path().join("missing");
        sorter.push(rows(&[(0, 2)])).unwrap();
        sorter.push(rows(&[(0, 1)])).unwrap_err();
        sorter.finish().unwrap_err();

        sorter.spill_folder = folder.path().into();
        sorter.push(rows(&[(0, 1)])).unwrap();
        sorter.finish().unwrap();
        let merged = RunMerger::new(sorter.pieces()).next(None, EVERYTHING).unwrap().unwrap();
        assert_eq!((sorter.size.rows, merged.times()), (2, &[1, 2][..]));
    }

    #[test]
    fn many_overlapping_runs_come_back_stably_sorted_with_few_rows_held() {
        const RUN_BYTES: usize = 8 << 10;
        let mut rng = StdRng::seed_from_u64(1);
        let mut fixes: Vec<(u32, i64)> =
            (0..200_000).map(|arrival| (arrival, rng.random_range(0..20_000))).collect();
        let mut sorter = TimeSorter::new(0, RUN_BYTES);
        fixes.chunks(10_000).for_each(|batch| sorter.push(rows(batch)).unwrap());
        assert!(sorter.runs.len() > 2 * MAX_OVERLAPPING_RUNS);
        sorter.finish().unwrap();

        let mut merge = RunMerger::new(sorter.pieces());
        let mut found = Vec::new();
        while let Some(rows) = merge.next(None, BatchSize { rows: 1000, ..EVERYTHING }).unwrap() {
            let held: usize = merge.held.values().map(|rows| rows.size().bytes).sum();
            assert!(held <= 2 * RUN_BYTES, "{held} bytes are held");
            assert!(merge.is_done() || rows.len() >= 900, "{} rows", rows.len());
            found.extend(rows.objects().iter().copied().zip(rows.times().iter().copied()));
        }
        fixes.sort_by_key(|&(_, ts)| ts);
        assert!(found == fixes);
    }
}
