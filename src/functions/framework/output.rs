//! The columns of a table function, and how each is made from its rows.
//!
//! A function finds its rows as plain structs. It lists its columns here, each with a name and a
//! closure that reads a row, and that one list gives both the schema and the Arrow arrays.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use ppq_codec::geometry::Point;
use ppq_store::format::{Id, StoreSchema, id_array, timestamp_array, timestamp_type};
use ppq_store::query::{Position, point_of};
use ppq_store::read::Snapshot;

use crate::Result;
use crate::scan::ScanTask;

/// Makes one column's array from some rows.
type ArrayBuilder<Row> = Box<dyn Fn(&[Row]) -> Result<ArrayRef> + Send + Sync>;

/// The columns of a result whose rows are `Row`s, in the order in which they were added.
pub(crate) struct OutputColumns<Row> {
    /// The type of the store's ids, and its names for the two coordinates. Results use the same.
    id_type: DataType,
    x_name: String,
    y_name: String,
    fields: Vec<Field>,
    /// One for each of `fields`.
    builders: Vec<ArrayBuilder<Row>>,
}

impl OutputColumns<Position> {
    /// The id, the time and the two coordinates, as in the store's own table.
    pub(crate) fn of_positions(snapshot: &Snapshot) -> Self {
        Self::new(snapshot).id("id", |row| &row.id).time("ts", |row| row.ts).position("", point_of)
    }
}

impl<Row: 'static> OutputColumns<Row> {
    /// An empty list of columns. The type of ids and the names of coordinates come from `snapshot`.
    pub(crate) fn new(snapshot: &Snapshot) -> Self {
        let table = snapshot.table();
        Self {
            id_type: table.id_type().clone(),
            x_name: table.schema.field(StoreSchema::X).name().clone(),
            y_name: table.schema.field(StoreSchema::Y).name().clone(),
            fields: Vec::new(),
            builders: Vec::new(),
        }
    }

    /// Adds a column of any type, whose whole array `build` makes.
    pub(crate) fn column(
        mut self,
        field: Field,
        build: impl Fn(&[Row]) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        self.fields.push(field);
        self.builders.push(Box::new(build));
        self
    }

    /// Adds a column of objects' ids.
    pub(crate) fn id(self, name: &str, get: fn(&Row) -> &Id) -> Self {
        let id_type = self.id_type.clone();
        let field = Field::new(name, id_type.clone(), false);
        self.column(field, move |rows| Ok(id_array(&id_type, rows.iter().map(get))))
    }

    /// Adds a column of timestamps, from microseconds since 1970.
    pub(crate) fn time(self, name: &str, get: fn(&Row) -> i64) -> Self {
        let field = Field::new(name, timestamp_type(), false);
        self.column(field, move |rows| Ok(timestamp_array(rows.iter().map(get).collect())))
    }

    /// Adds a column of integers.
    pub(crate) fn integer(self, name: &str, get: fn(&Row) -> i64) -> Self {
        let field = Field::new(name, DataType::Int64, false);
        self.column(field, move |rows| {
            Ok(Arc::new(Int64Array::from_iter_values(rows.iter().map(get))))
        })
    }

    /// Adds a column of doubles.
    pub(crate) fn double(
        self,
        name: &str,
        get: impl Fn(&Row) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let field = Field::new(name, DataType::Float64, false);
        self.column(field, move |rows| {
            Ok(Arc::new(Float64Array::from_iter_values(rows.iter().map(&get))))
        })
    }

    /// Adds two columns of coordinates. Each is named `prefix` followed by the store's name for
    /// that coordinate, as in `next_lon`.
    pub(crate) fn position(self, prefix: &str, get: fn(&Row) -> Point) -> Self {
        let x_name = format!("{prefix}{}", self.x_name);
        let y_name = format!("{prefix}{}", self.y_name);
        self.double(&x_name, move |row| get(row).x).double(&y_name, move |row| get(row).y)
    }

    pub(crate) fn schema(&self) -> SchemaRef {
        Arc::new(Schema::new(self.fields.clone()))
    }

    /// A batch of `rows`. Only the columns that `task` asks for are made.
    pub(crate) fn batch(&self, task: &ScanTask, rows: &[Row]) -> Result<RecordBatch> {
        let arrays = task.projection.iter().map(|&column_index| self.builders[column_index](rows));
        task.batch_from_projected(rows.len(), arrays.collect::<Result<_>>()?)
    }
}
