//! Words: the values of a column as `i64`s that sort as the values do.
//!
//! An integer is its own word. A float's word has all of its bits, so that -0 and every NaN come
//! back as they were, and sorts in IEEE 754's total order, as Arrow compares floats.

/// What a column's words stand for, which tells the encoder which grids to try.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ValueKind {
    /// Anything that is counted: integers, times, booleans, and the ranks of texts.
    Integer,
    /// `f32`, through [`word_of_single`].
    Single,
    /// `f64`, through [`word_of_double`].
    Double,
}

/// The word of an `f64`.
#[inline]
pub fn word_of_double(value: f64) -> i64 {
    flip_negative(value.to_bits() as i64, i64::MAX)
}

/// The `f64` of a word.
#[inline]
pub fn double_of_word(word: i64) -> f64 {
    f64::from_bits(flip_negative(word, i64::MAX) as u64)
}

/// The word of an `f32`.
#[inline]
pub fn word_of_single(value: f32) -> i64 {
    flip_negative((value.to_bits() as i32).into(), i32::MAX.into())
}

/// The `f32` of a word.
#[inline]
pub fn single_of_word(word: i64) -> f32 {
    f32::from_bits(flip_negative(word, i32::MAX.into()) as u32)
}

/// A negative float's other bits count up as it gets less, so they are inverted. Doing so twice
/// undoes it.
#[inline]
fn flip_negative(bits: i64, all_but_sign: i64) -> i64 {
    bits ^ ((bits >> 63) & all_but_sign)
}
