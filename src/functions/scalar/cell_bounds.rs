//! The scalar function `cell_bounds`, which gives the edges of a point's cell in the grid of
//! `strq`.

use std::sync::{Arc, LazyLock};

use datafusion::arrow::array::{ArrayRef, AsArray, Float64Array, StructArray};
use datafusion::arrow::buffer::NullBuffer;
use datafusion::arrow::datatypes::{DataType, Field, Fields, Float64Type};
use datafusion::error::Result as DataFusionResult;
use datafusion::logical_expr::{
    ColumnarValue, Documentation, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};
use ppq_codec::geometry::{BoundingBox, Point, QueryCell};

use crate::Result;
use crate::functions::framework::{FunctionDoc, signature_with_planar, space_of_row};

pub(crate) const DOC: FunctionDoc = FunctionDoc {
    name: "cell_bounds",
    syntax: "cell_bounds(lon, lat, size [, planar])",
    description: "A struct of the `west`, `south`, `east` and `north` of the point's cell in the grid of `size` metres, \
        which is the grid that `strq` uses. A cell includes its west and south edges. With `planar` true, the point and \
        the edges are in metres.",
    example: "SELECT cell['west'] AS west, cell['north'] AS north FROM (SELECT cell_bounds(-74.0135, 40.7005, 100) AS cell)",
};

/// `lon`, `lat` and `size` come before `planar`.
const NUMBER_ARGUMENTS: usize = 3;

pub(crate) fn udf() -> ScalarUDF {
    CellBoundsFunction { signature: signature_with_planar(NUMBER_ARGUMENTS) }.into()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct CellBoundsFunction {
    signature: Signature,
}

impl ScalarUDFImpl for CellBoundsFunction {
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
        Ok(DataType::Struct(edge_fields()))
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> DataFusionResult<ColumnarValue> {
        let arguments = ColumnarValue::values_to_arrays(&call.args)?;
        let cells = cells_of_rows(&arguments)?;
        let edges = vec![
            edge_array(&cells, |cell| cell.west),
            edge_array(&cells, |cell| cell.south),
            edge_array(&cells, |cell| cell.east),
            edge_array(&cells, |cell| cell.north),
        ];
        let nulls: NullBuffer = cells.iter().map(Option::is_some).collect();
        let structs = StructArray::try_new(edge_fields(), edges, Some(nulls))?;
        Ok(ColumnarValue::Array(Arc::new(structs)))
    }
}

/// The fields of the struct that the function gives.
fn edge_fields() -> Fields {
    let names = ["west", "south", "east", "north"];
    names.into_iter().map(|name| Field::new(name, DataType::Float64, true)).collect()
}

/// The cell of each row, or `None` where any argument is null.
fn cells_of_rows(arguments: &[ArrayRef]) -> Result<Vec<Option<BoundingBox>>> {
    let xs = arguments[0].as_primitive::<Float64Type>();
    let ys = arguments[1].as_primitive::<Float64Type>();
    let sizes = arguments[2].as_primitive::<Float64Type>();
    let planar = arguments.get(NUMBER_ARGUMENTS);
    let mut cells = Vec::with_capacity(xs.len());
    for row in 0..xs.len() {
        if arguments.iter().any(|argument| argument.is_null(row)) {
            cells.push(None);
            continue;
        }
        let point = Point { x: xs.value(row), y: ys.value(row) };
        let cell = QueryCell::try_containing(space_of_row(planar, row), point, sizes.value(row))
            .map_err(ppq_error::invalid)?;
        cells.push(Some(cell.bounds()));
    }
    Ok(cells)
}

fn edge_array(cells: &[Option<BoundingBox>], edge: impl Fn(&BoundingBox) -> f64) -> ArrayRef {
    Arc::new(cells.iter().map(|cell| cell.as_ref().map(&edge)).collect::<Float64Array>())
}
