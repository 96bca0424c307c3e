//! `frechet_m`, how alike two lines are.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::Float64Array;
use datafusion::arrow::datatypes::DataType;
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    TypeSignature, Volatility,
};
use geo::line_measures::FrechetDistance;
use geo::{Distance, Geometry, LineString};

use super::{FunctionDoc, distance_m};
use crate::Error;
use crate::geo::{Point, Space};
use crate::sql::geometry;

pub(super) const DOC: FunctionDoc = FunctionDoc {
    name: "frechet_m",
    syntax: "frechet_m(line, line [, planar])",
    description: "The discrete Fréchet distance between two lines' points, in geodesic metres, or in straight ones if \
        `planar` is true. A line is a geometry or well-known text. The time taken grows with the product of their lengths.",
    example: "SELECT frechet_m('LINESTRING(-74.01 40.70, -74.07 40.64)', 'LINESTRING(-74.01 40.70, -74.05 40.66, -74.07 40.64)')",
};

pub(super) fn udf() -> ScalarUDF {
    let arities = vec![TypeSignature::Any(2), TypeSignature::Any(3)];
    Frechet(Signature::one_of(arities, Volatility::Immutable)).into()
}

fn point(at: geo::Point) -> Point {
    Point { x: at.x(), y: at.y() }
}

struct Metres(Space);

impl Distance<f64, geo::Point, geo::Point> for Metres {
    fn distance(&self, a: geo::Point, b: geo::Point) -> f64 {
        self.0.metres(point(a), point(b))
    }
}

fn line(geometry: &Option<Geometry>, space: Space) -> crate::Result<Option<&LineString>> {
    match geometry {
        None => Ok(None),
        Some(Geometry::LineString(line)) => {
            line.points().try_for_each(|at| space.check(point(at))).map_err(Error::invalid)?;
            Ok((!line.0.is_empty()).then_some(line))
        }
        Some(_) => {
            Err(Error::invalid("frechet_m takes two lines, such as `path` and `trips` give"))
        }
    }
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
            _ => Err(Error::invalid(format!(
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
            Ok(pair.map(|(a, b)| Metres(space).frechet_distance(a, b)))
        };
        let distances = (0..firsts.len()).map(metres).collect::<crate::Result<Float64Array>>()?;
        Ok(ColumnarValue::Array(Arc::new(distances)))
    }
}
