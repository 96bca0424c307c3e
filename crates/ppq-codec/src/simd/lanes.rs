//! The arrays that stand for vectors.

/// The number of 32-bit numbers in an AVX2 vector.
pub(crate) const LANES: usize = 8;

/// One value for each lane of a vector.
pub(crate) type Lanes<T> = [T; LANES];

/// The array of `value(lane)` for each lane. Unlike [`std::array::from_fn`], it is always inlined,
/// so within [`super::vectorised`] a few operations on each lane become vector instructions.
#[inline(always)]
pub(crate) fn per_lane<T: Copy + Default, const N: usize>(value: impl Fn(usize) -> T) -> [T; N] {
    let mut values = [T::default(); N];
    for (lane, slot) in values.iter_mut().enumerate() {
        *slot = value(lane);
    }
    values
}
