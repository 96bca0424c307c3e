//! Parquet, and GeoParquet 1.1 whenever there is a geometry.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{ArrayRef, LargeBinaryArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema};
use geo::{BoundingRect, Rect};
use parquet::arrow::ArrowWriter;
use parquet::basic::{Compression, ZstdLevel};
use parquet::file::metadata::KeyValue;
use parquet::file::properties::WriterProperties;
use ppq_error::Result;
use serde_json::{Map, Value, json};

use super::{Batches, Output, WriteOptions, fixes};
use crate::geometry;

/// A row group is closed once it takes this much memory.
const ROW_GROUP_BYTES: usize = 64 << 20;

/// Where a column of the file comes from.
enum Column {
    Plain(usize),
    Geometry(usize, Extent),
    Points([usize; 2], Extent),
}

/// What GeoParquet says about a column of geometries.
#[derive(Default)]
struct Extent {
    types: BTreeSet<(&'static str, bool)>,
    bounds: Option<[f64; 4]>,
}

impl Extent {
    fn cover(&mut self, geometries: &LargeBinaryArray) -> Result<ArrayRef> {
        for bytes in geometries.iter().flatten() {
            self.types.insert(geometry::type_name(bytes)?);
            let bounds: Option<Rect> = geometry::flat(bytes)?.and_then(|flat| flat.bounding_rect());
            if let Some((low, high)) = bounds.map(|bounds| (bounds.min(), bounds.max())) {
                let [west, south, east, north] =
                    self.bounds.unwrap_or([low.x, low.y, high.x, high.y]);
                self.bounds =
                    Some([west.min(low.x), south.min(low.y), east.max(high.x), north.max(high.y)]);
            }
        }
        Ok(cast(geometries, &DataType::Binary)?)
    }

    fn metadata(&self, planar: bool) -> Value {
        let types = self
            .types
            .iter()
            .map(|(name, has_z)| format!("{name}{}", if *has_z { " Z" } else { "" }));
        let mut metadata = json!({"encoding": "WKB", "geometry_types": types.collect::<Vec<_>>()});
        if let Some(bounds) =
            self.bounds.filter(|bounds| bounds.iter().all(|side| side.is_finite()))
        {
            metadata["bbox"] = json!(bounds);
        }
        // An absent system means WGS 84; a null one means unknown.
        if planar {
            metadata["crs"] = Value::Null;
        }
        metadata
    }
}

fn layout(schema: &Schema, geoparquet: bool) -> Result<(Vec<Field>, Vec<Column>)> {
    let binary = |name: &str| Field::new(name, DataType::Binary, true);
    let needs_points = geoparquet && geometry::primary(schema).is_none();
    let axes = needs_points.then(|| fixes::axes(schema, "GeoParquet")).transpose()?;
    if needs_points && schema.column_with_name("geometry").is_some() {
        return Err(ppq_error::invalid(
            "the column `geometry` holds no geometries; rename it with --query",
        ));
    }
    let columns = schema.fields().iter().enumerate().filter_map(|(at, field)| match axes {
        Some([x, y]) if at == x => {
            Some((binary("geometry"), Column::Points([x, y], Extent::default())))
        }
        Some([_, y]) if at == y => None,
        _ if geometry::is_geometry(field) => {
            Some((binary(field.name()), Column::Geometry(at, Extent::default())))
        }
        _ => Some((field.as_ref().clone(), Column::Plain(at))),
    });
    Ok(columns.unzip())
}

pub(crate) fn write(
    out: Output<'_>,
    schema: &Schema,
    batches: Batches<'_>,
    options: &WriteOptions,
    planar: bool,
) -> Result<()> {
    let (fields, mut columns) = layout(schema, options.geoparquet)?;
    let written = Arc::new(Schema::new(fields));
    let properties =
        WriterProperties::builder().set_compression(Compression::ZSTD(ZstdLevel::default()));
    let mut writer = ArrowWriter::try_new(out, written.clone(), Some(properties.build()))?;
    for batch in batches {
        let batch = batch?;
        let values = columns.iter_mut().map(|column| match column {
            Column::Plain(at) => Ok(batch.column(*at).clone()),
            Column::Geometry(at, extent) => {
                extent.cover(&geometry::binary(schema.field(*at), batch.column(*at))?)
            }
            Column::Points(axes, extent) => extent.cover(&fixes::points(&batch, *axes)?),
        });
        writer.write(&RecordBatch::try_new(written.clone(), values.collect::<Result<_>>()?)?)?;
        if writer.memory_size() > ROW_GROUP_BYTES {
            writer.flush()?;
        }
    }
    let described =
        columns.iter().zip(written.fields()).filter_map(|(column, field)| match column {
            Column::Plain(_) => None,
            Column::Geometry(_, extent) | Column::Points(_, extent) => {
                Some((field.name().clone(), extent.metadata(planar)))
            }
        });
    let described: Map<_, _> = described.collect();
    if let Some(primary) = described.keys().next() {
        let geo = json!({"version": "1.1.0", "primary_column": primary, "columns": described});
        writer.append_key_value_metadata(KeyValue::new("geo".to_owned(), geo.to_string()));
    }
    writer.close()?;
    Ok(())
}
