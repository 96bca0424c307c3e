//! The optional argument `planar` of the scalar functions.
//!
//! A scalar function sees only values, and not the store that they came from. So the query has to
//! say whether they are metres on a plane, and otherwise they are degrees on the globe.

use datafusion::arrow::array::{ArrayRef, AsArray};
use datafusion::arrow::datatypes::DataType;
use datafusion::logical_expr::{Signature, TypeSignature, Volatility};
use ppq_codec::geometry::CoordinateSpace;

/// The signature of a function that takes `number_count` doubles, and then perhaps `planar`.
pub(crate) fn signature_with_planar(number_count: usize) -> Signature {
    let numbers = vec![DataType::Float64; number_count];
    let mut with_planar = numbers.clone();
    with_planar.push(DataType::Boolean);
    let forms = vec![TypeSignature::Exact(numbers), TypeSignature::Exact(with_planar)];
    Signature::one_of(forms, Volatility::Immutable)
}

/// The coordinate space of one row: the plane if the argument `planar` is given and true there, and
/// otherwise the globe. The caller must first check that `planar` is not null in that row.
pub(crate) fn space_of_row(planar: Option<&ArrayRef>, row: usize) -> CoordinateSpace {
    match planar.and_then(|planar| planar.as_boolean_opt()) {
        Some(planar) if planar.value(row) => CoordinateSpace::Plane,
        _ => CoordinateSpace::Globe,
    }
}
