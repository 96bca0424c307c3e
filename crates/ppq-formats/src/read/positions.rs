//! The position of each row of a table.

use arrow::array::{Array, ArrayRef, AsArray};
use arrow::buffer::ScalarBuffer;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use ppq_error::Result;

use super::delimited::POLYLINE_AXES;
use super::options::Settings;
use super::rejects::{Reason, Verdicts};
use super::table::{Table, as_text, value_type};
use crate::parse::roles::Position;
use crate::parse::{number, point};

/// AIS reports this latitude when it has no position.
const AIS_UNAVAILABLE: f64 = 91.0;

type Axes = [ScalarBuffer<f64>; 2];

/// Longitudes and latitudes for every row. A row without a valid position gets a verdict.
pub(crate) fn read(
    table: &Table,
    position: &Position,
    settings: &Settings,
    decimal_comma: bool,
    verdicts: &mut Verdicts,
) -> Result<Axes> {
    let planar = settings.to.planar;
    let parse = |text: &str| {
        if planar { number::metres(text, decimal_comma) } else { number::degrees(text) }
    };
    let mut axis = |name: &str| axis(&table.column(name), parse, verdicts);
    let [mut xs, ys] = match position {
        Position::Pair(x, y) if planar => [axis(x)?, axis(y)?],
        Position::Pair(x, y) => [
            signed(table, ["E/W", "W"], unscaled(x, axis(x)?))?,
            signed(table, ["N/S", "S"], unscaled(y, axis(y)?))?,
        ],
        Position::Polyline(_) => [axis(POLYLINE_AXES[0])?, axis(POLYLINE_AXES[1])?],
        Position::Point(name) => {
            let [first, second] = points(name, &table.column(name), verdicts)?;
            if settings.options.lat_first { [second, first] } else { [first, second] }
        }
    };
    if settings.options.wrap_lon && !planar {
        let wraps = |x: f64, y: f64| x > 180.0 && x <= 360.0 && y != AIS_UNAVAILABLE;
        xs = xs.iter().zip(&ys).map(|(&x, &y)| if wraps(x, y) { x - 360.0 } else { x }).collect();
    }
    let (widest, tallest) = if planar { (f64::MAX, f64::MAX) } else { (180.0, 90.0) };
    for (row, (&x, &y)) in xs.iter().zip(&ys).enumerate() {
        if !(x.abs() <= widest && y.abs() <= tallest) {
            verdicts.reject(row, fault(x, y));
        }
    }
    Ok([xs, ys])
}

/// Google's location history counts ten-millionths of a degree, in `latitudeE7` and `longitudeE7`.
fn unscaled(name: &str, values: ScalarBuffer<f64>) -> ScalarBuffer<f64> {
    if name.ends_with("E7") || name.ends_with("_e7") {
        return values.iter().map(|value| value / 1e7).collect();
    }
    values
}

/// GPS loggers put the hemisphere in a column of its own, with or without a sign on the number.
fn signed(
    table: &Table,
    [name, negative]: [&str; 2],
    degrees: ScalarBuffer<f64>,
) -> Result<ScalarBuffer<f64>> {
    let is_named = |other: &str| {
        [name, &name.replace('/', "")].iter().any(|name| name.eq_ignore_ascii_case(other))
    };
    let Some(sides) = table.columns.iter().find(|column| is_named(&column.name)) else {
        return Ok(degrees);
    };
    let signed = |(&degrees, side): (&f64, Option<&str>)| match side {
        Some(side) if side.eq_ignore_ascii_case(negative) => -degrees.abs(),
        _ => degrees,
    };
    Ok(degrees.iter().zip(&as_text(&sides.values)?).map(signed).collect())
}

fn fault(x: f64, y: f64) -> Reason {
    match x {
        _ if x.is_nan() || y.is_nan() || y == AIS_UNAVAILABLE => Reason::NoPosition,
        _ if x.is_infinite() || y.is_infinite() => Reason::BadPosition,
        _ if y.abs() > 90.0 => Reason::Latitude,
        180.0..=360.0 => Reason::LongitudeOver180,
        _ => Reason::Longitude,
    }
}

/// One coordinate, with NaN where there is none.
fn axis(
    values: &ArrayRef,
    parse: impl Fn(&str) -> Option<f64>,
    verdicts: &mut Verdicts,
) -> Result<ScalarBuffer<f64>> {
    if value_type(values.data_type()).is_numeric() {
        return numbers(values);
    }
    let cells = as_text(values)?;
    let values = cells
        .iter()
        .map(Option::unwrap_or_default)
        .enumerate()
        .map(|(row, cell)| verdicts.take(row, parse(cell).ok_or_else(|| unreadable(cell))));
    Ok(values.collect())
}

fn unreadable(cell: &str) -> Reason {
    if number::is_blank(cell) { Reason::NoPosition } else { Reason::BadPosition }
}

fn numbers(values: &ArrayRef) -> Result<ScalarBuffer<f64>> {
    let values = cast(values, &DataType::Float64)?;
    let values = values.as_primitive::<Float64Type>();
    Ok(match values.null_count() {
        0 => values.values().clone(),
        _ => values.iter().map(|value| value.unwrap_or(f64::NAN)).collect(),
    })
}

fn points(name: &str, values: &ArrayRef, verdicts: &mut Verdicts) -> Result<Axes> {
    let points: Vec<Result<[f64; 2], Reason>> = match value_type(values.data_type()) {
        text if text.is_string() => {
            let read = |cell| {
                point::from_text(cell)
                    .or_else(|| point::from_pair(cell))
                    .ok_or_else(|| unreadable(cell))
            };
            as_text(values)?.iter().map(Option::unwrap_or_default).map(read).collect()
        }
        DataType::Binary | DataType::LargeBinary | DataType::BinaryView => {
            let read = |bytes| point::from_binary(bytes).ok_or(Reason::BadPosition);
            let values = cast(values, &DataType::LargeBinary)?;
            values
                .as_binary::<i64>()
                .iter()
                .map(|bytes| read(bytes.ok_or(Reason::NoPosition)?))
                .collect()
        }
        DataType::Struct(fields) if fields.find("x").and(fields.find("y")).is_some() => {
            let axis = |name| values.as_struct_opt()?.column_by_name(name).map(numbers);
            let (xs, ys) = (
                axis("x").transpose()?.unwrap_or_default(),
                axis("y").transpose()?.unwrap_or_default(),
            );
            let present = |row| values.is_valid(row).then_some([*xs.get(row)?, *ys.get(row)?]);
            (0..values.len()).map(|row| present(row).ok_or(Reason::NoPosition)).collect()
        }
        &DataType::FixedSizeList(_, size @ 2..=4) if values.as_fixed_size_list_opt().is_some() => {
            let all = numbers(values.as_fixed_size_list().values())?;
            let points = all.chunks_exact(size as usize).enumerate();
            points
                .map(|(row, at)| {
                    values.is_valid(row).then_some([at[0], at[1]]).ok_or(Reason::NoPosition)
                })
                .collect()
        }
        other => {
            let cure = "name the position with --lon and --lat";
            return Err(ppq_error::invalid(format!(
                "the column `{name}` holds {other}, not points; {cure}"
            )));
        }
    };
    let points = points.into_iter().enumerate().map(|(row, point)| verdicts.take(row, point));
    let (xs, ys): (Vec<_>, Vec<_>) = points.map(|[x, y]| (x, y)).unzip();
    Ok([xs.into(), ys.into()])
}
