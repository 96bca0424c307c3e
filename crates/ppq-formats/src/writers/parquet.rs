//! Writes Parquet, which is GeoParquet 1.1 whenever it has a column of geometries.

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

use super::coordinates::CoordinateColumns;
use super::options::{TrackSettings, WriteOptions};
use super::streams::{Batches, Output};
use crate::geometry::{self, GeoParquetType};

/// A row group is closed once it takes this much memory.
const ROW_GROUP_BYTES: usize = 64 << 20;
/// The name of the column of points that takes the place of the coordinates.
const POINTS_COLUMN: &str = "geometry";

pub(super) fn write(
    output: Output<'_>,
    schema: &Schema,
    batches: Batches<'_>,
    options: &WriteOptions,
    tracks: TrackSettings,
) -> Result<()> {
    let mut columns = file_columns(schema, options)?;
    let fields: Vec<_> = columns.iter().map(|column| column.field.clone()).collect();
    let file_schema = Arc::new(Schema::new(fields));
    let compression = Compression::ZSTD(ZstdLevel::default());
    let properties = WriterProperties::builder().set_compression(compression).build();
    let mut writer = ArrowWriter::try_new(output, file_schema.clone(), Some(properties))?;
    for batch in batches {
        let batch = batch?;
        let values: Result<_> =
            columns.iter_mut().map(|column| column.take_values(schema, &batch)).collect();
        writer.write(&RecordBatch::try_new(file_schema.clone(), values?)?)?;
        if writer.memory_size() > ROW_GROUP_BYTES {
            writer.flush()?;
        }
    }
    if let Some(metadata) = geoparquet_metadata(&columns, tracks) {
        writer.append_key_value_metadata(KeyValue::new("geo".to_owned(), metadata.to_string()));
    }
    writer.close()?;
    Ok(())
}

/// One column of the file.
struct FileColumn {
    field: Field,
    source: ColumnSource,
}

/// Where a column of the file comes from. An index is that of a column of the rows.
enum ColumnSource {
    Unchanged(usize),
    Geometries(usize, GeometryStatistics),
    Points(CoordinateColumns, GeometryStatistics),
}

/// The file's columns. If GeoParquet is asked for and the rows have no geometry, a column of points
/// takes the place of their coordinates.
fn file_columns(schema: &Schema, options: &WriteOptions) -> Result<Vec<FileColumn>> {
    let mut replaced = None;
    if options.geoparquet && geometry::first_geometry_column(schema).is_none() {
        replaced = Some(CoordinateColumns::require(schema, "GeoParquet")?);
        if schema.column_with_name(POINTS_COLUMN).is_some() {
            return Err(ppq_error::invalid(format!(
                "the column `{POINTS_COLUMN}` holds no geometries; rename it with {}",
                ppq_error::option("query")
            )));
        }
    }
    let mut columns = Vec::new();
    for (index, field) in schema.fields().iter().enumerate() {
        columns.push(match replaced {
            Some(coordinates) if index == coordinates.x => FileColumn {
                field: Field::new(POINTS_COLUMN, DataType::Binary, true),
                source: ColumnSource::Points(coordinates, GeometryStatistics::default()),
            },
            Some(coordinates) if index == coordinates.y => continue,
            _ if geometry::is_geometry(field) => FileColumn {
                field: Field::new(field.name(), DataType::Binary, true),
                source: ColumnSource::Geometries(index, GeometryStatistics::default()),
            },
            _ => FileColumn { field: Field::clone(field), source: ColumnSource::Unchanged(index) },
        });
    }
    Ok(columns)
}

impl FileColumn {
    /// The column's values for `batch`. Geometries are added to its statistics on the way.
    fn take_values(&mut self, schema: &Schema, batch: &RecordBatch) -> Result<ArrayRef> {
        let (wkb, statistics) = match &mut self.source {
            ColumnSource::Unchanged(index) => return Ok(batch.column(*index).clone()),
            ColumnSource::Geometries(index, statistics) => {
                (geometry::column_to_wkb(schema.field(*index), batch.column(*index))?, statistics)
            }
            ColumnSource::Points(coordinates, statistics) => {
                (coordinates.points(batch)?, statistics)
            }
        };
        statistics.add(&wkb)?;
        Ok(cast(&wkb, &DataType::Binary)?)
    }
}

/// The metadata that makes the file GeoParquet, if it has any column of geometries.
fn geoparquet_metadata(columns: &[FileColumn], tracks: TrackSettings) -> Option<Value> {
    let mut described = Map::new();
    for FileColumn { field, source } in columns {
        if let ColumnSource::Geometries(_, statistics) | ColumnSource::Points(_, statistics) =
            source
        {
            described.insert(field.name().clone(), statistics.to_metadata(tracks));
        }
    }
    let primary = described.keys().next()?;
    Some(json!({"version": "1.1.0", "primary_column": primary, "columns": described}))
}

/// What GeoParquet says about a column of geometries.
#[derive(Default)]
struct GeometryStatistics {
    types: BTreeSet<GeoParquetType>,
    /// West, south, east and north.
    bounds: Option<[f64; 4]>,
}

impl GeometryStatistics {
    fn add(&mut self, geometries: &LargeBinaryArray) -> Result<()> {
        for wkb in geometries.iter().flatten() {
            self.types.insert(GeoParquetType::of_wkb(wkb)?);
            if let Some(bounds) =
                geometry::wkb_to_geometry(wkb)?.and_then(|shape| shape.bounding_rect())
            {
                self.extend_bounds(bounds);
            }
        }
        Ok(())
    }

    fn extend_bounds(&mut self, bounds: Rect) {
        let low = bounds.min();
        let high = bounds.max();
        let [west, south, east, north] = self.bounds.unwrap_or([low.x, low.y, high.x, high.y]);
        self.bounds =
            Some([west.min(low.x), south.min(low.y), east.max(high.x), north.max(high.y)]);
    }

    fn to_metadata(&self, tracks: TrackSettings) -> Value {
        let types: Vec<_> = self.types.iter().map(GeoParquetType::to_string).collect();
        let mut metadata = json!({"encoding": "WKB", "geometry_types": types});
        if let Some(bounds) = self.bounds
            && bounds.iter().all(|side| side.is_finite())
        {
            metadata["bbox"] = json!(bounds);
        }
        // An absent coordinate system means WGS 84, and a null one means that it is unknown.
        if tracks.planar {
            metadata["crs"] = Value::Null;
        }
        metadata
    }
}
