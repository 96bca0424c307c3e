//! Finds the position of each row of a raw table, and checks that it is in range.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use arrow::array::{Array, Float64Array};
use arrow::buffer::ScalarBuffer;
use itertools::Itertools;
use ppq_error::Result;

use super::hemispheres::apply_hemispheres;
use super::notes::ConversionNotes;
use super::points::{as_doubles, read_points, why_unreadable};
use super::rejections::{RejectReason, Rejections};
use super::reprojection::system_to_convert_from;
use crate::crs::CoordinateSystem;
use crate::infer::ConversionPlan;
use crate::parse::columns::PositionColumns;
use crate::parse::number::{parse_degrees, parse_metres};
use crate::parse::point::ParsedPoint;
use crate::read_options::ImportSettings;
use crate::readers::{POLYLINE_COLUMNS, RawTable, as_text, value_type};

/// AIS reports this latitude, with a longitude of 181, when it has no position.
const AIS_UNAVAILABLE_LATITUDE: f64 = 91.0;

/// The longitude or x, and the latitude or y, of every row.
pub(super) struct Coordinates {
    pub(super) xs: ScalarBuffer<f64>,
    pub(super) ys: ScalarBuffer<f64>,
}

/// Reads the positions of one table.
pub(super) struct PositionReader<'a> {
    /// It gets the made columns `ele` and `m`, if its points have Z or M.
    pub table: &'a mut RawTable,
    pub plan: &'a ConversionPlan,
    pub settings: &'a ImportSettings,
    pub notes: &'a mut ConversionNotes,
    pub rejections: &'a mut Rejections,
}

impl PositionReader<'_> {
    /// The coordinates of every row. A row without a valid position is rejected.
    pub(super) fn read(mut self) -> Result<Coordinates> {
        let planar = self.settings.destination.planar;
        let mut coordinates = match &self.plan.roles.position {
            PositionColumns::Pair { x, y } => self.read_pair([x, y])?,
            PositionColumns::Polyline(_) => self.read_pair(POLYLINE_COLUMNS)?,
            PositionColumns::Point(name) => self.read_point_column(name)?,
        };
        if self.settings.options.wrap_lon && !planar {
            coordinates.xs =
                coordinates.iter().map(|[lon, lat]| wrap_longitude(lon, lat)).collect();
        }
        let [max_x, max_y] = if planar { [f64::MAX, f64::MAX] } else { [180.0, 90.0] };
        for (row, [x, y]) in coordinates.iter().enumerate() {
            // NaN fails these comparisons too.
            let is_valid = x.abs() <= max_x && y.abs() <= max_y;
            if !is_valid {
                self.rejections.reject(row, why_invalid(x, y));
            }
        }
        Ok(coordinates)
    }

    /// The system to convert from, which is the one of this `srid` if the points have one.
    fn system(&mut self, srid: Option<u32>) -> Result<Option<Arc<CoordinateSystem>>> {
        let own = srid.map(|srid| srid.to_string());
        let declared = own.as_deref().or(self.plan.crs.as_deref()).or(self.table.crs.as_deref());
        system_to_convert_from(declared, self.settings, self.notes)
    }

    fn read_pair(&mut self, [x, y]: [&str; 2]) -> Result<Coordinates> {
        let system = self.system(None)?;
        let are_degrees = !self.settings.destination.planar
            && !system.as_ref().is_some_and(|system| system.is_projected());
        let mut xs = self.read_coordinate(x, are_degrees)?;
        let mut ys = self.read_coordinate(y, are_degrees)?;
        if are_degrees {
            xs = unscaled(x, xs);
            ys = unscaled(y, ys);
            apply_hemispheres(self.table, [x, y], [&mut xs, &mut ys]);
        }
        let coordinates = Coordinates { xs, ys };
        let Some(system) = system else { return Ok(coordinates) };
        let rows = coordinates.iter().enumerate();
        Ok(rows.map(|(row, position)| self.convert(&system, row, position)).collect())
    }

    fn convert(&mut self, system: &CoordinateSystem, row: usize, position: [f64; 2]) -> [f64; 2] {
        if position.iter().any(|coordinate| !coordinate.is_finite()) {
            return position;
        }
        let degrees = system.to_degrees(position).ok_or(RejectReason::OutsideItsSystem);
        self.rejections.value_or_reject(row, degrees)
    }

    /// Reads one coordinate from numbers or text. A null number gives NaN.
    fn read_coordinate(&mut self, name: &str, are_degrees: bool) -> Result<ScalarBuffer<f64>> {
        let values = self.table.column(name);
        if value_type(values.data_type()).is_numeric() {
            return as_doubles(&values);
        }
        let cells = as_text(&values)?;
        let coordinates = cells.iter().enumerate().map(|(row, cell)| {
            let cell = cell.unwrap_or_default();
            let parsed = if are_degrees {
                parse_degrees(cell)
            } else {
                parse_metres(cell, self.plan.decimal_mark)
            };
            self.rejections.value_or_reject(row, parsed.ok_or_else(|| why_unreadable(cell)))
        });
        Ok(coordinates.collect())
    }

    fn read_point_column(&mut self, name: &str) -> Result<Coordinates> {
        let points = read_points(name, &self.table.column(name))?.into_iter().enumerate();
        let points: Vec<_> =
            points.map(|(row, it)| self.rejections.value_or_reject(row, it)).collect();
        self.add_made_column("ele", &points, |point| point.height);
        self.add_made_column("m", &points, |point| point.measure);
        let mut positions = Vec::with_capacity(points.len());
        // Runs may be as short as one row, and looking a system up takes far longer than a row does.
        let mut systems = HashMap::new();
        for alike in points.chunk_by(|a, b| a.srid == b.srid) {
            let system = match systems.entry(alike[0].srid) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => unknown.insert(self.system(alike[0].srid)?),
            };
            for &ParsedPoint { position: [first, second], .. } in alike {
                let position =
                    if self.settings.options.lat_first { [second, first] } else { [first, second] };
                positions.push(match system {
                    Some(system) => self.convert(system, positions.len(), position),
                    None => position,
                });
            }
        }
        Ok(positions.into_iter().collect())
    }

    fn add_made_column(
        &mut self,
        name: &str,
        points: &[ParsedPoint],
        value_of: fn(&ParsedPoint) -> Option<f64>,
    ) {
        let values = points.iter().map(|point| value_of(point).filter(|value| !value.is_nan()));
        if values.clone().any(|value| value.is_some()) {
            self.table.add_made_column(name, Arc::new(Float64Array::from_iter(values)));
        }
    }
}

