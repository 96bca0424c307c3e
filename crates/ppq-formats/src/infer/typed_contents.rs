//! Finds what typed rows hold: those of Parquet, of Arrow IPC, or of batches in memory.

use arrow::array::{Array, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema};
use serde_json::Value;

use super::contents::{InputColumn, InputContents, TypeEvidence};
use crate::geometry::is_geometry;
use crate::parse::columns::{PositionColumns, ValueShape, distinct_names, find_roles};
use crate::read_options::ImportSettings;
use crate::readers::{as_text, value_type};

/// The contents of rows of `schema`, or why they cannot be fixes. A `sample` of the rows shows what
/// their columns of text and numbers hold.
pub(super) fn typed_contents(
    schema: &Schema,
    sample: Option<&RecordBatch>,
    settings: &ImportSettings,
) -> Result<InputContents, String> {
    let names = distinct_names(schema.fields().iter().map(|field| field.name().as_str()));
    let mut shapes = Vec::new();
    for (index, (name, field)) in names.iter().zip(schema.fields()).enumerate() {
        let values = sample.map(|sample| sample.column(index).as_ref());
        shapes.push((name.as_str(), column_shape(schema, field, values)));
    }
    let roles = find_roles(&shapes, settings.role_options())?;
    if let PositionColumns::Point(name) = &roles.position
        && !settings.destination.planar
        && let Some(system) = projected_system(schema, name)
    {
        let planar = ppq_error::option("planar");
        return Err(format!(
            "its points are in {system}; pass {planar}, or convert them to WGS 84"
        ));
    }
    let columns = names
        .into_iter()
        .zip(schema.fields())
        .map(|(name, field)| InputColumn { name, evidence: TypeEvidence::Declared(field.clone()) });
    Ok(InputContents::new(roles, columns))
}

/// What a column holds, by its type, or else by its first value if that is at hand.
fn column_shape(schema: &Schema, field: &Field, values: Option<&dyn Array>) -> ValueShape {
    if is_geometry(field) || geoparquet_metadata(schema, field.name()).is_some() {
        return ValueShape::Point;
    }
    match value_type(field.data_type()) {
        DataType::Timestamp(..) => ValueShape::Instant,
        DataType::Date32 | DataType::Date64 => ValueShape::Date,
        DataType::Time32(_) | DataType::Time64(_) => ValueShape::TimeOfDay,
        _ => values.and_then(shape_of_first_value).unwrap_or(ValueShape::Other),
    }
}

fn shape_of_first_value(values: &dyn Array) -> Option<ValueShape> {
    let text = as_text(values).ok()?;
    let first = text.iter().flatten().next()?;
    Some(ValueShape::of(first).without_polyline())
}

/// What GeoParquet's metadata says about the column `name`, if it is a geometry.
fn geoparquet_metadata(schema: &Schema, name: &str) -> Option<Value> {
    let metadata: Value = serde_json::from_str(schema.metadata().get("geo")?).ok()?;
    metadata["columns"].get(name).cloned()
}

/// The name of a GeoParquet column's coordinate system, if that is projected.
fn projected_system(schema: &Schema, name: &str) -> Option<String> {
    let system = &geoparquet_metadata(schema, name)?["crs"];
    if system["type"] != "ProjectedCRS" {
        return None;
    }
    Some(system["name"].as_str().unwrap_or("projected").to_owned())
}
