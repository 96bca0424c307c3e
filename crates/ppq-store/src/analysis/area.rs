//! A polygon, and the times at which a leg is in it. Its edges are straight in longitude and
//! latitude, as the `ST_` functions take them, while legs follow great circles.

use geo::indexed::IntervalTreeMultiPolygon;
use geo::line_intersection::{LineIntersection, line_intersection};
use geo::orient::{Direction, Orient};
use geo::{
    Area as _, BooleanOps, BoundingRect, Contains, Coord, CoordsIter, Euclidean, Geometry,
    Intersects, Length, Line, LineString, LinesIter, MultiPolygon, Polygon, Translate, unary_union,
};
use itertools::Itertools;
use ppq_codec::geometry::{BoundingBox, CoordinateSpace, Point, TimeSpan};
use ppq_error::Result;
use rstar::{AABB, RTree};
use wkt::TryFromWkt;

use super::pieces::Piece;

/// A stretch of a leg counts as straight if it strays no more than this: about a millimetre.
const STRAIGHT_DEGREES: f64 = 1e-8;

pub struct Area {
    space: CoordinateSpace,
    /// What to tell the user, if the area may not be the one that was meant.
    pub warning: Option<String>,
    /// A box around each polygon.
    pub(crate) boxes: Vec<BoundingBox>,
    interior: IntervalTreeMultiPolygon<f64>,
    edges: RTree<Line>,
}

fn coord(Point { x, y }: Point) -> Coord {
    Coord { x, y }
}

/// Whether a polygon's holes are inside it and apart: what they take from it is the sum of their areas.
fn has_sound_holes(polygon: &Polygon) -> bool {
    let filled =
        |ring: &LineString| Polygon::new(ring.clone(), Vec::new()).orient(Direction::Default);
    let holes: Vec<Polygon> = polygon.interiors().iter().map(filled).collect();
    let Some(extent) = polygon.bounding_rect().filter(|_| !holes.is_empty()) else { return true };
    let taken = unary_union(&holes).intersection(&filled(polygon.exterior())).unsigned_area();
    // The overlay rounds coordinates to about 30 bits of the extent.
    let outlines: f64 = polygon.interiors().iter().map(|ring| Euclidean.length(ring)).sum();
    let rounding = outlines * extent.width().max(extent.height()) / f64::from(1 << 27);
    holes.iter().map(|hole| hole.unsigned_area()).sum::<f64>() <= taken + rounding
}

/// Whether an edge spans more than half of the longitudes, but not all, as one of a band does.
fn goes_the_long_way(edge: &Line) -> bool {
    edge.dx().abs() > 180.0 && edge.dx().abs() < 360.0
}

fn long_way_warning(edge: Line) -> String {
    let (west, east) = (edge.start.x.min(edge.end.x), edge.start.x.max(edge.end.x));
    format!(
        "the area's edge between the longitudes {west} and {east} goes the long way round the Earth; to cross the antimeridian write {} for {west}, or else add a point on the way",
        west + 360.0
    )
}

impl Area {
    /// Reads a polygon or several. Longitudes past 180° go on from -180°.
    pub fn from_wkt(text: &str, space: CoordinateSpace) -> Result<Self> {
        let wrong = |why: &dyn std::fmt::Display| {
            ppq_error::invalid(format!(
                "the area must be a POLYGON or MULTIPOLYGON in well-known text, such as 'POLYGON((0 0, 1 0, 1 1, 0 0))': {why}"
            ))
        };
        // Collections nest, and their parser recurses.
        if text.to_ascii_uppercase().contains("COLLECTION") {
            return Err(wrong(&"this is a collection"));
        }
        let mut polygons = match Geometry::<f64>::try_from_wkt_str(text).map_err(|e| wrong(&e))? {
            Geometry::Polygon(polygon) => MultiPolygon(vec![polygon]),
            Geometry::MultiPolygon(polygons) => polygons,
            _ => return Err(wrong(&"this is another kind of geometry")),
        };
        let limit = if space == CoordinateSpace::Globe { [360.0, 90.0] } else { [1e15; 2] };
        let valid = |at: &Coord| at.x.abs() <= limit[0] && at.y.abs() <= limit[1];
        if let Some(Coord { x, y }) = polygons.coords_iter().find(|at| !valid(at)) {
            return Err(wrong(&format!("({x} {y}) is out of range; the longitude comes first")));
        }
        if !polygons.iter().all(has_sound_holes) {
            return Err(ppq_error::invalid(
                "the area's holes overlap each other or reach outside it; join them into one, and keep them within the outline",
            ));
        }
        let mut warning = None;
        if space == CoordinateSpace::Globe {
            warning = polygons.lines_iter().find(goes_the_long_way).map(long_way_warning);
            // The meridian of 180° is that of -180° too, so a polygon that only touches it has a copy.
            let mut copies = Vec::new();
            for (polygon, side) in polygons.iter().cartesian_product([1.0, -1.0]) {
                if polygon.coords_iter().any(|at| at.x * side >= 180.0) {
                    copies.push(polygon.translate(-360.0 * side, 0.0));
                }
            }
            polygons.0.extend(copies);
        }
        let boxes =
            polygons.iter().filter_map(|polygon| polygon.bounding_rect()).map(|rect| BoundingBox {
                west: rect.min().x,
                south: rect.min().y,
                east: rect.max().x,
                north: rect.max().y,
            });
        Ok(Self {
            space,
            warning,
            boxes: boxes.collect(),
            // It tells a hole by the way that it winds.
            interior: IntervalTreeMultiPolygon::new(&polygons.orient(Direction::Default)),
            edges: RTree::bulk_load(polygons.lines_iter().collect()),
        })
    }

