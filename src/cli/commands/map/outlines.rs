//! Takes a geometry apart into the lines that draw it.

use geo::{Coord, CoordsIter, Geometry};
use ppq_codec::geometry::Point;
use ppq_formats::geometry;

use super::line::LineKind;
use crate::Result;

/// One point, line or ring of a geometry.
pub(super) struct Outline {
    pub kind: LineKind,
    pub points: Vec<Point>,
}

/// The outlines of a geometry in well-known binary. Empty ones are left out.
pub(super) fn outlines_of_wkb(bytes: &[u8]) -> Result<Vec<Outline>> {
    let mut outlines = Vec::new();
    if let Some(geometry) = geometry::wkb_to_geometry(bytes)? {
        collect_outlines(geometry, &mut outlines);
    }
    outlines.retain(|outline| !outline.points.is_empty());
    Ok(outlines)
}

fn collect_outlines(geometry: Geometry, outlines: &mut Vec<Outline>) {
    match geometry {
        Geometry::Point(_) | Geometry::Line(_) | Geometry::LineString(_) => {
            outlines.push(outline(LineKind::Line, geometry.coords_iter()));
        }
        Geometry::Polygon(polygon) => {
            for ring in std::iter::once(polygon.exterior()).chain(polygon.interiors()) {
                outlines.push(outline(LineKind::Ring, ring.coords_iter()));
            }
        }
        Geometry::Rect(rectangle) => collect_outlines(rectangle.to_polygon().into(), outlines),
        Geometry::Triangle(triangle) => collect_outlines(triangle.to_polygon().into(), outlines),
        Geometry::MultiPoint(members) => collect_from_each(members, outlines),
        Geometry::MultiLineString(members) => collect_from_each(members, outlines),
        Geometry::MultiPolygon(members) => collect_from_each(members, outlines),
        Geometry::GeometryCollection(members) => collect_from_each(members, outlines),
    }
}

fn collect_from_each(
    members: impl IntoIterator<Item = impl Into<Geometry>>,
    outlines: &mut Vec<Outline>,
) {
    for member in members {
        collect_outlines(member.into(), outlines);
    }
}

fn outline(kind: LineKind, coordinates: impl Iterator<Item = Coord>) -> Outline {
    Outline { kind, points: coordinates.map(|Coord { x, y }| Point { x, y }).collect() }
}
