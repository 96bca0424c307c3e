//! `frechet_m`, how alike two lines are.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::Float64Array;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    TypeSignature, Volatility,
};
use geo::Geometry;
use itertools::Itertools;
use ppq_codec::geometry::{CoordinateSpace, Placed, Point};
use ppq_store::cancel;

use super::distance_m;
use crate::functions::FunctionDoc;
use crate::geometry;

pub(crate) const DOC: FunctionDoc = FunctionDoc {
    name: "frechet_m",
    syntax: "frechet_m(line, line [, planar])",
    description: "The discrete Fréchet distance between two lines' points, in geodesic metres, or in straight ones if \
        `planar` is true. A line is a geometry or well-known text. The time taken grows with the product of their lengths.",
    example: "SELECT frechet_m('LINESTRING(-74.01 40.70, -74.07 40.64)', 'LINESTRING(-74.01 40.70, -74.05 40.66, -74.07 40.64)')",
};

pub(crate) fn udf() -> ScalarUDF {
    let arities = vec![TypeSignature::Any(2), TypeSignature::Any(3)];
    Frechet(Signature::one_of(arities, Volatility::Immutable)).into()
}

fn point(at: geo::Point) -> Point {
    Point { x: at.x(), y: at.y() }
}

/// How many pairs of points are compared between two looks at whether the query was cancelled.
const PAIRS_BETWEEN_CHECKS: usize = 4096;

/// A line's points, unless it is null or empty. Repeats, as of a parked object, change no distance
/// and are left out.
fn line(geometry: &Option<Geometry>, space: CoordinateSpace) -> crate::Result<Option<Vec<Placed>>> {
    match geometry {
        None => Ok(None),
        Some(Geometry::LineString(line)) => {
            line.points().try_for_each(|at| space.check(point(at))).map_err(ppq_error::invalid)?;
            let points = line.points().dedup().map(|at| space.place(point(at)));
            Ok((!line.0.is_empty()).then(|| points.collect()))
        }
        Some(_) => {
            Err(ppq_error::invalid("frechet_m takes two lines, such as `path` and `trips` give"))
        }
    }
}

/// The discrete Fréchet distance (Eiter and Mannila, 1994). That of `geo` cannot be cancelled.
fn frechet_distance(
    space: CoordinateSpace,
    first: &[Placed],
    second: &[Placed],
) -> crate::Result<f64> {
    // For each point of `second`, the distance between the lines up to there and up to `a`.
    let mut row = vec![f64::INFINITY; second.len()];
    let mut pairs = 0;
    for (index, a) in first.iter().enumerate() {
        let mut diagonal = if index == 0 { 0.0 } else { f64::INFINITY };
        let mut left = f64::INFINITY;
        for (above, b) in row.iter_mut().zip(second) {
            if pairs % PAIRS_BETWEEN_CHECKS == 0 {
                cancel::check()?;
            }
            pairs += 1;
            left = diagonal.min(left).min(*above).max(space.apart(a, b));
            diagonal = std::mem::replace(above, left);
        }
    }
    Ok(row.last().copied().unwrap_or(0.0))
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Frechet(Signature);

impl ScalarUDFImpl for Frechet {
    fn name(&self) -> &str {
        DOC.name
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn documentation(&self) -> Option<&Documentation> {
        static SHOWN: LazyLock<Documentation> = LazyLock::new(|| DOC.for_datafusion());
        Some(&SHOWN)
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        match arguments.get(2) {
            None | Some(DataType::Boolean | DataType::Null) => Ok(DataType::Float64),
            _ => Err(ppq_error::invalid(format!(
                "`planar` must be true or false; the call is {}",
                DOC.syntax
            ))
            .into()),
        }
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let arrays = ColumnarValue::values_to_arrays(&call.args)?;
        let read = |i: usize| geometry::read(&call.arg_fields[i], &arrays[i]);
        let (firsts, seconds) = (read(0)?, read(1)?);
        let unknown = arrays.get(2).and_then(|planar| planar.logical_nulls());
        let metres = |row: usize| {
            if unknown.as_ref().is_some_and(|unknown| unknown.is_null(row)) {
                return Ok(None);
            }
            let space = distance_m::space(arrays.get(2), row);
            let pair = line(&firsts[row], space)?.zip(line(&seconds[row], space)?);
            pair.map(|(a, b)| frechet_distance(space, &a, &b)).transpose()
        };
        let distances = (0..firsts.len()).map(metres).collect::<crate::Result<Float64Array>>()?;
        Ok(ColumnarValue::Array(Arc::new(distances)))
    }
}

#[cfg(test)]
mod tests {
    use geo::line_measures::FrechetDistance;
    use geo::{Euclidean, LineString};
    use rand::prelude::*;

    use super::*;

    #[test]
    fn the_distance_is_that_of_geo() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..200 {
            let [first, second]: [LineString; 2] = [(); 2].map(|()| {
                let points = 0..rng.random_range(1..12);
                points.map(|_| [(); 2].map(|()| f64::from(rng.random_range(0..3)))).collect()
            });
            let [a, b] = [&first, &second]
                .map(|it| line(&Some(it.clone().into()), CoordinateSpace::Plane).unwrap().unwrap());
            let ours = frechet_distance(CoordinateSpace::Plane, &a, &b).unwrap();
            assert!((ours - Euclidean.frechet_distance(&first, &second)).abs() < 1e-12);
        }
    }
}
