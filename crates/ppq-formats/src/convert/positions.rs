//! Finds the position of each row of a raw table, and checks that it is in range.

use arrow::array::{Array, ArrayRef, AsArray, FixedSizeListArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use ppq_error::Result;

use super::rejections::{RejectReason, Rejections};
use crate::parse::columns::PositionColumns;
use crate::parse::number::{DecimalMark, means_no_value, parse_degrees, parse_metres};
use crate::parse::point::{parse_pair, parse_wkb, parse_wkt_or_hex};
use crate::read_options::ImportSettings;
use crate::readers::{POLYLINE_COLUMNS, RawTable, as_text, value_type};

/// AIS reports this latitude, with a longitude of 181, when it has no position.
const AIS_UNAVAILABLE_LATITUDE: f64 = 91.0;

/// A column in which GPS loggers put the hemisphere, with or without a sign on the number too.
struct HemisphereColumn {
    names: [&'static str; 2],
    /// The letter of the hemisphere with negative degrees.
    negative: &'static str,
}

const EAST_OR_WEST: HemisphereColumn = HemisphereColumn { names: ["E/W", "EW"], negative: "W" };
const NORTH_OR_SOUTH: HemisphereColumn = HemisphereColumn { names: ["N/S", "NS"], negative: "S" };

/// The longitude or x, and the latitude or y, of every row.
pub(super) struct Coordinates {
    pub(super) xs: ScalarBuffer<f64>,
    pub(super) ys: ScalarBuffer<f64>,
}

/// The coordinates of every row. A row without a valid position is rejected.
pub(super) fn read_positions(
    table: &RawTable,
    columns: &PositionColumns,
    decimal_mark: DecimalMark,
    settings: &ImportSettings,
    rejections: &mut Rejections,
) -> Result<Coordinates> {
    let planar = settings.destination.planar;
    let mut reader = PositionReader { table, planar, decimal_mark, rejections };
    let mut coordinates = match columns {
        PositionColumns::Pair { x, y } if planar => reader.read_plain_pair([x, y])?,
        PositionColumns::Pair { x, y } => Coordinates {
            xs: reader.read_degrees(x, EAST_OR_WEST)?,
            ys: reader.read_degrees(y, NORTH_OR_SOUTH)?,
        },
        PositionColumns::Polyline(_) => reader.read_plain_pair(POLYLINE_COLUMNS)?,
        PositionColumns::Point(name) if settings.options.lat_first => {
            reader.read_points(name)?.swapped()
        }
        PositionColumns::Point(name) => reader.read_points(name)?,
    };
    if settings.options.wrap_lon && !planar {
        coordinates.xs = coordinates.iter().map(|[lon, lat]| wrap_longitude(lon, lat)).collect();
    }
    let [max_x, max_y] = if planar { [f64::MAX, f64::MAX] } else { [180.0, 90.0] };
    for (row, [x, y]) in coordinates.iter().enumerate() {
        // NaN fails these comparisons too.
        let is_valid = x.abs() <= max_x && y.abs() <= max_y;
        if !is_valid {
            rejections.reject(row, why_invalid(x, y));
        }
    }
    Ok(coordinates)
}

impl Coordinates {
    pub(super) fn iter(&self) -> impl Iterator<Item = [f64; 2]> {
        self.xs.iter().zip(&self.ys).map(|(&x, &y)| [x, y])
    }

    fn swapped(self) -> Self {
        Self { xs: self.ys, ys: self.xs }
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

fn why_unreadable(cell: &str) -> RejectReason {
    if means_no_value(cell) { RejectReason::NoPosition } else { RejectReason::UnreadablePosition }
}

struct PositionReader<'a> {
    table: &'a RawTable,
    planar: bool,
    decimal_mark: DecimalMark,
    rejections: &'a mut Rejections,
}

impl PositionReader<'_> {
    fn read_plain_pair(&mut self, [x, y]: [&str; 2]) -> Result<Coordinates> {
        Ok(Coordinates { xs: self.read_coordinate(x)?, ys: self.read_coordinate(y)? })
    }

    /// Reads one coordinate from numbers or text. A null number gives NaN.
    fn read_coordinate(&mut self, name: &str) -> Result<ScalarBuffer<f64>> {
        let values = self.table.column(name);
        if value_type(values.data_type()).is_numeric() {
            return as_doubles(&values);
        }
        let cells = as_text(&values)?;
        let coordinates = cells.iter().enumerate().map(|(row, cell)| {
            let cell = cell.unwrap_or_default();
            let parsed = if self.planar {
                parse_metres(cell, self.decimal_mark)
            } else {
                parse_degrees(cell)
            };
            self.rejections.value_or_reject(row, parsed.ok_or_else(|| why_unreadable(cell)))
        });
        Ok(coordinates.collect())
    }

    /// Reads longitudes or latitudes, with any scale that their name gives, and any sign that
    /// another column gives.
    fn read_degrees(
        &mut self,
        name: &str,
        hemisphere: HemisphereColumn,
    ) -> Result<ScalarBuffer<f64>> {
        let mut degrees = self.read_coordinate(name)?;
        // Google's location history counts ten-millionths of a degree, as in `latitudeE7`.
        if name.ends_with("E7") || name.ends_with("_e7") {
            degrees = degrees.iter().map(|value| value / 1e7).collect();
        }
        let letters = self.table.columns.iter().find(|column| {
            hemisphere.names.iter().any(|name| name.eq_ignore_ascii_case(&column.name))
        });
        let Some(letters) = letters else { return Ok(degrees) };
        let letters = as_text(&letters.values)?;
        let signed = degrees.iter().zip(&letters).map(|(&degrees, letter)| match letter {
            Some(letter) if letter.eq_ignore_ascii_case(hemisphere.negative) => -degrees.abs(),
            _ => degrees,
        });
        Ok(signed.collect())
    }

    /// Reads a column that holds both coordinates, in the order in which it has them.
    fn read_points(&mut self, name: &str) -> Result<Coordinates> {
        let values = self.table.column(name);
        let points = match value_type(values.data_type()) {
            text if text.is_string() => points_from_text(&values)?,
            DataType::Binary | DataType::LargeBinary | DataType::BinaryView => {
                points_from_wkb(&values)?
            }
            DataType::Struct(fields)
                if fields.find("x").is_some() && fields.find("y").is_some() =>
            {
                points_from_structs(&values)?
            }
            other => match values.as_fixed_size_list_opt() {
                Some(lists) if (2..=4).contains(&lists.value_length()) => points_from_lists(lists)?,
                _ => {
                    let [lon, lat] = ["lon", "lat"].map(ppq_error::option);
                    return Err(ppq_error::invalid(format!(
                        "the column `{name}` holds {other}, not points; \
                         name the position with {lon} and {lat}"
                    )));
                }
            },
        };
        let mut xs = Vec::with_capacity(points.len());
        let mut ys = Vec::with_capacity(points.len());
        for (row, point) in points.into_iter().enumerate() {
            let [x, y] = self.rejections.value_or_reject(row, point);
            xs.push(x);
            ys.push(y);
        }
        Ok(Coordinates { xs: xs.into(), ys: ys.into() })
    }
}

/// Numbers of any type as doubles, with NaN for null.
fn as_doubles(values: &ArrayRef) -> Result<ScalarBuffer<f64>> {
    let values = cast(values, &DataType::Float64)?;
    let values = values.as_primitive::<Float64Type>();
    if values.null_count() == 0 {
        return Ok(values.values().clone());
    }
    Ok(values.iter().map(|value| value.unwrap_or(f64::NAN)).collect())
}

/// The point in each row, or why it has none.
type RowPoints = Vec<Result<[f64; 2], RejectReason>>;

fn points_from_text(values: &ArrayRef) -> Result<RowPoints> {
    let cells = as_text(values)?;
    let points = cells.iter().map(Option::unwrap_or_default).map(|cell| {
        parse_wkt_or_hex(cell).or_else(|| parse_pair(cell)).ok_or_else(|| why_unreadable(cell))
    });
    Ok(points.collect())
}

fn points_from_wkb(values: &ArrayRef) -> Result<RowPoints> {
    let values = cast(values, &DataType::LargeBinary)?;
    let points = values.as_binary::<i64>().iter().map(|wkb| match wkb {
        Some(wkb) => parse_wkb(wkb).ok_or(RejectReason::UnreadablePosition),
        None => Err(RejectReason::NoPosition),
    });
    Ok(points.collect())
}

/// Reads GeoArrow's points with separate coordinates, which are structs of `x` and `y`.
fn points_from_structs(values: &ArrayRef) -> Result<RowPoints> {
    let xs = member_as_doubles(values, "x")?;
    let ys = member_as_doubles(values, "y")?;
    let points = (0..values.len()).map(|row| match (xs.get(row), ys.get(row)) {
        (Some(&x), Some(&y)) if values.is_valid(row) => Ok([x, y]),
        _ => Err(RejectReason::NoPosition),
    });
    Ok(points.collect())
}

/// One member of a column of structs. If the column is dictionary-encoded, the result is empty.
fn member_as_doubles(structs: &ArrayRef, name: &str) -> Result<ScalarBuffer<f64>> {
    match structs.as_struct_opt().and_then(|structs| structs.column_by_name(name)) {
        Some(member) => as_doubles(member),
        None => Ok(ScalarBuffer::default()),
    }
}

/// Reads GeoArrow's interleaved points, which are lists of x, y and perhaps Z and M.
fn points_from_lists(lists: &FixedSizeListArray) -> Result<RowPoints> {
    let coordinates = as_doubles(lists.values())?;
    let points = coordinates.chunks_exact(lists.value_length() as usize).enumerate();
    let points = points.map(|(row, point)| {
        if lists.is_valid(row) { Ok([point[0], point[1]]) } else { Err(RejectReason::NoPosition) }
    });
    Ok(points.collect())
}
