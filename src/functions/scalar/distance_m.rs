//! `distance_m`, between two points.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
    TypeSignature, Volatility,
};
use ppq_codec::geometry::{CoordinateSpace, Point};

use crate::functions::FunctionDoc;

pub(crate) const DOC: FunctionDoc = FunctionDoc {
    name: "distance_m",
    syntax: "distance_m(lon1, lat1, lon2, lat2 [, planar])",
    description: "The WGS 84 geodesic distance in metres, or the straight one if `planar` is true. \
        `distance_m(lon, lat, a, b) <= r` reaches the index.",
    example: "SELECT count(DISTINCT id) AS ships FROM harbour WHERE distance_m(lon, lat, -74.0445, 40.6892) <= 500",
};

pub(crate) fn udf() -> ScalarUDF {
    Distance(numbers_and_planar(4)).into()
}

/// The signature of `count` doubles, and then perhaps a boolean.
pub(crate) fn numbers_and_planar(count: usize) -> Signature {
    let numbers = vec![DataType::Float64; count];
    let flagged = [numbers.clone(), vec![DataType::Boolean]].concat();
    Signature::one_of([numbers, flagged].map(TypeSignature::Exact).into(), Volatility::Immutable)
}

/// The space that the optional argument `planar` asks for in one row.
pub(crate) fn space(planar: Option<&ArrayRef>, row: usize) -> CoordinateSpace {
    let planar = planar.and_then(|planar| planar.as_boolean_opt());
    if planar.is_some_and(|planar| planar.value(row)) {
        CoordinateSpace::Plane
    } else {
        CoordinateSpace::Globe
    }
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Distance(Signature);

impl ScalarUDFImpl for Distance {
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

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let arrays = ColumnarValue::values_to_arrays(&call.args)?;
        let numbers = [0, 1, 2, 3].map(|i| arrays[i].as_primitive::<Float64Type>());
        let metres = |row: usize| {
            if arrays.iter().any(|array| array.is_null(row)) {
                return Ok(None);
            }
            let space = space(arrays.get(4), row);
            let [a, b] =
                [0, 2].map(|i| Point { x: numbers[i].value(row), y: numbers[i + 1].value(row) });
            space.check(a).and(space.check(b)).map_err(ppq_error::invalid)?;
            Ok(Some(space.metres(a, b)))
        };
        let distances =
            (0..arrays[0].len()).map(metres).collect::<crate::Result<Float64Array>>()?;
        Ok(ColumnarValue::Array(Arc::new(distances)))
    }
}
