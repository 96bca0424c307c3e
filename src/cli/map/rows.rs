//! Turns rows of any schema into lines and points.

use std::rc::Rc;

use datafusion::arrow::array::{Array, ArrayRef, AsArray, Float64Array, Int64Array, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Schema, TimeUnit};
use datafusion::arrow::util::display::array_value_to_string;
use geo::{CoordsIter, Geometry};
use ppq_codec::geometry::{CoordinateSpace, Point};
use ppq_formats::{counted, geometry};

use super::roles::{Place, Roles};
use super::sketch::{Head, Kind, Labels, PIECE_POINTS, Piece, Sketch};
use crate::Result;

/// A tooltip has room for this many characters of a column.
const LABEL_CHARACTERS: usize = 200;

/// What goes on the page.
pub(super) struct Drawing {
    pub pieces: Vec<Piece>,
    /// Such as `120 fixes of 3 objects`.
    pub summary: String,
    /// Sentences on what is not drawn.
    pub notes: Vec<String>,
}

/// The columns of a batch that give labels.
type Source = Rc<[ArrayRef]>;

fn labels(source: &Source, row: usize) -> Result<Labels> {
    let label = |values: &ArrayRef| {
        let mut text = array_value_to_string(values, row)?;
        if let Some((end, _)) = text.char_indices().nth(LABEL_CHARACTERS) {
            text.replace_range(end.., "…");
        }
        Ok((!text.is_empty()).then(|| text.into()))
    };
    source.iter().map(label).collect()
}

/// The fixes that have yet to be given to the sketch.
#[derive(Default)]
struct Track {
    id: String,
    points: Vec<Point>,
    times: Vec<i64>,
    rows: Vec<(Source, usize)>,
}

pub(super) struct Reader<'a> {
    roles: &'a Roles,
    space: CoordinateSpace,
    gap: i64,
    sketch: Sketch,
    track: Track,
    /// Rows that were drawn, their points and objects, and rows that had no valid position.
    rows: u64,
    points: u64,
    objects: u64,
    invalid: u64,
}

fn micros(values: &ArrayRef) -> Result<Int64Array> {
    let zone = match values.data_type() {
        DataType::Timestamp(_, zone) => zone.clone(),
        _ => None,
    };
    let times = cast(values, &DataType::Timestamp(TimeUnit::Microsecond, zone))?;
    Ok(cast(&times, &DataType::Int64)?.as_primitive().clone())
}

fn texts(values: &ArrayRef) -> Result<ArrayRef> {
    Ok(cast(values, &DataType::Utf8)?)
}

/// Adds the points, lines and outlines of a geometry to `parts`.
fn split(geometry: Geometry, parts: &mut Vec<(Kind, Vec<Point>)>) {
    let point = |at: geo::Coord| Point { x: at.x, y: at.y };
    match geometry {
        Geometry::Point(_) | Geometry::Line(_) | Geometry::LineString(_) => {
            parts.push((Kind::Line, geometry.coords_iter().map(point).collect()));
        }
        Geometry::Polygon(area) => {
            let rings = std::iter::once(area.exterior()).chain(area.interiors());
            parts.extend(rings.map(|ring| (Kind::Ring, ring.coords_iter().map(point).collect())));
        }
        Geometry::Rect(area) => split(area.to_polygon().into(), parts),
        Geometry::Triangle(area) => split(area.to_polygon().into(), parts),
        Geometry::MultiPoint(all) => all.into_iter().for_each(|one| split(one.into(), parts)),
        Geometry::MultiLineString(all) => all.into_iter().for_each(|one| split(one.into(), parts)),
        Geometry::MultiPolygon(all) => all.into_iter().for_each(|one| split(one.into(), parts)),
        Geometry::GeometryCollection(all) => all.into_iter().for_each(|one| split(one, parts)),
    }
}

impl<'a> Reader<'a> {
    pub(super) fn new(roles: &'a Roles, space: CoordinateSpace, gap: i64, sketch: Sketch) -> Self {
        let track = Track::default();
        Self { roles, space, gap, sketch, track, rows: 0, points: 0, objects: 0, invalid: 0 }
    }

