//! The scalar function `distance_m`, which gives the distance between two points in metres.
//!
//! The scan's pushdown knows this function by name, and turns an upper limit on it into a box for
//! the index.

use std::array;
use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array};
use datafusion::arrow::datatypes::{DataType, Float64Type};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};
use ppq_codec::geometry::Point;

use crate::Result;
use crate::functions::framework::{FunctionDoc, signature_with_planar, space_of_row};

pub(crate) const DOC: FunctionDoc = FunctionDoc {
    name: "distance_m",
    syntax: "distance_m(lon1, lat1, lon2, lat2 [, planar])",
    description: "The WGS 84 geodesic distance in metres, or the straight one if `planar` is true. \
        `distance_m(lon, lat, a, b) <= r` reaches the index.",
    example: "SELECT count(DISTINCT id) AS ships FROM harbour WHERE distance_m(lon, lat, -74.0445, 40.6892) <= 500",
};

/// The coordinates of the two points come before `planar`.
const NUMBER_ARGUMENTS: usize = 4;

pub(crate) fn udf() -> ScalarUDF {
    DistanceFunction { signature: signature_with_planar(NUMBER_ARGUMENTS) }.into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct DistanceFunction {
    signature: Signature,
}

impl ScalarUDFImpl for DistanceFunction {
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

    fn return_type(&self, _: &[DataType]) -> DataFusionResult<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> DataFusionResult<ColumnarValue> {
        let arguments = ColumnarValue::values_to_arrays(&call.args)?;
        Ok(ColumnarValue::Array(Arc::new(distances_of_rows(&arguments)?)))
    }
}

/// The distance in each row, or a null where any argument is null.
fn distances_of_rows(arguments: &[ArrayRef]) -> Result<Float64Array> {
    let [from_xs, from_ys, to_xs, to_ys] =
        array::from_fn(|index| arguments[index].as_primitive::<Float64Type>());
    let planar = arguments.get(NUMBER_ARGUMENTS);
    let mut distances = Float64Array::builder(from_xs.len());
    for row in 0..from_xs.len() {
        if arguments.iter().any(|argument| argument.is_null(row)) {
            distances.append_null();
            continue;
        }
        let space = space_of_row(planar, row);
        let from = Point { x: from_xs.value(row), y: from_ys.value(row) };
        let to = Point { x: to_xs.value(row), y: to_ys.value(row) };
        space.check_point(from).map_err(ppq_error::invalid)?;
        space.check_point(to).map_err(ppq_error::invalid)?;
        distances.append_value(space.metres_between(from, to));
    }
    Ok(distances.finish())
}
