//! An area of one or more polygons, and the times at which a moving object is inside it.
//!
//! The area's edges are straight in longitude and latitude, as the `ST_` functions take them. A leg
//! follows a great circle, which is a curve in those coordinates, so the two cannot be intersected
//! directly. Instead the leg's time is halved again and again, until each *stretch* of it is easy:
//!
//! - A stretch with no edge near it is wholly inside or wholly outside, and one point tells which.
//! - A stretch that is as good as straight is *cut* wherever its line meets an edge. Between two
//!   cuts it is wholly inside or wholly outside. On a plane, every stretch is straight.
//! - A stretch of one or two microseconds is tested at each of them.

use geo::indexed::IntervalTreeMultiPolygon;
use geo::line_intersection::{LineIntersection, line_intersection};
use geo::orient::{Direction, Orient};
use geo::{BoundingRect, Contains, Coord, Intersects, Line, LinesIter, Polygon};
use ppq_codec::geometry::{BoundingBox, CoordinateSpace, Point, TimeSpan};
use ppq_error::Result;
use rstar::{AABB, RTree};

use super::polygons::{add_copies_across_antimeridian, long_way_warning, parse_polygons};
use crate::analysis::pieces::Piece;

/// A stretch counts as straight only if its middle is less than this far from the straight line
/// between its ends: about a millimetre.
const MAX_STRAY_DEGREES: f64 = 1e-8;
/// It must also be shorter than this. A long stretch can bend both ways, as it does across the
/// equator, and so have its middle on the line.
const MAX_STRAIGHT_DEGREES: f64 = 0.01;
/// A crossing that rounding has put this close to a whole microsecond counts as being on it.
const ROUNDING_MICROS: f64 = 0.01;

/// One or more polygons, indexed for [`visits`](super::visits). The boundary counts as inside.
pub struct Area {
    space: CoordinateSpace,
    warning: Option<String>,
    polygon_boxes: Vec<BoundingBox>,
    interior: IntervalTreeMultiPolygon<f64>,
    edges: RTree<Line>,
}

/// Some of a piece's time, and where the object is at either end of it.
#[derive(Clone, Copy)]
struct Stretch {
    span: TimeSpan,
    start: Point,
    end: Point,
}

/// A point on a straight stretch where it may enter or leave the area, or one of its ends.
struct Cut {
    /// How far along the stretch it is, from 0 to 1.
    fraction: f64,
    is_on_edge: bool,
}

impl Area {
    /// Reads a `POLYGON` or `MULTIPOLYGON` in well-known text. On the globe, longitudes past 180°
    /// go on from -180°.
    pub fn from_wkt(text: &str, space: CoordinateSpace) -> Result<Self> {
        let mut polygons = parse_polygons(text, space)?;
        let mut warning = None;
        if space == CoordinateSpace::Globe {
            warning = long_way_warning(&polygons);
            add_copies_across_antimeridian(&mut polygons);
        }
        Ok(Self {
            space,
            warning,
            polygon_boxes: polygons.iter().filter_map(polygon_box).collect(),
            // The tree tells a hole from an outline by its winding direction, so the rings are
            // oriented first.
            interior: IntervalTreeMultiPolygon::new(&polygons.orient(Direction::Default)),
            edges: RTree::bulk_load(polygons.lines_iter().collect()),
        })
    }

    /// What to tell the user, if the area may not be the one that was meant.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// A box around each polygon.
    pub(super) fn polygon_boxes(&self) -> &[BoundingBox] {
        &self.polygon_boxes
    }

    /// Calls `on_inside` with the times of `span` at which the piece's object is in the area. They
    /// come in order, and may touch or overlap.
    pub(super) fn find_times_inside(
        &self,
        piece: &Piece,
        span: TimeSpan,
        on_inside: &mut impl FnMut(TimeSpan),
    ) {
        let leg_bounds = self.space.leg_bounds(piece.leg.from.position, piece.leg.to.position);
        if self.polygon_boxes.iter().any(|bounds| bounds.intersects(&leg_bounds)) {
            let start = piece.position_at(self.space, span.first);
            let end = piece.position_at(self.space, span.last);
            self.search_stretch(piece, Stretch { span, start, end }, on_inside);
        }
    }

    /// Deals with a stretch that is easy, and halves one that is not.
    fn search_stretch(
        &self,
        piece: &Piece,
        stretch: Stretch,
        on_inside: &mut impl FnMut(TimeSpan),
    ) {
        let Stretch { span, start, end } = stretch;
        if span.last - span.first <= 1 {
            if self.contains(start) {
                on_inside(TimeSpan::instant(span.first));
            }
            if self.contains(end) {
                on_inside(TimeSpan::instant(span.last));
            }
            return;
        }
        let bounds = self.space.leg_bounds(start, end);
        if self.edges_near(&bounds).next().is_none() || start == end {
            if self.contains(start) {
                on_inside(span);
            }
            return;
        }
        let line = Line::new(to_coord(start), to_coord(end));
        let middle_ts = span.first.midpoint(span.last);
        let middle = piece.position_at(self.space, middle_ts);
        let middle_fraction = (middle_ts - span.first) as f64 / (span.last - span.first) as f64;
        if self.space == CoordinateSpace::Plane || is_straight(line, middle, middle_fraction) {
            self.search_line(line, &bounds, span, on_inside);
            return;
        }
        let first_half = Stretch { span: TimeSpan { last: middle_ts, ..span }, start, end: middle };
        let second_half =
            Stretch { span: TimeSpan { first: middle_ts, ..span }, start: middle, end };
        self.search_stretch(piece, first_half, on_inside);
        self.search_stretch(piece, second_half, on_inside);
    }

