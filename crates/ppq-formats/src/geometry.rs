//! Geometries of any GeoArrow type, as well-known binary.

use std::collections::HashMap;
use std::fmt::Display;

use arrow::array::{ArrayRef, AsArray, Float64Array, LargeBinaryArray};
use arrow::datatypes::{DataType, Field, Schema};
use geo::Geometry;
use geo_traits::to_geo::ToGeoGeometry;
use geoarrow_array::GeoArrowArray;
use ppq_error::{Error, Result};

const LITTLE_ENDIAN: u8 = 1;
const POINT: u32 = 1;
const LINE_STRING: u32 = 2;

/// The error for a value that cannot be read or built as a geometry.
pub fn invalid(cause: impl Display) -> Error {
    ppq_error::invalid(format!("that is not a usable geometry: {cause}"))
}

pub fn is_geometry(field: &Field) -> bool {
    field.extension_type_name().is_some_and(|name| name.starts_with("geoarrow."))
}

/// The place of the first column of geometries.
pub(crate) fn primary(schema: &Schema) -> Option<usize> {
    schema.fields().iter().position(|field| is_geometry(field))
}

/// A column of well-known binary.
pub(crate) fn field(name: &str) -> Field {
    let extension = ("ARROW:extension:name".to_owned(), "geoarrow.wkb".to_owned());
    Field::new(name, DataType::LargeBinary, true).with_metadata(HashMap::from([extension]))
}

/// A column of any GeoArrow type, or of well-known text, as well-known binary.
pub fn binary(field: &Field, values: &ArrayRef) -> Result<LargeBinaryArray> {
    let geometries = geoarrow_array::array::from_arrow_array(values, field).map_err(invalid)?;
    let binary = geoarrow_array::cast::to_wkb::<i64>(geometries.as_ref()).map_err(invalid)?;
    Ok(binary.to_array_ref().as_binary().clone())
}

/// The points at two columns of coordinates, with null where either is missing.
pub(crate) fn points(xs: &Float64Array, ys: &Float64Array) -> LargeBinaryArray {
    let point = |x: f64, y: f64| {
        let mut bytes = [LITTLE_ENDIAN; 21];
        bytes[1..5].copy_from_slice(&POINT.to_le_bytes());
        bytes[5..13].copy_from_slice(&x.to_le_bytes());
        bytes[13..].copy_from_slice(&y.to_le_bytes());
        (x.is_finite() && y.is_finite()).then_some(bytes)
    };
    xs.iter().zip(ys).map(|(x, y)| point(x?, y?)).collect()
}

pub(crate) fn line(points: &[[f64; 2]]) -> Vec<u8> {
    let mut bytes = vec![LITTLE_ENDIAN];
    bytes.extend(LINE_STRING.to_le_bytes());
    bytes.extend((points.len() as u32).to_le_bytes());
    bytes.extend(points.as_flattened().iter().flat_map(|value| value.to_le_bytes()));
    bytes
}

/// Reads a geometry in two dimensions. An empty point has none.
pub fn flat(bytes: &[u8]) -> Result<Option<Geometry>> {
    Ok(wkb::reader::read_wkb(bytes).map_err(invalid)?.try_to_geometry())
}

/// A geometry's type as GeoParquet spells it.
pub(crate) fn type_name(bytes: &[u8]) -> Result<(&'static str, bool)> {
    use geo_traits::{Dimensions, GeometryTrait, GeometryType};
    let geometry = wkb::reader::read_wkb(bytes).map_err(invalid)?;
    let name = match geometry.as_type() {
        GeometryType::Point(_) => "Point",
        GeometryType::LineString(_) | GeometryType::Line(_) => "LineString",
        GeometryType::Polygon(_) | GeometryType::Rect(_) | GeometryType::Triangle(_) => "Polygon",
        GeometryType::MultiPoint(_) => "MultiPoint",
        GeometryType::MultiLineString(_) => "MultiLineString",
        GeometryType::MultiPolygon(_) => "MultiPolygon",
        GeometryType::GeometryCollection(_) => "GeometryCollection",
    };
    Ok((name, matches!(geometry.dim(), Dimensions::Xyz | Dimensions::Xyzm)))
}

pub(crate) fn text(bytes: &[u8]) -> Result<String> {
    let mut text = String::new();
    wkt::to_wkt::write_geometry(&mut text, &wkb::reader::read_wkb(bytes).map_err(invalid)?)
        .map_err(invalid)?;
    Ok(text)
}
