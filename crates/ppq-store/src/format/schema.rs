//! The table's columns: `id`, `ts`, two coordinates, and whatever else the input had.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, TimestampMicrosecondArray, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use arrow::ipc::convert::try_schema_from_ipc_buffer;
use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::arrow::encode_arrow_schema;
use ppq_codec::geometry::CoordinateSpace;
use ppq_error::Result;
use serde::{Deserialize, Serialize};

use super::plain_types::unencoded_type;

/// The type of the column `ts`, and of every other time that a query gives.
pub fn timestamp_type() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
}

/// A column of [`timestamp_type`], from microseconds since 1970 UTC.
pub fn timestamp_array(micros: Vec<i64>) -> ArrayRef {
    Arc::new(TimestampMicrosecondArray::from(micros).with_timezone("UTC"))
}

/// The columns of a store's table. The first four are never null, and the extra ones may be.
///
/// It serialises as Arrow's own encoding of the schema, in Base64 (docs/format.md, "The manifest").
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct StoreSchema {
    /// All the columns, as Arrow describes them.
    pub schema: SchemaRef,
}

impl StoreSchema {
    /// The index of the column `id`.
    pub const ID: usize = 0;
    /// The index of the column `ts`.
    pub const TS: usize = 1;
    /// The index of the column `lon`, which is `x` in a planar store.
    pub const X: usize = 2;
    /// The index of the column `lat`, which is `y` in a planar store.
    pub const Y: usize = 3;
    /// The index of the first extra column, and so the number of columns that every table has.
    pub const FIRST_EXTRA: usize = 4;

    /// The table for batches of `input`, whose first four columns are the id, time and position.
    pub fn new(input: &Schema, space: CoordinateSpace) -> Self {
        let has_integer_ids = input.field(Self::ID).data_type().is_integer();
        let id_type = if has_integer_ids { DataType::Int64 } else { DataType::Utf8 };
        let [x, y] = if space == CoordinateSpace::Plane { ["x", "y"] } else { ["lon", "lat"] };
        let mut fields = vec![
            Field::new("id", id_type, false),
            Field::new("ts", timestamp_type(), false),
            Field::new(x, DataType::Float64, false),
            Field::new(y, DataType::Float64, false),
        ];
        for extra in input.fields().iter().skip(Self::FIRST_EXTRA) {
            let stored_type = unencoded_type(extra.data_type());
            fields.push(extra.as_ref().clone().with_data_type(stored_type).with_nullable(true));
        }
        Self { schema: Arc::new(Schema::new(fields)) }
    }

    /// The type of the column `id`: `Int64` or `Utf8`.
    pub fn id_type(&self) -> &DataType {
        self.schema.field(Self::ID).data_type()
    }

    /// The extra columns alone, which is the schema of a columns file.
    pub(crate) fn extra_columns(&self) -> SchemaRef {
        Arc::new(Schema::new(&self.schema.fields()[Self::FIRST_EXTRA..]))
    }

    /// `batch` in this table's columns. The first four are matched by index, and the rest by name.
    ///
    /// Extra columns that the batch lacks are null. One that the table lacks, or whose values the
    /// table's type cannot hold exactly, is an error.
    pub(crate) fn conform(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        self.check_has_extra_columns_of(&batch.schema())?;
        let mut columns = Vec::new();
        for (index, field) in self.schema.fields().iter().enumerate() {
            let given = if index < Self::FIRST_EXTRA {
                Some(batch.column(index))
            } else {
                batch.column_by_name(field.name())
            };
            columns.push(match given {
                Some(given) => cast_exactly(given, field)?,
                None => new_null_array(field.data_type(), batch.num_rows()),
            });
        }
        Ok(RecordBatch::try_new(self.schema.clone(), columns)?)
    }

    fn check_has_extra_columns_of(&self, input: &Schema) -> Result<()> {
        for extra in input.fields().iter().skip(Self::FIRST_EXTRA) {
            if self.schema.index_of(extra.name()).is_err() {
                let names: Vec<&str> =
                    self.schema.fields().iter().map(|field| field.name().as_str()).collect();
                return Err(ppq_error::invalid(format!(
                    "the input has a column `{}` that the store lacks (it has {}); leave the \
                     column out, or import into a new store",
                    extra.name(),
                    names.join(", ")
                )));
            }
        }
        Ok(())
    }
}

/// The `given` column in the type of the table's `field`, unless that would change a value.
fn cast_exactly(given: &ArrayRef, field: &Field) -> Result<ArrayRef> {
    let stored_type = field.data_type();
    if given.data_type() == stored_type {
        return Ok(given.clone());
    }
    // A column of nothing but nulls fits any type, even one that Arrow cannot cast it to.
    if given.logical_null_count() >= given.len() {
        return Ok(new_null_array(stored_type, given.len()));
    }
    if unencoded_type(given.data_type()) == *stored_type {
        return Ok(cast(given, stored_type)?);
    }
    // Any other cast has lost nothing if casting back gives the same values.
    if let Ok(converted) = cast(given, stored_type)
        && cast(&converted, given.data_type()).is_ok_and(|back| back.as_ref() == given.as_ref())
    {
        return Ok(converted);
    }
    Err(ppq_error::invalid(format!(
        "the column `{}` is {stored_type} in the store, which cannot hold the input's {} values \
         exactly; convert them, or import into a new store",
        field.name(),
        given.data_type()
    )))
}

impl From<StoreSchema> for String {
    fn from(table: StoreSchema) -> Self {
        encode_arrow_schema(&table.schema)
    }
}

impl TryFrom<String> for StoreSchema {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let schema = decode_arrow_schema(&text)
            .filter(|schema| schema.fields().len() >= Self::FIRST_EXTRA)
            .ok_or("unreadable columns")?;
        let type_of = |index: usize| schema.field(index).data_type();
        let has_right_types = matches!(type_of(Self::ID), DataType::Int64 | DataType::Utf8)
            && *type_of(Self::TS) == timestamp_type()
            && *type_of(Self::X) == DataType::Float64
            && *type_of(Self::Y) == DataType::Float64;
        if !has_right_types {
            return Err("columns of the wrong types");
        }
        Ok(Self { schema: Arc::new(schema) })
    }
}

fn decode_arrow_schema(text: &str) -> Option<Schema> {
    let bytes = BASE64_STANDARD.decode(text).ok()?;
    try_schema_from_ipc_buffer(&bytes).ok()
}
