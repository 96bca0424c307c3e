//! Rows as a writer holds them.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, UInt32Array};
use arrow::compute::{cast, concat, take};
use arrow::datatypes::{
    DataType, Field, Float64Type, Int64Type, Schema, SchemaRef, TimestampMicrosecondType,
    UInt32Type,
};
use ppq_codec::geometry::{Point, TimeSpan};
use ppq_error::Result;
use rayon::prelude::*;

use crate::format::{ObjectNumbers, StoreSchema, bytes_of, plain_type};

/// A number of rows and the bytes that they take in memory, or a limit on each.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BatchSize {
    pub rows: usize,
    pub bytes: usize,
}

impl BatchSize {
    /// How much of a limit it uses, by whichever measure it is nearer to. 1 is all of it.
    pub(crate) fn share_of(self, limit: Self) -> f64 {
        (self.rows as f64 / limit.rows as f64).max(self.bytes as f64 / limit.bytes as f64)
    }
}

impl std::ops::AddAssign for BatchSize {
    fn add_assign(&mut self, other: Self) {
        self.rows += other.rows;
        self.bytes += other.bytes;
    }
}

/// The table's rows with objects for ids, integers for times, and [plain](super::plain) types.
#[derive(Clone)]
pub(crate) struct RowBatch(pub RecordBatch);

impl RowBatch {
    fn schema(table: &StoreSchema) -> SchemaRef {
        let own =
            [Field::new("id", DataType::UInt32, false), Field::new("ts", DataType::Int64, false)]
                .map(Arc::new);
        let others = table.schema.fields()[StoreSchema::X..].iter().map(|field| {
            Arc::new(Field::new(field.name(), plain_type(field.data_type()), field.is_nullable()))
        });
        Arc::new(Schema::new(own.into_iter().chain(others).collect::<Vec<_>>()))
    }

    /// From a batch of the table's own columns. Its ids are numbered among `objects`.
    pub(crate) fn new(
        table: &StoreSchema,
        batch: &RecordBatch,
        objects: &mut ObjectNumbers,
    ) -> Result<Self> {
        let objects = objects.number(batch.column(StoreSchema::ID));
        let times: Int64Array = batch
            .column(StoreSchema::TS)
            .as_primitive::<TimestampMicrosecondType>()
            .reinterpret_cast();
        let schema = Self::schema(table);
        let mut columns: Vec<ArrayRef> =
            vec![Arc::new(UInt32Array::from(objects)), Arc::new(times)];
        for (column, field) in batch.columns().iter().zip(schema.fields()).skip(StoreSchema::X) {
            columns.push(cast(column, field.data_type())?);
        }
        Ok(Self(RecordBatch::try_new(schema, columns)?))
    }

    pub(crate) fn len(&self) -> usize {
        self.0.num_rows()
    }

    pub(crate) fn objects(&self) -> &[u32] {
        self.0.column(StoreSchema::ID).as_primitive::<UInt32Type>().values()
    }

    pub(crate) fn times(&self) -> &[i64] {
        self.0.column(StoreSchema::TS).as_primitive::<Int64Type>().values()
    }

    /// The position of each row.
    pub(crate) fn points(&self) -> impl Fn(usize) -> Point + Sync {
        let [x, y]: [&[f64]; 2] = [StoreSchema::X, StoreSchema::Y]
            .map(|column| self.0.column(column).as_primitive::<Float64Type>().values().as_ref());
        move |row| Point { x: x[row], y: y[row] }
    }

    pub(crate) fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        Self(self.0.slice(rows.start, rows.len()))
    }

    /// The times of rows that are in order of time. There must be one.
    pub(crate) fn sorted_span(&self) -> TimeSpan {
        TimeSpan { first: self.times()[0], last: self.times()[self.len() - 1] }
    }

    pub(crate) fn size(&self) -> BatchSize {
        self.size_of(0..self.len())
    }

    pub(crate) fn size_of(&self, rows: std::ops::Range<usize>) -> BatchSize {
        let bytes = self.0.columns().iter().map(|column| bytes_of(column, rows.clone())).sum();
        BatchSize { rows: rows.len(), bytes }
    }

    /// Consecutive slices within `limit`, but for a single row that is larger.
    pub(crate) fn split(&self, limit: BatchSize) -> impl Iterator<Item = Self> {
        let mut start = 0;
        let mean_row_bytes = self.size().bytes.div_ceil(self.len().max(1)).max(1);
        let usual_length = limit.rows.min(limit.bytes / mean_row_bytes).max(1);
        std::iter::from_fn(move || {
            let mut length = usual_length.min(self.len() - start);
            while length > 1 && self.size_of(start..start + length).bytes > limit.bytes {
                length = length * 3 / 4;
            }
            start += length;
            (length > 0).then(|| self.slice(start - length..start))
        })
    }

    /// All of `parts`, of which there must be one, stably sorted by time.
    pub(crate) fn sorted(parts: &[Self]) -> Result<Self> {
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
