//! Rounds the values of each extra column for which the option `column_error` gives an error bound.
//!
//! Each value moves to the nearest point of a fixed grid, once, as it is appended. So a stored value
//! depends on its original alone, and compaction, which copies it, adds no error. The column codec
//! knows nothing of bounds: it finds the grid in the values, as it would any other.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, ArrowPrimitiveType, AsArray, RecordBatch, new_empty_array};
use arrow::compute::kernels::cmp::not_distinct;
use arrow::compute::kernels::zip::zip;
use arrow::datatypes::*;
use itertools::Itertools;
use ppq_error::Result;

use crate::format::StoreSchema;

/// Fails unless each of `bounds` names a numeric extra column of `table`.
pub(super) fn check_bounded_columns(
    table: &StoreSchema,
    bounds: &BTreeMap<String, f64>,
) -> Result<()> {
    let extras = Schema::new(table.extras());
    let is_numeric =
        |field: &Field| round_within(&new_empty_array(field.data_type()), 1.0).is_some();
    for name in bounds.keys() {
        let problem = match extras.field_with_name(name) {
            Ok(field) if is_numeric(field) => continue,
            Ok(field) => format!("which is {} and not a number", field.data_type()),
            Err(_) if table.schema.index_of(name).is_ok() => {
                format!(
                    "but ids and times are exact, and {} bounds positions",
                    ppq_error::option("max_error")
                )
            }
            Err(_) => "which the input lacks".into(),
        };
        let numeric = extras.fields().iter().filter(|field| is_numeric(field));
        let cure = match numeric.map(|field| format!("`{}`", field.name())).join(", ") {
            names if names.is_empty() => {
                "the input has no other numeric column, so leave it out".into()
            }
            names => format!("name one of {names}"),
        };
        return Err(ppq_error::invalid(format!(
            "{} names `{name}`, {problem}; {cure}",
            ppq_error::option("column_error")
        )));
    }
    Ok(())
}

/// Rounds the columns of a batch of the table that have `bounds`.
pub(super) fn round_bounded_columns(
    batch: RecordBatch,
    bounds: &BTreeMap<String, f64>,
) -> Result<RecordBatch> {
    if bounds.is_empty() {
        return Ok(batch);
    }
    let (schema, mut columns, _) = batch.into_parts();
    for (column, field) in columns.iter_mut().zip(schema.fields()).skip(StoreSchema::FIRST_EXTRA) {
        *column = round_column(column.clone(), field.name(), bounds);
    }
    Ok(RecordBatch::try_new(schema, columns)?)
}

/// The `values` of the column `name`, rounded if it has one of the `bounds`.
fn round_column(values: ArrayRef, name: &str, bounds: &BTreeMap<String, f64>) -> ArrayRef {
    bounds.get(name).and_then(|&bound| round_within(&values, bound)).unwrap_or(values)
}

/// The `values` that an update gives a column, each rounded by at most `bound` unless it is the one
/// that is `stored` in its row. That one may be on the grid of the type that the column had before it
/// was widened, and to round it again would add to its error.
pub(super) fn round_changed_values(
    values: ArrayRef,
    stored: &ArrayRef,
    bound: f64,
) -> Result<ArrayRef> {
    let Some(rounded) = round_within(&values, bound) else { return Ok(values) };
    Ok(zip(&not_distinct(&values, stored)?, stored, &rounded)?)
}

