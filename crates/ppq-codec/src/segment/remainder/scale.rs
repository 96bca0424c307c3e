//! Splits a coordinate into three whole numbers, of which usually only the first is not zero
//! (docs/format.md, "Remainders").
//!
//! A receiver counts in some *unit*, such as a thousandth of a minute, and a feed then *prints*
//! that to some decimal places. Often the unit is simply the last printed decimal place.

use crate::bits::{BitReader, BitWriter, bit_width, zigzag};
use crate::malformed::DecodeResult;

/// How many units make one degree or metre: powers of ten, and fractions of a minute.
const SCALES: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 6e4, 1e5, 6e5, 1e6, 6e6, 1e7, 6e7, 1e8, 1e9, 1e10, 1e12];
/// The bits of an index into [`SCALES`].
const SCALE_INDEX_BITS: u32 = 4;
/// A scale is chosen on a sample of at most this many of a segment's values.
const MAX_SAMPLE: usize = 12;

/// A coordinate as a whole number of units, and two corrections to that.
#[derive(Clone, Copy)]
pub(super) struct Digits {
    pub units: i64,
    /// What to add in the last printed place.
    pub fine: i64,
    /// The coordinate's bit pattern minus that of the printed value. For values of the same sign,
    /// this is their distance in representable doubles.
    pub doubles: i64,
}

/// How one axis of a segment is split: in units of `1 / unit`, printed to `1 / print`.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    unit: f64,
    print: f64,
    unit_index: usize,
    print_index: usize,
}

impl Scale {
    /// The scale for two indices into [`SCALES`].
    fn new(unit_index: usize, print_index: usize) -> Self {
        Self { unit: SCALES[unit_index], print: SCALES[print_index], unit_index, print_index }
    }

    /// The scale that takes the fewest bits for a sample of `values`.
    pub(super) fn best_for(values: &[f64]) -> Self {
        let sample: Vec<f64> =
            values.iter().step_by(values.len() / MAX_SAMPLE + 1).copied().collect();
        // Print to the fewest places that are exact, or else to those that are cheapest.
        let print_index = (0..SCALES.len())
            .find(|&index| sample.iter().all(|&value| prints_exactly(value, SCALES[index])))
            .or_else(|| {
                (0..SCALES.len()).min_by_key(|&index| Self::new(index, index).cost(&sample))
            })
            .unwrap_or(0);
        (0..=print_index)
            .map(|unit_index| Self::new(unit_index, print_index))
            .min_by_key(|scale| scale.cost(&sample))
            .unwrap_or(Self::new(0, 0))
    }

    /// An estimate of the mean size of a value of `sample` in this scale, in 256ths of a bit. It
    /// omits a constant that is the same for all scales, so it serves only to compare them.
    fn cost(self, sample: &[f64]) -> u64 {
        let mut correction_widths = 0;
        for &value in sample {
            let digits = self.split(value);
            correction_widths += bit_width(zigzag(digits.fine)) + bit_width(zigzag(digits.doubles));
        }
        // A list that is not all zeros takes a bit for each value, and two for each of its bits.
        let correction_bits = if correction_widths == 0 {
            0.0
        } else {
            1.0 + 2.0 * f64::from(correction_widths) / sample.len() as f64
        };
        // Halving the unit adds a bit to each offset from the stored position.
        ((correction_bits + self.unit.log2()) * 256.0) as u64
    }

    /// The nearest whole number of units.
    #[inline]
    pub(super) fn to_units(self, value: f64) -> i64 {
        round(value * self.unit)
    }

    #[inline]
    pub(super) fn split(self, value: f64) -> Digits {
        let units = self.to_units(value);
        let printed = round(value * self.print);
        let printed_value = printed as f64 / self.print;
        Digits {
            units,
            fine: printed.wrapping_sub(self.print_units(units)),
            doubles: value.to_bits().wrapping_sub(printed_value.to_bits()) as i64,
        }
    }

    /// Undoes [`Self::split`], exactly.
    #[inline]
    pub(super) fn join(self, digits: Digits) -> f64 {
        let printed = self.print_units(digits.units).wrapping_add(digits.fine);
        let printed_value = printed as f64 / self.print;
        f64::from_bits(printed_value.to_bits().wrapping_add(digits.doubles as u64))
    }

    /// A number of units as the nearest whole number of `1 / print`s.
    #[inline]
    fn print_units(self, units: i64) -> i64 {
        if self.unit == self.print { units } else { round(units as f64 / self.unit * self.print) }
    }

    pub(super) fn write(self, out: &mut BitWriter) {
        out.write_bits(self.print_index as u64, SCALE_INDEX_BITS);
        out.write_bits(self.unit_index as u64, SCALE_INDEX_BITS);
    }

    pub(super) fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        let print_index = reader.read_bits(SCALE_INDEX_BITS)? as usize;
        let unit_index = reader.read_bits(SCALE_INDEX_BITS)? as usize;
        Ok(Self::new(unit_index, print_index))
    }
}

/// Whether `value` is the double nearest to a whole number of `1 / print`s.
fn prints_exactly(value: f64, print: f64) -> bool {
    round(value * print) as f64 / print == value
}

/// Rounds halves away from zero, in the way that the format fixes.
#[inline]
fn round(value: f64) -> i64 {
    (value + 0.5f64.copysign(value)) as i64
}
