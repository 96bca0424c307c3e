//! The arithmetic and the constants that the writer and the reader of bit streams share.

/// The parameter of the Golomb code in which a plain *number* is written.
pub(super) const NUMBER_GOLOMB_K: u32 = 2;
/// The size of the field in which a list stores the parameter of its Golomb code.
pub(super) const LIST_GOLOMB_K_BITS: u32 = 6;

/// The number of bits needed to write `value`: 0 for 0, 1 for 1, and 2 for 2 and 3.
#[inline]
pub(crate) fn bit_width(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

/// The low `count` bits of `value`. `count` is at most 31.
#[inline(always)]
pub(crate) fn low_bits(value: u32, count: u32) -> u32 {
    value & !(u32::MAX << (count & 31))
}

/// Maps 0, -1, 1, -2, … to 0, 1, 2, 3, …, so that a value near zero has a short code.
#[inline]
pub(crate) fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

/// Undoes [`zigzag`].
#[inline]
pub(crate) fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// The truncated binary code for the values below some limit. Unless the limit is a power of two,
/// some patterns of `width` bits are spare, and for each spare pattern one of the smallest values
/// is written with one bit fewer.
pub(super) struct TruncatedBinary {
    /// The number of bits needed to write the greatest value.
    pub width: u32,
    /// The number of values that take one bit fewer.
    pub short_values: u64,
}

impl TruncatedBinary {
    /// The code for the values below `limit`, which is from 1 to 2⁶⁴.
    #[inline]
    pub(super) fn below(limit: u128) -> Self {
        let width = bit_width((limit - 1) as u64);
        Self { width, short_values: ((1u128 << width) - limit) as u64 }
    }
}
