//! The scalar function `frechet_m`, which measures how alike two lines are.
//!
//! Let two walkers go along the lines, each from point to point and never back. The discrete
//! Fréchet distance is the length of the shortest leash that can join them all the way.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::Float64Array;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    TypeSignature, Volatility,
};
use geo::Geometry;
use itertools::Itertools;
use ppq_codec::geometry::{CartesianPoint, CoordinateSpace, Point};
use ppq_store::cancel;

use crate::Result;
use crate::functions::framework::{FunctionDoc, space_of_row};
use crate::geometry::read_geometries;

pub(crate) const DOC: FunctionDoc = FunctionDoc {
    name: "frechet_m",
    syntax: "frechet_m(line, line [, planar])",
    description: "The discrete Fréchet distance between two lines' points, in geodesic metres, or in straight ones if \
        `planar` is true. A line is a geometry or well-known text. The time taken grows with the product of their lengths.",
    example: "SELECT frechet_m('LINESTRING(-74.01 40.70, -74.07 40.64)', 'LINESTRING(-74.01 40.70, -74.05 40.66, -74.07 40.64)')",
};

/// The index of `planar` among the arguments, after the two lines.
const PLANAR_INDEX: usize = 2;

/// How many pairs of points are compared between two checks for cancellation.
const PAIRS_BETWEEN_CHECKS: usize = 4096;

pub(crate) fn udf() -> ScalarUDF {
    // A line may be of any GeoArrow type or text, so the signature only counts the arguments.
    let forms = vec![TypeSignature::Any(2), TypeSignature::Any(3)];
    FrechetFunction { signature: Signature::one_of(forms, Volatility::Immutable) }.into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct FrechetFunction {
    signature: Signature,
}

impl ScalarUDFImpl for FrechetFunction {
    fn name(&self) -> &str {
        DOC.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn documentation(&self) -> Option<&Documentation> {
        static DOCUMENTATION: LazyLock<Documentation> = LazyLock::new(|| DOC.for_datafusion());
        Some(&DOCUMENTATION)
    }

    fn return_type(&self, arguments: &[DataType]) -> DataFusionResult<DataType> {
        match arguments.get(PLANAR_INDEX) {
            None | Some(DataType::Boolean | DataType::Null) => Ok(DataType::Float64),
            Some(_) => {
                let message = format!("`planar` must be true or false; the call is {}", DOC.syntax);
                Err(ppq_error::invalid(message).into())
            }
        }
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> DataFusionResult<ColumnarValue> {
        let arguments = ColumnarValue::values_to_arrays(&call.args)?;
        let firsts = read_geometries(&call.arg_fields[0], &arguments[0])?;
        let seconds = read_geometries(&call.arg_fields[1], &arguments[1])?;
        let planar = arguments.get(PLANAR_INDEX);
        // An array of the type `Null` has only logical nulls, which its `is_null` does not see.
        let planar_nulls = planar.and_then(|planar| planar.logical_nulls());

        let mut distances = Float64Array::builder(firsts.len());
        for (row, (first, second)) in firsts.iter().zip(&seconds).enumerate() {
            if planar_nulls.as_ref().is_some_and(|nulls| nulls.is_null(row)) {
                distances.append_null();
                continue;
            }
            let space = space_of_row(planar, row);
            let first = line_points(first.as_ref(), space)?;
            let second = line_points(second.as_ref(), space)?;
            if first.is_empty() || second.is_empty() {
                distances.append_null();
            } else {
                distances.append_value(frechet_distance(space, &first, &second)?);
            }
        }
        Ok(ColumnarValue::Array(Arc::new(distances.finish())))
    }
}

/// A line's points, or none for a null. A point that repeats the one before it, as those of a
/// parked object do, changes no distance and is left out.
fn line_points(geometry: Option<&Geometry>, space: CoordinateSpace) -> Result<Vec<CartesianPoint>> {
    let line = match geometry {
        None => return Ok(Vec::new()),
        Some(Geometry::LineString(line)) => line,
        Some(_) => {
            return Err(ppq_error::invalid(
                "frechet_m takes two lines, such as `path` and `trips` give",
            ));
        }
    };
    let mut points = Vec::new();
    for coord in line.coords().dedup() {
        let point = Point { x: coord.x, y: coord.y };
        space.check_point(point).map_err(ppq_error::invalid)?;
        points.push(space.to_cartesian(point));
    }
    Ok(points)
}

/// The discrete Fréchet distance, by the dynamic programme of Eiter and Mannila (1994). The crate
/// `geo` has one too, but that cannot be cancelled.
///
/// Think of a table with a row for each point of `first` and a column for each point of `second`.
/// An entry is the Fréchet distance between the two lines, each cut off after that entry's point.
/// It depends only on the entries above it, to its left and diagonally between those, so one row is
/// enough to keep.
fn frechet_distance(
    space: CoordinateSpace,
    first: &[CartesianPoint],
    second: &[CartesianPoint],
) -> Result<f64> {
    let mut row = vec![f64::INFINITY; second.len()];
    let mut pairs_compared = 0;
    for (row_index, first_point) in first.iter().enumerate() {
        // The walk must start at the top left entry. So the value diagonally before that entry is
        // 0, and all other values outside the table are infinite.
        let mut diagonal = if row_index == 0 { 0.0 } else { f64::INFINITY };
        let mut left = f64::INFINITY;
        for (entry, second_point) in row.iter_mut().zip(second) {
            if pairs_compared % PAIRS_BETWEEN_CHECKS == 0 {
                cancel::check()?;
            }
            pairs_compared += 1;
            let above = *entry;
            *entry = diagonal
                .min(left)
                .min(above)
                .max(space.metres_between_cartesian(first_point, second_point));
            left = *entry;
            diagonal = above;
        }
    }
    Ok(row.last().copied().unwrap_or(0.0))
}

#[cfg(test)]
mod tests {
    use geo::line_measures::FrechetDistance;
    use geo::{Euclidean, LineString};
    use rand::prelude::*;

    use super::*;

    /// A short line on a grid so small that its points often repeat.
    fn random_line(rng: &mut StdRng) -> LineString {
        let length = rng.random_range(1..12);
        (0..length)
            .map(|_| [f64::from(rng.random_range(0..3)), f64::from(rng.random_range(0..3))])
            .collect()
    }

    fn planar_points(line: &LineString) -> Vec<CartesianPoint> {
        line_points(Some(&line.clone().into()), CoordinateSpace::Plane).unwrap()
    }

    #[test]
    fn the_distance_is_that_of_geo() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..200 {
            let first = random_line(&mut rng);
            let second = random_line(&mut rng);
            let space = CoordinateSpace::Plane;
            let ours =
                frechet_distance(space, &planar_points(&first), &planar_points(&second)).unwrap();
            assert!((ours - Euclidean.frechet_distance(&first, &second)).abs() < 1e-12);
        }
    }
}