/// Turns a column of ten-millionths of a degree, such as Google's `latitudeE7`, into degrees.
fn unscaled(name: &str, values: ScalarBuffer<f64>) -> ScalarBuffer<f64> {
    /// Google has written some negative numbers as unsigned ones of 32 bits, which start here.
    const FIRST_NEGATIVE: f64 = (1u64 << 31) as f64;
    let is_google = name.ends_with("E7");
    if !is_google && !name.ends_with("_e7") {
        return values;
    }
    let signed = values.iter().map(|&value| match value {
        FIRST_NEGATIVE.. if is_google => value - 2.0 * FIRST_NEGATIVE,
        _ => value,
    });
    signed.map(|value| value / 1e7).collect()
}

impl FromIterator<[f64; 2]> for Coordinates {
    fn from_iter<Positions: IntoIterator<Item = [f64; 2]>>(positions: Positions) -> Self {
        let (xs, ys): (Vec<_>, Vec<_>) = positions.into_iter().map(|[x, y]| (x, y)).multiunzip();
        Self { xs: xs.into(), ys: ys.into() }
    }
}

impl Coordinates {
    pub(super) fn iter(&self) -> impl Iterator<Item = [f64; 2]> {
        self.xs.iter().zip(&self.ys).map(|(&x, &y)| [x, y])
    }
}

/// Moves a longitude between 180 and 360 to the same meridian west of Greenwich.
fn wrap_longitude(lon: f64, lat: f64) -> f64 {
    if lon > 180.0 && lon <= 360.0 && lat != AIS_UNAVAILABLE_LATITUDE { lon - 360.0 } else { lon }
}

fn why_invalid(x: f64, y: f64) -> RejectReason {
    if x.is_nan() || y.is_nan() || y == AIS_UNAVAILABLE_LATITUDE {
        RejectReason::NoPosition
    } else if x.is_infinite() || y.is_infinite() {
        RejectReason::UnreadablePosition
    } else if y.abs() > 90.0 {
        RejectReason::LatitudeOutOfRange
    } else if (180.0..=360.0).contains(&x) {
        RejectReason::LongitudeOver180
    } else {
        RejectReason::LongitudeOutOfRange
    }
}
