//! A GeoJSON feature collection, with one feature on each line.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema};
use arrow::json::WriterBuilder;
use arrow::json::writer::LineDelimited;
use geo::orient::{Direction, Orient};
use geo::{Coord, Geometry, LineString, Polygon};
use ppq_error::Result;
use serde_json::{Value, json};

use super::{Batches, Output, csv, fixes, unwritten};
use crate::geometry;

fn to_json(geometry: &Geometry) -> Value {
    let point = |at: &Coord| json!([at.x, at.y]);
    let line = |line: &LineString| line.coords().map(point).collect::<Value>();
    let polygon = |polygon: &Polygon| {
        let polygon = polygon.orient(Direction::Default);
        std::iter::once(polygon.exterior()).chain(polygon.interiors()).map(line).collect::<Value>()
    };
    let (kind, coordinates) = match geometry {
        Geometry::Point(at) => ("Point", point(&at.0)),
        Geometry::MultiPoint(points) => {
            ("MultiPoint", points.iter().map(|at| point(&at.0)).collect())
        }
        Geometry::Line(leg) => ("LineString", line(&leg.into())),
        Geometry::LineString(path) => ("LineString", line(path)),
        Geometry::MultiLineString(paths) => ("MultiLineString", paths.iter().map(line).collect()),
        Geometry::Polygon(area) => ("Polygon", polygon(area)),
        Geometry::Rect(area) => ("Polygon", polygon(&area.to_polygon())),
        Geometry::Triangle(area) => ("Polygon", polygon(&area.to_polygon())),
        Geometry::MultiPolygon(areas) => ("MultiPolygon", areas.iter().map(polygon).collect()),
        Geometry::GeometryCollection(parts) => {
            return json!({"type": "GeometryCollection", "geometries": parts.iter().map(to_json).collect::<Value>()});
        }
    };
    json!({"type": kind, "coordinates": coordinates})
}

/// One JSON object a line, of every column but those in `except`.
fn properties(schema: &Schema, batch: &RecordBatch, except: &[usize]) -> Result<Vec<u8>> {
    let columns = schema.fields().iter().zip(csv::printable(schema, batch)?).enumerate();
    let (fields, columns): (Vec<_>, _) = columns
        .filter(|(at, _)| !except.contains(at))
        .map(|(_, (field, values))| {
            (Field::new(field.name(), values.data_type().clone(), true), values)
        })
        .unzip();
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    let mut writer =
        WriterBuilder::new().with_explicit_nulls(true).build::<_, LineDelimited>(Vec::new());
    writer.write(&RecordBatch::try_new_with_options(
        Arc::new(Schema::new(fields)),
        columns,
        &rows,
    )?)?;
    writer.finish()?;
    Ok(writer.into_inner())
}

pub(crate) fn write(out: Output<'_>, schema: &Schema, batches: Batches<'_>) -> Result<()> {
    let spatial = match geometry::primary(schema) {
        Some(at) => vec![at],
        None => fixes::axes(schema, "GeoJSON")?.to_vec(),
    };
    write!(out, r#"{{"type":"FeatureCollection","features":["#).map_err(unwritten)?;
    let mut separator = "";
    for batch in batches {
        let batch = batch?;
        let geometries = match spatial[..] {
            [x, y] => fixes::points(&batch, [x, y])?,
            _ => geometry::binary(schema.field(spatial[0]), batch.column(spatial[0]))?,
        };
        let properties = properties(schema, &batch, &spatial)?;
        for (bytes, properties) in
            geometries.iter().zip(String::from_utf8_lossy(&properties).lines())
        {
            let geometry = bytes.map(geometry::flat).transpose()?.flatten();
            let geometry = geometry.as_ref().map_or(Value::Null, to_json);
            write!(out, "{separator}\n{{\"type\":\"Feature\",\"geometry\":{geometry},\"properties\":{properties}}}")
                .map_err(unwritten)?;
            separator = ",";
        }
    }
    writeln!(out, "\n]}}").map_err(unwritten)
}
