//! Puts any number of rows in order of time, and of arrival where times are equal.
//!
//! Rows are sorted a run at a time. Runs stay in memory while DataFusion's memory pool allows, and
//! otherwise spill through its disk manager. They are then read back a slice of time at a time, so
//! that no row-by-row merge is needed.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{BufReader, BufWriter, Seek, SeekFrom};
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, UInt32Array};
use datafusion::arrow::compute::{concat, take};
use datafusion::arrow::datatypes::{
    DataType, Field, Float64Type, Int64Type, Schema, SchemaRef, TimestampMicrosecondType,
    UInt32Type,
};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::spill_file::SpillFile;
use rayon::prelude::*;

use super::id::Objects;
use super::table::Table;
use crate::geo::{Point, Span};
use crate::{Error, Result};

const PIECE_ROWS: usize = 8192;

/// The table's rows with objects for ids and plain integers for times.
#[derive(Clone)]
pub(super) struct Rows(pub RecordBatch);

impl Rows {
    fn schema(table: &Table) -> SchemaRef {
        let own =
            [Field::new("id", DataType::UInt32, false), Field::new("ts", DataType::Int64, false)]
                .map(Arc::new);
        Arc::new(Schema::new(
            own.into_iter()
                .chain(table.schema.fields()[Table::X..].iter().cloned())
                .collect::<Vec<_>>(),
        ))
    }

    /// From a batch of the table's own columns. Its ids are numbered among `objects`.
    pub(super) fn new(table: &Table, batch: &RecordBatch, objects: &mut Objects) -> Result<Self> {
        let objects = objects.number(batch.column(Table::ID));
        let times: Int64Array =
            batch.column(Table::TS).as_primitive::<TimestampMicrosecondType>().reinterpret_cast();
        let own: [ArrayRef; 2] = [Arc::new(UInt32Array::from(objects)), Arc::new(times)];
        Ok(Self(RecordBatch::try_new(
            Self::schema(table),
            [&own, &batch.columns()[Table::X..]].concat(),
        )?))
    }

    pub(super) fn len(&self) -> usize {
        self.0.num_rows()
    }

    pub(super) fn objects(&self) -> &[u32] {
        self.0.column(Table::ID).as_primitive::<UInt32Type>().values()
    }

    pub(super) fn times(&self) -> &[i64] {
        self.0.column(Table::TS).as_primitive::<Int64Type>().values()
    }

    /// The position of each row.
    pub(super) fn points(&self) -> impl Fn(usize) -> Point + Sync {
        let [x, y]: [&[f64]; 2] = [Table::X, Table::Y]
            .map(|column| self.0.column(column).as_primitive::<Float64Type>().values().as_ref());
        move |row| Point { x: x[row], y: y[row] }
    }

    pub(super) fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        Self(self.0.slice(rows.start, rows.len()))
    }

    fn bytes(&self) -> usize {
        self.0
            .columns()
            .iter()
            .map(|column| {
                column
                    .to_data()
                    .get_slice_memory_size()
                    .unwrap_or_else(|_| column.get_array_memory_size())
            })
            .sum()
    }

    /// All of `parts`, of which there must be one, stably sorted by time.
    fn sorted(parts: Vec<Self>) -> Result<Self> {
        let mut order: Vec<(i64, u32)> = Vec::with_capacity(parts.iter().map(Self::len).sum());
        parts
            .iter()
            .for_each(|part| order.extend(part.times().iter().copied().zip(order.len() as u32..)));
        order.par_sort_by_key(|&(ts, _)| ts);
        let indices = UInt32Array::from_iter_values(order.into_iter().map(|(_, row)| row));
        let column = |column: usize| {
            let whole = concat(
                &parts.iter().map(|part| part.0.column(column).as_ref()).collect::<Vec<_>>(),
            )?;
            take(&whole, &indices, None)
        };
        let columns =
            (0..parts[0].0.num_columns()).into_par_iter().map(column).collect::<Result<_, _>>()?;
        Ok(Self(RecordBatch::try_new(parts[0].0.schema(), columns)?))
    }
}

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

    pub(super) fn push(&mut self, rows: Rows) -> Result<()> {
        if rows.len() > 0 {
            self.rows += rows.len() as u64;
            self.waiting_bytes += rows.bytes() + 1024;
            self.waiting.push(rows);
        }
        if self.waiting_bytes >= self.run_bytes { self.finish_run() } else { Ok(()) }
    }

    /// Sorts what is waiting into [`Self::pieces`].
    pub(super) fn finish_run(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let run = Rows::sorted(std::mem::take(&mut self.waiting))?;
        let mut spill = None;
        if self.reservation.try_grow(std::mem::take(&mut self.waiting_bytes)).is_err() {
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
            self.pieces.push(Piece { span, place });
        }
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
        (!ready.is_empty()).then(|| Rows::sorted(ready)).transpose()
    }
}
