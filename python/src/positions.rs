//! Turns the results of `Store.strq` and `Store.tpq` into Arrow batches.
//!
//! The batches have the columns that the SQL functions of the same names give.

use std::sync::Arc;

use ppq_trajectory::arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, RecordBatch, StringArray,
    TimestampMicrosecondArray,
};
use ppq_trajectory::arrow::datatypes::{DataType, Schema};
use ppq_trajectory::{Id, Mode, Path, Position, Result};

// The indices of the columns with which every store's table starts.
const ID_COLUMN: usize = 0;
const TIME_COLUMN: usize = 1;
const LON_COLUMN: usize = 2;
const LAT_COLUMN: usize = 3;

struct NamedColumn<'a> {
    name: &'a str,
    values: ArrayRef,
}

/// A row for each of `positions`. `table` is the store's schema, and `mode` the mode that the query
/// asked for, if any.
pub(crate) fn strq_batch(
    table: &Schema,
    positions: &[Position],
    mode: Option<Mode>,
) -> Result<RecordBatch> {
    into_batch(position_columns(table, positions, mode))
}

/// As [`strq_batch`], for the positions of all `paths`. After the id comes the column `step`, which
/// numbers each path's positions from 0.
pub(crate) fn tpq_batch(
    table: &Schema,
    paths: Vec<Path>,
    mode: Option<Mode>,
) -> Result<RecordBatch> {
    let steps: Vec<i64> = paths.iter().flat_map(|path| 0..path.steps.len() as i64).collect();
    let positions: Vec<Position> = paths.into_iter().flat_map(|path| path.steps).collect();
    let mut columns = position_columns(table, &positions, mode);
    let step_column = NamedColumn { name: "step", values: Arc::new(Int64Array::from(steps)) };
    columns.insert(ID_COLUMN + 1, step_column);
    into_batch(columns)
}

/// The id, the time and the coordinates, named and typed as in `table`. Candidates also have the
/// column `certain`.
fn position_columns<'a>(
    table: &'a Schema,
    positions: &[Position],
    mode: Option<Mode>,
) -> Vec<NamedColumn<'a>> {
    let ids = id_array(table.field(ID_COLUMN).data_type(), positions);
    let times = TimestampMicrosecondArray::from_iter_values(positions.iter().map(|row| row.ts))
        .with_data_type(table.field(TIME_COLUMN).data_type().clone());
    let lons = Float64Array::from_iter_values(positions.iter().map(|row| row.lon));
    let lats = Float64Array::from_iter_values(positions.iter().map(|row| row.lat));
    let mut columns = vec![
        NamedColumn { name: table.field(ID_COLUMN).name(), values: ids },
        NamedColumn { name: table.field(TIME_COLUMN).name(), values: Arc::new(times) },
        NamedColumn { name: table.field(LON_COLUMN).name(), values: Arc::new(lons) },
        NamedColumn { name: table.field(LAT_COLUMN).name(), values: Arc::new(lats) },
    ];
    if mode == Some(Mode::Candidates) {
        let certain: BooleanArray = positions.iter().map(|row| Some(row.certain)).collect();
        columns.push(NamedColumn { name: "certain", values: Arc::new(certain) });
    }
    columns
}

/// The ids of `positions`, as integers or as text, whichever `id_type` is.
fn id_array(id_type: &DataType, positions: &[Position]) -> ArrayRef {
    if *id_type == DataType::Int64 {
        let numbers = positions.iter().map(|row| match row.id {
            Id::Integer(number) => Some(number),
            _ => None,
        });
        Arc::new(Int64Array::from_iter(numbers))
    } else {
        Arc::new(StringArray::from_iter_values(positions.iter().map(|row| row.id.to_string())))
    }
}

fn into_batch(columns: Vec<NamedColumn<'_>>) -> Result<RecordBatch> {
    let is_nullable = false;
    let columns = columns.into_iter().map(|column| (column.name, column.values, is_nullable));
    Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
}