/// The array with each value rounded by at most `bound`, or `None` if its type is not a supported
/// numeric one. Nulls, NaN and infinities stay as they are. So does any value for which the type
/// cannot hold a rounded result within the bound.
fn round_within(array: &ArrayRef, bound: f64) -> Option<ArrayRef> {
    Some(match array.data_type() {
        DataType::Float64 => {
            let grid = DecimalGrid::within(bound);
            map_values::<Float64Type>(array, |value| {
                grid.nearest_two(value).into_iter().find(|&near| is_within(near, value, bound))
            })
        }
        DataType::Float32 => {
            let grid = DecimalGrid::within(bound);
            map_values::<Float32Type>(array, |value| {
                grid.nearest_two(value.into())
                    .map(|near| near as f32)
                    .into_iter()
                    .find(|&near| is_within(near.into(), value.into(), bound))
            })
        }
        DataType::Int8 => round_integers::<Int8Type>(array, bound, i128::MAX),
        DataType::Int16 => round_integers::<Int16Type>(array, bound, i128::MAX),
        DataType::Int32 => round_integers::<Int32Type>(array, bound, i128::MAX),
        DataType::Int64 => round_integers::<Int64Type>(array, bound, i128::MAX),
        DataType::UInt8 => round_integers::<UInt8Type>(array, bound, i128::MAX),
        DataType::UInt16 => round_integers::<UInt16Type>(array, bound, i128::MAX),
        DataType::UInt32 => round_integers::<UInt32Type>(array, bound, i128::MAX),
        DataType::UInt64 => round_integers::<UInt64Type>(array, bound, i128::MAX),
        DataType::Decimal32(digits, scale) => {
            round_decimals::<Decimal32Type>(array, bound, *digits, *scale)
        }
        DataType::Decimal64(digits, scale) => {
            round_decimals::<Decimal64Type>(array, bound, *digits, *scale)
        }
        DataType::Decimal128(digits, scale) => {
            round_decimals::<Decimal128Type>(array, bound, *digits, *scale)
        }
        _ => return None,
    })
}

/// Rounds decimals of so many `digits` and this `scale`, as integers that count their last digit.
fn round_decimals<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    bound: f64,
    digits: u8,
    scale: i8,
) -> ArrayRef
where
    T::Native: Into<i128> + TryFrom<i128>,
{
    let units_in_one = 10f64.powi(scale.into());
    // Rounding down would lose a unit where the product, such as 0.29 × 100, comes out a little low.
    let nearest = (bound * units_in_one).round();
    let units_within_bound = if nearest / units_in_one > bound { nearest - 1.0 } else { nearest };
    let greatest = 10i128.saturating_pow(digits.into()) - 1;
    round_integers::<T>(array, units_within_bound, greatest)
}

/// Replaces each value for which `round` gives another, and keeps the array's type and nulls.
fn map_values<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    round: impl Fn(T::Native) -> Option<T::Native>,
) -> ArrayRef {
    let rounded = array.as_primitive::<T>().unary::<_, T>(|value| round(value).unwrap_or(value));
    Arc::new(rounded.with_data_type(array.data_type().clone()))
}

/// Rounds to the multiples of the greatest step that moves no value by more than `bound`. A value
/// stays as it is if the result would not fit its type, or be further from zero than `greatest`.
fn round_integers<T: ArrowPrimitiveType>(array: &ArrayRef, bound: f64, greatest: i128) -> ArrayRef
where
    T::Native: Into<i128> + TryFrom<i128>,
{
    let reach = i128::from(bound as i64);
    let step = 2 * reach + 1;
    map_values::<T>(array, |value| {
        let near = value.into().checked_add(reach)?.div_euclid(step).checked_mul(step)?;
        T::Native::try_from(near).ok().filter(|_| (-greatest..=greatest).contains(&near))
    })
}

/// Whether the two differ by at most `bound`, by the same floating-point subtraction that a user
/// would check with. It is false for NaN and the infinities.
fn is_within(near: f64, value: f64, bound: f64) -> bool {
    (near - value).abs() <= bound
}

/// The multiples of `numerator / denominator`, where both are whole and the second is a power of ten.
/// They print as short decimals.
#[derive(Clone, Copy)]
struct DecimalGrid {
    numerator: f64,
    denominator: f64,
}

