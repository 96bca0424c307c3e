//! Divides the numbers that are to be coded into bins.
//!
//! A number is written as the entropy-coded name of its bin, and then its offset within the bin in
//! plain bits. A frequent number is best given a bin of its own, and rare ones a wide bin to share.

use crate::bits::bit_width;
use crate::entropy::STATES;

/// A bin's index fits in a byte.
pub(super) const MAX_BINS: usize = 256;
/// The width of an offset fits in six bits of a decoder's entry.
pub(super) const MAX_OFFSET_BITS: u32 = 63;
/// About the bits that one more bin adds to the stored code.
const BITS_TO_STORE_A_BIN: f64 = 24.0;
/// Contexts can predict a bin and never an offset, so an offset's bits are counted as a little dearer.
const OFFSET_PENALTY: f64 = 1.02;
/// Numbers that are nearer to zero than this are counted and looked up by position.
const NEAR_ZERO: i64 = 2048;

/// The numbers from `first` to `first + 2^offset_bits - 1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bin {
    pub first: i64,
    pub offset_bits: u32,
}

/// Ascending bins that hold all of `numbers` in about the fewest bits. There is at least one.
pub(super) fn fit_bins(numbers: &[i64]) -> Vec<Bin> {
    let histogram = SortedHistogram::of(numbers);
    if histogram.numbers.is_empty() {
        return vec![Bin { first: 0, offset_bits: 0 }];
    }
    let mut bits_per_bin = BITS_TO_STORE_A_BIN;
    loop {
        let mut bins = Vec::new();
        histogram.cover(0..histogram.numbers.len(), bits_per_bin, &mut bins);
        if bins.len() <= MAX_BINS {
            return bins;
        }
        bits_per_bin *= 2.0;
    }
}

/// Distinct numbers in ascending order, and how often they come up.
struct SortedHistogram {
    numbers: Vec<i64>,
    /// For each of `numbers`, and for the end, the total count of those before it.
    counts_before: Vec<u32>,
}

impl SortedHistogram {
    fn of(numbers: &[i64]) -> Self {
        let mut near_counts = vec![0u32; 2 * NEAR_ZERO as usize];
        let mut far = Vec::new();
        for &number in numbers {
            match near_counts.get_mut(near_index(number)) {
                Some(count) => *count += 1,
                None => far.push(number),
            }
        }
        far.sort_unstable();
        let (below, above) = far.split_at(far.partition_point(|&number| number < 0));
        let near = (-NEAR_ZERO..).zip(near_counts).filter(|&(_, count)| count > 0);
        let mut histogram = Self { numbers: Vec::new(), counts_before: vec![0] };
        let mut total = 0;
        for (number, count) in counted(below).chain(near).chain(counted(above)) {
            total += count;
            histogram.numbers.push(number);
            histogram.counts_before.push(total);
        }
        histogram
    }

    /// Adds the cheapest bins for a range of the distinct numbers, and returns their cost in bits.
    /// That is either one bin for them all, or the best for each half of that bin.
    fn cover(&self, range: std::ops::Range<usize>, bits_per_bin: f64, bins: &mut Vec<Bin>) -> f64 {
        let numbers = &self.numbers[range.clone()];
        let first = numbers[0];
        let offset_bits = bit_width(numbers[numbers.len() - 1].wrapping_sub(first) as u64);
        let count = f64::from(self.counts_before[range.end] - self.counts_before[range.start]);
        let offsets_cost = count * f64::from(offset_bits) * OFFSET_PENALTY;
        let whole_cost = self.naming_cost(count) + offsets_cost + bits_per_bin;

        let must_split = offset_bits > MAX_OFFSET_BITS;
        let is_worth_trying = offsets_cost > bits_per_bin && count * STATES as f64 >= self.total();
        if must_split || is_worth_trying {
            let half = 1u64 << (offset_bits - 1);
            let lower =
                numbers.partition_point(|number| (number.wrapping_sub(first) as u64) < half);
            let middle = range.start + lower;
            let bins_before = bins.len();
            let split_cost = self.cover(range.start..middle, bits_per_bin, bins)
                + self.cover(middle..range.end, bits_per_bin, bins);
            if must_split || split_cost < whole_cost {
                return split_cost;
            }
            bins.truncate(bins_before);
        }
        bins.push(Bin { first, offset_bits });
        whole_cost
    }

    fn total(&self) -> f64 {
        self.counts_before[self.numbers.len()].into()
    }

    fn naming_cost(&self, count: f64) -> f64 {
        crate::entropy::naming_bits(count, self.total())
    }
}

/// Each distinct number of a sorted list, with its count.
fn counted(sorted: &[i64]) -> impl Iterator<Item = (i64, u32)> {
    sorted.chunk_by(i64::eq).map(|equal| (equal[0], equal.len() as u32))
}

/// A number's position among those near zero. For any other, it is past their end.
#[inline]
fn near_index(number: i64) -> usize {
    usize::try_from(number.wrapping_add(NEAR_ZERO) as u64).unwrap_or(usize::MAX)
}

/// The index of the bin of each of `numbers`, for which `bins` were fitted.
pub(super) fn bin_indexes(bins: &[Bin], numbers: &[i64]) -> Vec<u8> {
    let search =
        |number: i64| bins.partition_point(|bin| bin.first <= number).saturating_sub(1) as u8;
    if numbers.len() < 4 * NEAR_ZERO as usize {
        return numbers.iter().map(|&number| search(number)).collect();
    }
    let near: Vec<u8> = (-NEAR_ZERO..NEAR_ZERO).map(search).collect();
    let find =
        |&number: &i64| near.get(near_index(number)).copied().unwrap_or_else(|| search(number));
    numbers.iter().map(find).collect()
}
