//! Rows as a writer holds them.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, AsArray, Int64Array, RecordBatch, UInt32Array};
use datafusion::arrow::compute::{concat, take};
use datafusion::arrow::datatypes::{
    DataType, Field, Float64Type, Int64Type, Schema, SchemaRef, TimestampMicrosecondType,
    UInt32Type,
};
use rayon::prelude::*;

use super::id::Objects;
use super::table::Table;
use crate::Result;
use crate::geo::Point;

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

    pub(super) fn bytes(&self) -> usize {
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
    pub(super) fn sorted(parts: &[Self]) -> Result<Self> {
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
