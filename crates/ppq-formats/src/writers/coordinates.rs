//! Finds the coordinates in rows of any schema, by the names that a store gives them.

use arrow::array::{ArrayRef, AsArray, Float64Array, LargeBinaryArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Schema};
use ppq_error::Result;

use crate::geometry::points_to_wkb;

const GEOGRAPHIC_NAMES: [&str; 2] = ["lon", "lat"];
const PLANAR_NAMES: [&str; 2] = ["x", "y"];

/// The indices of the two columns of coordinates.
#[derive(Clone, Copy)]
pub(super) struct CoordinateColumns {
    pub(super) x: usize,
    pub(super) y: usize,
}

impl CoordinateColumns {
    /// Finds `lon` and `lat`, or else `x` and `y`.
    pub(super) fn find(schema: &Schema) -> Option<Self> {
        Self::named(schema, GEOGRAPHIC_NAMES).or_else(|| Self::named(schema, PLANAR_NAMES))
    }

    /// As [`Self::find`], for a format that cannot do without them.
    pub(super) fn require(schema: &Schema, format_name: &str) -> Result<Self> {
        Self::find(schema).ok_or_else(|| {
            ppq_error::invalid(format!(
                "{format_name} needs columns `lon` and `lat`; select them, or export to .csv"
            ))
        })
    }

    fn named(schema: &Schema, [x, y]: [&str; 2]) -> Option<Self> {
        Some(Self { x: numeric_column(schema, x)?, y: numeric_column(schema, y)? })
    }

    /// The point of each row, as well-known binary.
    pub(super) fn points(self, batch: &RecordBatch) -> Result<LargeBinaryArray> {
        Ok(points_to_wkb(&as_doubles(batch.column(self.x))?, &as_doubles(batch.column(self.y))?))
    }
}

/// Whether the coordinates are `x` and `y`, as those of a planar store are.
pub(super) fn has_planar_coordinates(schema: &Schema) -> bool {
    CoordinateColumns::named(schema, GEOGRAPHIC_NAMES).is_none()
        && CoordinateColumns::named(schema, PLANAR_NAMES).is_some()
}

/// The index of the column `name`, if it holds numbers.
pub(super) fn numeric_column(schema: &Schema, name: &str) -> Option<usize> {
    let (index, field) = schema.column_with_name(name)?;
    field.data_type().is_numeric().then_some(index)
}

pub(super) fn as_doubles(values: &ArrayRef) -> Result<Float64Array> {
    Ok(cast(values, &DataType::Float64)?.as_primitive().clone())
}
