//! A value of a bounded column, in a form that can be compared with one of any other type.
//!
//! An input's column need not have the store's type. Nor can both be cast to doubles, which would
//! hide an error in an integer beyond 2^53, and invent one in a decimal.

use arrow::array::{ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, Decimal128Type, Float64Type};
use ppq_error::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum ColumnValue {
    Null,
    /// The number `units / 10^scale`. An integer has a scale of zero.
    Decimal {
        units: i128,
        scale: i8,
    },
    Float(f64),
}

/// How a stored value stands to its original.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Difference {
    /// Both are finite numbers, which are this far apart.
    Apart(f64),
    /// Both are null, or NaN, or the same infinity.
    SameSpecial,
    /// One is null, NaN or an infinity, and the other is something else.
    ChangedSpecial,
}

impl ColumnValue {
    /// The values of `array`, as an import takes them into a column of `stored_type`.
    pub(super) fn all_of(array: &ArrayRef, stored_type: &DataType) -> Result<Vec<Self>> {
        use DataType::*;
        match array.data_type() {
            given if *stored_type == Float32 && given != stored_type => {
                floats_of(array, single_with_same_digits)
            }
            given if given.is_integer() => decimals_of(array, 0),
            Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) => {
                decimals_of(array, *scale)
            }
            given if given.is_string() => {
                let texts = cast(array, &LargeUtf8)?;
                let texts = texts.as_string::<i64>().iter();
                Ok(texts.map(|text| text.map_or(Self::Null, Self::of_text)).collect())
            }
            _ => floats_of(array, |value| value),
        }
    }

    /// Text that is no number, such as `NA`, is null.
    fn of_text(text: &str) -> Self {
        match text.trim().parse() {
            Ok(units) => Self::Decimal { units, scale: 0 },
            Err(_) => text.trim().parse().map_or(Self::Null, Self::Float),
        }
    }

    pub(super) fn difference_from(self, other: Self) -> Difference {
        if let Some(distance) = self.exact_distance(other) {
            return Difference::Apart(distance);
        }
        match (self.to_float(), other.to_float()) {
            (Some(a), Some(b)) if a.is_finite() && b.is_finite() => {
                Difference::Apart((a - b).abs())
            }
            (Some(a), Some(b)) if a == b || (a.is_nan() && b.is_nan()) => Difference::SameSpecial,
            (None, None) => Difference::SameSpecial,
            _ => Difference::ChangedSpecial,
        }
    }

    /// The distance by integer arithmetic, if either value is a decimal and both fit its scale.
    fn exact_distance(self, other: Self) -> Option<f64> {
        let scale = self.scale().max(other.scale())?;
        let units = self.in_units_of(scale)?.abs_diff(other.in_units_of(scale)?);
        Some(units as f64 / power_of_ten(scale))
    }

    fn scale(self) -> Option<i8> {
        match self {
            Self::Decimal { scale, .. } => Some(scale),
            Self::Null | Self::Float(_) => None,
        }
    }

    /// The value times `10^wanted_scale`, if that is a whole number that fits.
    fn in_units_of(self, wanted_scale: i8) -> Option<i128> {
        match self {
            Self::Null => None,
            Self::Decimal { units, scale } => {
                let more_digits = u32::try_from(wanted_scale.checked_sub(scale)?).ok()?;
                units.checked_mul(10i128.checked_pow(more_digits)?)
            }
            Self::Float(value) => {
                let units = (value * power_of_ten(wanted_scale)).round();
                let fits = units.abs() < i128::MAX as f64;
                (fits && units / power_of_ten(wanted_scale) == value).then_some(units as i128)
            }
        }
    }

    fn to_float(self) -> Option<f64> {
        match self {
            Self::Null => None,
            Self::Decimal { units, scale } => Some(units as f64 / power_of_ten(scale)),
            Self::Float(value) => Some(value),
        }
    }
}

fn decimals_of(array: &ArrayRef, scale: i8) -> Result<Vec<ColumnValue>> {
    let decimals = cast(array, &DataType::Decimal128(DECIMAL128_MAX_PRECISION, scale))?;
    let value_of = |units| ColumnValue::Decimal { units, scale };
    let decimals = decimals.as_primitive::<Decimal128Type>().iter();
    Ok(decimals.map(|units| units.map_or(ColumnValue::Null, value_of)).collect())
}

fn floats_of(array: &ArrayRef, adjust: fn(f64) -> f64) -> Result<Vec<ColumnValue>> {
    let floats = cast(array, &DataType::Float64)?;
    let floats = floats.as_primitive::<Float64Type>().iter();
    Ok(floats
        .map(|value| value.map(adjust).map_or(ColumnValue::Null, ColumnValue::Float))
        .collect())
}

/// An import takes the text `0.1` for the 32-bit 0.1, which is not the double, and rounds from there.
fn single_with_same_digits(value: f64) -> f64 {
    let single = value as f32;
    if single.to_string().parse() == Ok(value) { single.into() } else { value }
}

fn power_of_ten(exponent: i8) -> f64 {
    10f64.powi(exponent.into())
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use arrow::array::{Float32Array, Float64Array, StringArray, UInt64Array};

    use super::ColumnValue::{Decimal, Float, Null};
    use super::Difference::{Apart, ChangedSpecial, SameSpecial};
    use super::*;

    #[test]
    fn values_of_different_types_are_compared_exactly() {
        let integer = |units| Decimal { units, scale: 0 };
        let cases = [
            (integer((1 << 60) + 3), integer(1 << 60), Apart(3.0)),
            (integer((1 << 60) + 3), Float(2f64.powi(60)), Apart(3.0)),
            (integer(2), Float(2.25), Apart(0.25)),
            (Decimal { units: 20, scale: 2 }, Float(0.15), Apart(0.05)),
            (Decimal { units: 1205, scale: 2 }, integer(12), Apart(0.05)),
            (Null, Null, SameSpecial),
            (Float(f64::NAN), Float(f64::NAN), SameSpecial),
            (Float(f64::INFINITY), Float(f64::INFINITY), SameSpecial),
            (Float(f64::INFINITY), Float(f64::NEG_INFINITY), ChangedSpecial),
            (Float(f64::INFINITY), integer(i128::MAX), ChangedSpecial),
            (Float(f64::NAN), Null, ChangedSpecial),
            (integer(0), Null, ChangedSpecial),
        ];
        for (a, b, expected) in cases {
            assert_eq!([a.difference_from(b), b.difference_from(a)], [expected; 2], "{a:?} {b:?}");
        }
    }

    #[test]
    fn arrays_are_read_as_an_import_reads_them() {
        let read =
            |array: ArrayRef, stored_type| ColumnValue::all_of(&array, &stored_type).unwrap();
        assert_eq!(
            read(Arc::new(UInt64Array::from(vec![Some(u64::MAX), None])), DataType::UInt64),
            [Decimal { units: u64::MAX.into(), scale: 0 }, Null]
        );
        assert_eq!(
            read(Arc::new(StringArray::from(vec!["7", "0.5", "NA"])), DataType::Float64),
            [Decimal { units: 7, scale: 0 }, Float(0.5), Null]
        );
        assert_eq!(
            read(Arc::new(Float64Array::from(vec![0.15])), DataType::Float32),
            read(Arc::new(Float32Array::from(vec![0.15])), DataType::Float32)
        );
    }
}