    pub(super) fn read(&mut self, schema: &Schema, batch: &RecordBatch) -> Result<()> {
        let roles = self.roles;
        let source: Source = roles.labels.iter().map(|&at| batch.column(at).clone()).collect();
        let ids = roles.id.map(|at| texts(batch.column(at))).transpose()?;
        let ids = ids.as_ref().map(AsArray::as_string::<i32>);
        let id = |row| ids.filter(|ids| ids.is_valid(row)).map(|ids| ids.value(row));
        let times: Vec<Int64Array> = roles
            .time
            .iter()
            .flatten()
            .map(|&at| micros(batch.column(at)))
            .collect::<Result<_>>()?;
        let time =
            |end: usize, row| times.get(end).filter(|t| t.is_valid(row)).map(|t| t.value(row));
        let head = |kind, row| Head {
            kind,
            id: id(row).map(str::to_owned),
            span: time(0, row).map(|first| [first, time(1, row).unwrap_or(first)]),
        };
        match roles.place {
            Place::Axes(axes) => {
                let [xs, ys] = axes.map(|at| cast(batch.column(at), &DataType::Float64));
                let [xs, ys]: [Float64Array; 2] = [xs?, ys?].map(|v| v.as_primitive().clone());
                let are_fixes = roles.order().is_some();
                for (row, (x, y)) in xs.iter().zip(&ys).enumerate() {
                    let at = x.zip(y).map(|(x, y)| Point { x, y });
                    let Some(at) = at.filter(|at| self.space.check(*at).is_ok()) else {
                        self.invalid += 1;
                        continue;
                    };
                    (self.rows, self.points) = (self.rows + 1, self.points + 1);
                    match id(row).zip(time(0, row)).filter(|_| are_fixes) {
                        Some((id, ts)) => self.fix(id, ts, at, (source.clone(), row))?,
                        None => self.line(&head(Kind::Line, row), &[at], &source, row)?,
                    }
                }
            }
            Place::Geometry(at) => {
                let field = schema.field(at);
                for (row, bytes) in geometry::binary(field, batch.column(at))?.iter().enumerate() {
                    let mut parts = Vec::new();
                    if let Some(geometry) = bytes.map(geometry::flat).transpose()?.flatten() {
                        split(geometry, &mut parts);
                    }
                    parts.retain(|(_, points)| !points.is_empty());
                    let mut all = parts.iter().flat_map(|(_, points)| points);
                    if parts.is_empty() || all.any(|at| self.space.check(*at).is_err()) {
                        self.invalid += 1;
                        continue;
                    }
                    self.rows += 1;
                    for (kind, points) in parts {
                        self.points += points.len() as u64;
                        self.line(&head(kind, row), &points, &source, row)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn line(&mut self, head: &Head, points: &[Point], source: &Source, row: usize) -> Result<()> {
        for start in (0..points.len().max(2) - 1).step_by(PIECE_POINTS - 1) {
            let piece = &points[start..points.len().min(start + PIECE_POINTS)];
            let labels = |n| if n == 0 { labels(source, row) } else { Ok(Labels::default()) };
            self.sketch.add(head, piece, None, labels)?;
        }
        Ok(())
    }

    fn fix(&mut self, id: &str, ts: i64, at: Point, row: (Source, usize)) -> Result<()> {
        let last = self.track.points.last().zip(self.track.times.last());
        if let Some((&from, &since)) = last.filter(|_| self.track.id == id) {
            if ts.saturating_sub(since) > self.gap || !self.space.joins(from, at) {
                self.end_piece(0)?;
            } else if self.track.points.len() == PIECE_POINTS {
                self.end_piece(1)?;
            }
        } else {
            self.end_piece(0)?;
            id.clone_into(&mut self.track.id);
            self.objects += 1;
        }
        self.track.points.push(at);
        self.track.times.push(ts);
        self.track.rows.push(row);
        Ok(())
    }

    /// Hands over the track's fixes. The last `shared` of them also begin the next piece.
    fn end_piece(&mut self, shared: usize) -> Result<()> {
        let Track { id, points, times, rows } = &mut self.track;
        if !points.is_empty() {
            let head = Head { kind: Kind::Track, id: Some(id.clone()), span: None };
            self.sketch.add(&head, points, Some(times), |n| labels(&rows[n].0, rows[n].1))?;
            let done = ..points.len() - shared;
            points.drain(done);
            times.drain(done);
            rows.drain(done);
        }
        Ok(())
    }

    pub(super) fn finish(mut self) -> Result<Drawing> {
        if self.rows == 0 && self.invalid > 0 {
            return Err(ppq_error::invalid(
                "no row has a valid position; check for nulls, and that `lon` and `lat` are degrees and not swapped",
            ));
        }
        self.end_piece(0)?;
        self.sketch.reduce();
        let (sketch, mut notes) = (self.sketch, Vec::new());
        let has_lines = sketch.pieces.iter().any(|piece| piece.vertices.len() > 1);
        if let Some(tolerance) = sketch.tolerance() {
            let sample = sketch.share().map(|share| {
                let (percent, of) = (share * 100.0, if has_lines { "lines" } else { "points" });
                let decimals = (1.0 - percent.log10().floor()).clamp(0.0, 9.0) as usize;
                format!("a random {percent:.decimals$}% of the {of} are drawn")
            });
            let metres = (tolerance * 10.0).ceil().max(1.0) / 10.0;
            let simplified =
                has_lines.then(|| format!("lines are simplified to within {metres} m"));
            let how: Vec<String> = sample.into_iter().chain(simplified).collect();
            notes.push(format!(
                "Thinned to {} of {} points: {}. For more detail, narrow --query or raise --max-points.",
                sketch.points(),
                self.points,
                how.join(", and ")
            ));
        }
        if self.invalid > 0 {
            notes
                .push(format!("Left out {} with no valid position.", counted(self.invalid, "row")));
        }
        let summary = match self.roles.place {
            _ if self.objects > 0 => {
                format!("{} of {}", counted(self.rows, "fix"), counted(self.objects, "object"))
            }
            Place::Axes(_) => counted(self.rows, "point"),
            Place::Geometry(_) => counted(self.rows, "shape"),
        };
        Ok(Drawing { pieces: sketch.pieces, summary, notes })
    }
}
