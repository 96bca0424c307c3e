//! GeoArrow values, made and read.

use datafusion::arrow::array::ArrayRef;
use datafusion::arrow::datatypes::Field;
use datafusion::arrow::error::ArrowError;
use geo::{BoundingRect, Coord, Geometry, LineString};
use geoarrow_array::GeoArrowArray;
use geoarrow_array::builder::LineStringBuilder;
use geoarrow_schema::{Dimension, LineStringType};
use ppq_codec::geometry::{BoundingBox, Point};
use ppq_formats::geometry::{binary, flat};

use crate::Result;

fn line_type() -> LineStringType {
    LineStringType::new(Dimension::XY, Default::default())
}

pub(crate) fn line_field(name: &str) -> Field {
    line_type().to_field(name, true)
}

/// A column of [`line_field`]. No points are a null, and a lone point is given twice, since other
/// tools refuse a line of one.
pub(crate) fn lines<'a>(lines: impl Iterator<Item = &'a [Point]>) -> Result<ArrayRef> {
    let mut builder = LineStringBuilder::new(line_type());
    for points in lines {
        let all = points.iter().chain(points.first().filter(|_| points.len() == 1));
        let line: LineString = all.map(|&Point { x, y }| Coord { x, y }).collect();
        builder
            .push_line_string((!points.is_empty()).then_some(&line))
            .map_err(ArrowError::from)?;
    }
    Ok(builder.finish().into_array_ref())
}

/// Each geometry of a column, in two dimensions. Text is read as well-known text.
pub(crate) fn read(field: &Field, values: &ArrayRef) -> Result<Vec<Option<Geometry>>> {
    if values.logical_null_count() == values.len() {
        return Ok(vec![None; values.len()]);
    }
    binary(field, values)?.iter().map(|bytes| bytes.map_or(Ok(None), flat)).collect()
}

/// The box around the first geometry of a column, if it has one.
pub(crate) fn bounds_of(field: &Field, values: &ArrayRef) -> Option<BoundingBox> {
    let rect = read(field, values).ok()?.into_iter().next()??.bounding_rect()?;
    let (low, high) = (rect.min(), rect.max());
    let bounds = BoundingBox { west: low.x, south: low.y, east: high.x, north: high.y };
    [low.x, low.y, high.x, high.y].iter().all(|edge| edge.is_finite()).then_some(bounds)
}
