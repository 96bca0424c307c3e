//! Decides what kind of record a JSON value is, and makes its rows.

use ppq_error::Result;
use serde_json::Value;

use super::geojson;
use super::nested::nested_records;
use super::rows::{JsonObject, JsonRows};
use crate::readers::table_builder::CellType;

/// Adds the rows of a feature, a feature collection, an object that holds records, or a plain
/// record.
pub(super) fn add_record(rows: &mut JsonRows<'_>, value: &Value) -> Result<()> {
    let Value::Object(record) = value else {
        rows.add_malformed(value.to_string());
        return Ok(());
    };
    if geojson::is_feature(record) {
        return geojson::add_feature(rows, record);
    }
    if let Some(features) = geojson::features_of_collection(record) {
        for feature in features {
            add_record(rows, feature)?;
        }
        return Ok(());
    }
    if let Some(inner_records) = nested_records(record, &mut rows.table.unread_lists) {
        for inner in inner_records {
            add_record(rows, &inner)?;
        }
        return Ok(());
    }
    add_plain_record(rows, record)
}

fn add_plain_record(rows: &mut JsonRows<'_>, record: &JsonObject) -> Result<()> {
    for (name, value) in record {
        match value.as_object().and_then(geojson::point_as_wkt) {
            Some(point) => rows.table.add_value(name, &point, CellType::String)?,
            None => rows.add_value(name, value)?,
        }
    }
    rows.end_row()
}