impl DecimalGrid {
    /// The coarsest grid that has a point within `bound` of any value. Its step is twice the bound,
    /// rounded down to three significant digits, or to a whole number if it is larger than that.
    fn within(bound: f64) -> Self {
        let mut denominator = 1.0;
        while 2.0 * bound * denominator < 100.0 {
            denominator *= 10.0;
        }
        // A bound such as 0.35 is slightly less as an `f64`. The factor just above 1 keeps `floor`
        // from giving one unit too few when rounding leaves the product just below a whole number.
        Self {
            numerator: (2.0 * bound * denominator * (1.0 + 4.0 * f64::EPSILON)).floor(),
            denominator,
        }
    }

    /// The grid point nearest to `value`, and the next one on the other side of `value`. Both are
    /// given because, halfway between two points, floating-point rounding can put either of them
    /// just beyond the bound.
    fn nearest_two(self, value: f64) -> [f64; 2] {
        let in_steps = value * self.denominator / self.numerator;
        let nearest = in_steps.round_ties_even();
        // Adding zero turns -0 into 0, which is on the grid.
        [nearest, nearest + (in_steps - nearest).signum()]
            .map(|multiple| multiple * self.numerator / self.denominator + 0.0)
    }
}

#[cfg(test)]
mod tests {
    use arrow::array::{Decimal128Array, Float32Array, Float64Array, Int8Array, UInt64Array};
    use arrow::compute::cast;
    use rand::prelude::*;

    use super::*;

    #[test]
    fn floats_stay_within_the_bound() {
        let rng = &mut StdRng::seed_from_u64(1);
        for bound in [1e-9, 0.003, 0.05, 0.35, 0.5, 1.0, 12.5, 1e6] {
            let mut values: Vec<f64> = (0..2000)
                .map(|_| rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-3..20)))
                .collect();
            values.extend((-50..50).map(|half_steps| f64::from(half_steps) * bound));
            let singles = Float32Array::from_iter_values(values.iter().map(|&value| value as f32));
            for array in [Arc::new(Float64Array::from(values)) as ArrayRef, Arc::new(singles)] {
                let rounded = round_within(&array, bound).unwrap();
                assert_ne!(&rounded, &array, "nothing was rounded within {bound}");
                let [before, after] =
                    [&array, &rounded].map(|array| cast(array, &DataType::Float64).unwrap());
                let [before, after] =
                    [&before, &after].map(|array| array.as_primitive::<Float64Type>().values());
                assert!(
                    before.iter().zip(after).all(|(before, after)| (before - after).abs() <= bound)
                );
            }
        }
    }

    #[test]
    fn rounded_values_are_short_decimals_and_special_ones_are_kept() {
        let values = [
            Some(12.34),
            Some(-0.04),
            None,
            Some(f64::NAN),
            Some(f64::NEG_INFINITY),
            Some(f64::MAX),
        ];
        let array: ArrayRef = Arc::new(Float64Array::from(values.to_vec()));
        let mut expected = values;
        expected[..2].copy_from_slice(&[Some(12.3), Some(0.0)]);
        assert_eq!(
            round_within(&array, 0.05).unwrap().to_data(),
            Float64Array::from(expected.to_vec()).into()
        );
    }

    #[test]
    fn integers_and_decimals_never_leave_their_type() {
        let small: ArrayRef = Arc::new(Int8Array::from(vec![-128, -6, -5, 5, 6, 127]));
        let expected = Int8Array::from(vec![-128, -11, 0, 0, 11, 127]);
        assert_eq!(round_within(&small, 5.9).unwrap().to_data(), expected.into());

        let large: ArrayRef = Arc::new(UInt64Array::from(vec![u64::MAX - 1]));
        assert_eq!(
            round_within(&large, 1.0).unwrap().to_data(),
            UInt64Array::from(vec![u64::MAX]).into()
        );

        let decimals = |values: Vec<i128>| {
            Decimal128Array::from(values).with_precision_and_scale(3, 1).unwrap()
        };
        let tenths: ArrayRef = Arc::new(decimals(vec![999, 12]));
        assert_eq!(round_within(&tenths, 0.5).unwrap().to_data(), decimals(vec![999, 11]).into());
    }
}
