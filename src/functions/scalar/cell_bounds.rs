//! `cell_bounds`, the edges of a point's cell.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, StructArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, Field, Fields, Float64Type};
use datafusion::error::Result;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};
use ppq_codec::geometry::{BoundingBox, Point, QueryCell};

use super::distance_m;
use crate::functions::FunctionDoc;

pub(crate) const DOC: FunctionDoc = FunctionDoc {
    name: "cell_bounds",
    syntax: "cell_bounds(lon, lat, size [, planar])",
    description: "A struct of the `west`, `south`, `east` and `north` of the point's cell in the grid of `size` metres, \
        which is the grid that `strq` uses. A cell includes its west and south edges. With `planar` true, the point and \
        the edges are in metres.",
    example: "SELECT cell['west'] AS west, cell['north'] AS north FROM (SELECT cell_bounds(-74.0135, 40.7005, 100) AS cell)",
};

pub(crate) fn udf() -> ScalarUDF {
    CellBounds(distance_m::numbers_and_planar(3)).into()
}

fn edges() -> Fields {
    ["west", "south", "east", "north"]
        .map(|name| Field::new(name, DataType::Float64, true))
        .to_vec()
        .into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct CellBounds(Signature);

impl ScalarUDFImpl for CellBounds {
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
        Ok(DataType::Struct(edges()))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let arrays = ColumnarValue::values_to_arrays(&call.args)?;
        let cell = |row: usize| {
            if arrays.iter().any(|array| array.is_null(row)) {
                return Ok(None);
            }
            let [x, y, size] =
                [0, 1, 2].map(|i| arrays[i].as_primitive::<Float64Type>().value(row));
            QueryCell::checked(distance_m::space(arrays.get(3), row), Point { x, y }, size)
                .map(|cell| Some(cell.bounds()))
                .map_err(ppq_error::invalid)
        };
        let cells =
            (0..arrays[0].len()).map(cell).collect::<crate::Result<Vec<Option<BoundingBox>>>>()?;
        let edge = |i: usize| {
            let values = cells
                .iter()
                .map(|cell| cell.map(|cell| [cell.west, cell.south, cell.east, cell.north][i]));
            Arc::new(values.collect::<Float64Array>()) as ArrayRef
        };
        let nulls: NullBuffer = cells.iter().map(Option::is_some).collect();
        Ok(ColumnarValue::Array(Arc::new(StructArray::try_new(
            edges(),
            (0..4).map(edge).collect(),
            Some(nulls),
        )?)))
    }
}