    /// Deals with steady movement along `line` during `span`. `bounds` is a box around the line.
    fn search_line(
        &self,
        line: Line,
        bounds: &BoundingBox,
        span: TimeSpan,
        on_inside: &mut impl FnMut(TimeSpan),
    ) {
        for [from, to] in self.cuts(line, bounds).array_windows() {
            let Coord { x, y } = line.start + line.delta() * from.fraction.midpoint(to.fraction);
            if self.contains(Point { x, y }) {
                if let Some(inside) = times_between(span, from, to) {
                    on_inside(inside);
                }
                continue;
            }
            // The object is outside between the two cuts, but the boundary counts as inside. So it
            // is inside for an instant at a cut that lies on an edge.
            for cut in [from, to] {
                if cut.is_on_edge
                    && let Some(instant) = times_between(span, cut, cut)
                {
                    on_inside(instant);
                }
            }
        }
    }

    /// The ends of a line and the points at which it meets the area's edges, in order along it.
    fn cuts(&self, line: Line, bounds: &BoundingBox) -> Vec<Cut> {
        let mut cuts = vec![
            Cut { fraction: 0.0, is_on_edge: false },
            Cut { fraction: 1.0, is_on_edge: false },
        ];
        for met in self.edges_near(bounds).filter_map(|edge| line_intersection(line, *edge)) {
            // The line shares a length with the edge, or else a point, which is a length of zero.
            let shared_ends = match met {
                LineIntersection::SinglePoint { intersection, .. } => [intersection; 2],
                LineIntersection::Collinear { intersection } => {
                    [intersection.start, intersection.end]
                }
            };
            for end in shared_ends {
                cuts.push(Cut { fraction: fraction_along(line, end), is_on_edge: true });
            }
        }
        cuts.sort_by(|a, b| a.fraction.total_cmp(&b.fraction));
        cuts
    }

    /// Whether a point is in the area or on its boundary.
    fn contains(&self, point: Point) -> bool {
        let coord = to_coord(point);
        self.interior.contains(&coord)
            || self
                .edges_near(&BoundingBox::from_corners(point, point))
                .any(|edge| edge.intersects(&coord))
    }

    /// The edges whose boxes meet `bounds`.
    fn edges_near(&self, bounds: &BoundingBox) -> impl Iterator<Item = &Line> {
        let south_west = geo::Point::new(bounds.west, bounds.south);
        let north_east = geo::Point::new(bounds.east, bounds.north);
        self.edges.locate_in_envelope_intersecting(&AABB::from_corners(south_west, north_east))
    }
}

fn to_coord(Point { x, y }: Point) -> Coord {
    Coord { x, y }
}

fn polygon_box(polygon: &Polygon) -> Option<BoundingBox> {
    let rect = polygon.bounding_rect()?;
    Some(BoundingBox {
        west: rect.min().x,
        south: rect.min().y,
        east: rect.max().x,
        north: rect.max().y,
    })
}

/// Whether a stretch on the globe is as good as the `line` between its ends. `middle` is where the
/// object truly is after `middle_fraction` of the stretch's time.
fn is_straight(line: Line, middle: Point, middle_fraction: f64) -> bool {
    let stray = line.start + line.delta() * middle_fraction - to_coord(middle);
    let is_short = line.dx().abs().max(line.dy().abs()) < MAX_STRAIGHT_DEGREES;
    is_short && stray.x.hypot(stray.y) < MAX_STRAY_DEGREES
}

/// How far along `line` a point on it is, from 0 to 1.
fn fraction_along(line: Line, point: Coord) -> f64 {
    let offset = point - line.start;
    let delta = line.delta();
    let length_squared = delta.x * delta.x + delta.y * delta.y;
    ((offset.x * delta.x + offset.y * delta.y) / length_squared).clamp(0.0, 1.0)
}

/// The whole microseconds between two cuts of a stretch that lasts for `span`, if there are any.
/// The times are rounded inwards, so that the object is in the area at both ends of a visit.
fn times_between(span: TimeSpan, from: &Cut, to: &Cut) -> Option<TimeSpan> {
    let micros = (span.last - span.first) as f64;
    let first_offset = (micros * from.fraction - ROUNDING_MICROS).ceil() as i64;
    let last_offset = (micros * to.fraction + ROUNDING_MICROS).floor() as i64;
    if first_offset > last_offset {
        return None;
    }
    Some(TimeSpan { first: span.first + first_offset, last: span.first + last_offset })
}