    fn edges_near(&self, bounds: &BoundingBox) -> impl Iterator<Item = &Line> {
        let corners =
            [(bounds.west, bounds.south), (bounds.east, bounds.north)].map(geo::Point::from);
        self.edges.locate_in_envelope_intersecting(&AABB::from_corners(corners[0], corners[1]))
    }

    /// The boundary is inside.
    fn holds(&self, point: Point) -> bool {
        self.interior.contains(&coord(point))
            || self
                .edges_near(&BoundingBox::of(point, point))
                .any(|edge| edge.intersects(&coord(point)))
    }

    /// Gives `inside` the times of `span` at which the piece is in the area, in order. They may
    /// touch or overlap.
    pub(crate) fn stays(&self, piece: &Piece, span: TimeSpan, inside: &mut impl FnMut(TimeSpan)) {
        let whole = self.space.leg_bounds(piece.leg.from.at, piece.leg.to.at);
        if self.boxes.iter().any(|bounds| bounds.meets(&whole)) {
            let ends = [span.first, span.last].map(|ts| piece.at(self.space, ts));
            self.search(piece, span, ends, inside);
        }
    }

    fn search(
        &self,
        piece: &Piece,
        span: TimeSpan,
        [a, b]: [Point; 2],
        inside: &mut impl FnMut(TimeSpan),
    ) {
        if span.last - span.first <= 1 {
            let held =
                [(span.first, a), (span.last, b)].into_iter().filter(|end| self.holds(end.1));
            return held.for_each(|(ts, _)| inside(TimeSpan::at(ts)));
        }
        let bounds = self.space.leg_bounds(a, b);
        if self.edges_near(&bounds).next().is_none() || a == b {
            return if self.holds(a) {
                inside(span)
            };
        }
        let (ts, line) = (span.first.midpoint(span.last), Line::new(coord(a), coord(b)));
        let middle = piece.at(self.space, ts);
        let share = (ts - span.first) as f64 / (span.last - span.first) as f64;
        let stray = line.start + line.delta() * share - coord(middle);
        let short = line.dx().abs().max(line.dy().abs()) < 0.01;
        if self.space == CoordinateSpace::Plane
            || short && stray.x.hypot(stray.y) < STRAIGHT_DEGREES
        {
            return self.cross(line, &bounds, span, inside);
        }
        self.search(piece, TimeSpan { last: ts, ..span }, [a, middle], inside);
        self.search(piece, TimeSpan { first: ts, ..span }, [middle, b], inside);
    }

    /// As [`Self::stays`], for steady movement along a straight line.
    fn cross(
        &self,
        line: Line,
        bounds: &BoundingBox,
        span: TimeSpan,
        inside: &mut impl FnMut(TimeSpan),
    ) {
        let along = |at: Coord| {
            let (gone, all) = (at - line.start, line.delta());
            ((gone.x * all.x + gone.y * all.y) / (all.x * all.x + all.y * all.y)).clamp(0.0, 1.0)
        };
        // Shares of the way, and whether each is on the boundary.
        let mut cuts = vec![(0.0, false), (1.0, false)];
        for met in self.edges_near(bounds).filter_map(|edge| line_intersection(line, *edge)) {
            let ends = match met {
                LineIntersection::SinglePoint { intersection, .. } => [intersection; 2],
                LineIntersection::Collinear { intersection } => {
                    [intersection.start, intersection.end]
                }
            };
            cuts.extend(ends.map(|end| (along(end), true)));
        }
        cuts.sort_by(|a, b| a.0.total_cmp(&b.0));
        // Whole microseconds, so that the object is in the area at both ends.
        let mut stay = |from: f64, to: f64| {
            let [from, to] = [from, to].map(|share| (span.last - span.first) as f64 * share);
            let (first, last) = ((from - 0.01).ceil() as i64, (to + 0.01).floor() as i64);
            if first <= last {
                inside(TimeSpan { first: span.first + first, last: span.first + last });
            }
        };
        for pair in cuts.windows(2) {
            let [(from, _), (to, _)] = [pair[0], pair[1]];
            let Coord { x, y } = line.start + line.delta() * from.midpoint(to);
            if self.holds(Point { x, y }) {
                stay(from, to);
            } else {
                pair.iter().filter(|(_, touches)| *touches).for_each(|&(at, _)| stay(at, at));
            }
        }
    }
}
