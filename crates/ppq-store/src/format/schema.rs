//! The table's columns: `id`, `ts`, two coordinates, and whatever else the input had.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, TimestampMicrosecondArray, new_null_array};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, TimeUnit};
use arrow::ipc::convert::try_schema_from_ipc_buffer;
use base64::prelude::{BASE64_STANDARD, Engine};
use ppq_codec::geometry::CoordinateSpace;
use ppq_error::Result;
use serde::{Deserialize, Serialize};

use super::plain_types::unencoded_type;

pub fn timestamp_type() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
}

pub fn timestamps(micros: Vec<i64>) -> ArrayRef {
    Arc::new(TimestampMicrosecondArray::from(micros).with_timezone("UTC"))
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct StoreSchema {
    pub schema: SchemaRef,
}

impl StoreSchema {
    pub const ID: usize = 0;
    pub const TS: usize = 1;
    pub const X: usize = 2;
    pub const Y: usize = 3;
    /// The first of the extra columns.
    pub const EXTRAS: usize = 4;

    /// The table for batches of `input`, whose first four columns are the id, time and position.
    pub fn new(input: &Schema, space: CoordinateSpace) -> Self {
        let [x, y] = if space == CoordinateSpace::Plane { ["x", "y"] } else { ["lon", "lat"] };
        let id = if input.field(Self::ID).data_type().is_integer() {
            DataType::Int64
        } else {
            DataType::Utf8
        };
        let own =
            [("id", id), ("ts", timestamp_type()), (x, DataType::Float64), (y, DataType::Float64)];
        let own = own.into_iter().map(|(name, kind)| Field::new(name, kind, false));
        let extras = input.fields().iter().skip(Self::EXTRAS).map(|field| {
            let kind = unencoded_type(field.data_type());
            field.as_ref().clone().with_data_type(kind).with_nullable(true)
        });
        Self { schema: Arc::new(Schema::new(own.chain(extras).collect::<Vec<_>>())) }
    }

    pub fn id_type(&self) -> &DataType {
        self.schema.field(Self::ID).data_type()
    }

    pub(crate) fn extras(&self) -> SchemaRef {
        Arc::new(Schema::new(&self.schema.fields()[Self::EXTRAS..]))
    }

    /// `batch` in this table's columns. Extra columns that it lacks are null. One that the table
    /// lacks, or whose values the table's type cannot hold exactly, is an error.
    pub(crate) fn conform(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let given = batch.schema();
        if let Some(new) = given
            .fields()
            .iter()
            .skip(Self::EXTRAS)
            .find(|field| self.schema.index_of(field.name()).is_err())
        {
            let known: Vec<&str> =
                self.schema.fields().iter().map(|field| field.name().as_str()).collect();
            return Err(ppq_error::invalid(format!(
                "the input has a column `{}` that the store lacks (it has {}); leave the column out, or import into a new store",
                new.name(),
                known.join(", ")
            )));
        }
        let column = |(index, field): (usize, &Arc<Field>)| {
            let found = if index < Self::EXTRAS {
                Some(batch.column(index))
            } else {
                batch.column_by_name(field.name())
            };
            let found = match found {
                Some(found) if found.data_type() == field.data_type() => return Ok(found.clone()),
                Some(found) if found.logical_null_count() < found.len() => found,
                _ => return Ok(new_null_array(field.data_type(), batch.num_rows())),
            };
            if unencoded_type(found.data_type()) == *field.data_type() {
                return Ok(cast(found, field.data_type())?);
            }
            let exact = |changed: &ArrayRef| {
                cast(changed, found.data_type()).is_ok_and(|back| back.as_ref() == found.as_ref())
            };
            cast(found, field.data_type()).ok().filter(exact).ok_or_else(|| {
                ppq_error::invalid(format!(
                    "the column `{}` is {} in the store, which cannot hold the input's {} values exactly; convert them, or import into a new store",
                    field.name(),
                    field.data_type(),
                    found.data_type()
                ))
            })
        };
        let columns = self.schema.fields().iter().enumerate().map(column).collect::<Result<_>>()?;
        Ok(RecordBatch::try_new(self.schema.clone(), columns)?)
    }
}

impl From<StoreSchema> for String {
    fn from(table: StoreSchema) -> Self {
        parquet::arrow::encode_arrow_schema(&table.schema)
    }
}

impl TryFrom<String> for StoreSchema {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let schema = BASE64_STANDARD
            .decode(text)
            .ok()
            .and_then(|bytes| try_schema_from_ipc_buffer(&bytes).ok());
        let schema = schema
            .filter(|schema| schema.fields().len() >= Self::EXTRAS)
            .ok_or("unreadable columns")?;
        let own = |field: usize| schema.field(field).data_type();
        let sound = matches!(own(Self::ID), DataType::Int64 | DataType::Utf8)
            && *own(Self::TS) == timestamp_type()
            && [own(Self::X), own(Self::Y)] == [&DataType::Float64; 2];
        if sound {
            Ok(Self { schema: Arc::new(schema) })
        } else {
            Err("columns of the wrong types")
        }
    }
}
