//! Estimates the cost in bits of the ways to *cover* an entropy table's values, which means
//! choosing symbols so that each value lies in the box of one.
//!
//! To *name* a symbol is to code which symbol a value uses. A large box is used often, so it takes
//! few bits to name, but its offsets take many. For small boxes it is the reverse. Which boxes
//! there are to choose from is up to the caller: `ppq::codebook` has those for steps, and
//! `segment::intervals` those for times.

use super::states::naming_bits;
use super::symbol::Symbol;
use super::value_map::{ValueCount, total_count};

/// A symbol, and the values that will be coded with it.
pub(crate) struct CoveredValues {
    pub symbol: Symbol,
    pub values: Vec<ValueCount>,
}

/// A way to cover some values with symbols.
#[derive(Default)]
pub(crate) struct Cover {
    /// An estimate of the bits to store the symbols and to code the values with them.
    pub bits: f64,
    pub symbols: Vec<CoveredValues>,
}

impl Cover {
    /// Merges in the cover of a different set of values.
    pub(crate) fn add(&mut self, other: Self) {
        self.bits += other.bits;
        self.symbols.extend(other.symbols);
    }
}

/// Prices the symbols of one table.
#[derive(Clone, Copy)]
pub(crate) struct Pricing {
    /// How many values the table will code.
    pub(super) value_count: f64,
    /// The assumed cost, in bits, of storing one symbol in the table.
    pub(super) bits_per_symbol: f64,
}

impl Pricing {
    /// The bits to store one symbol and to name it `count` times, without its offsets.
    pub(crate) fn naming_bits(&self, count: u64) -> f64 {
        naming_bits(count as f64, self.value_count) + self.bits_per_symbol
    }

    /// One `symbol` for all of `values`, or the cover that `split` makes of them with smaller
    /// boxes, whichever takes fewer bits.
    pub(crate) fn whole_or_split(
        &self,
        symbol: Symbol,
        values: Vec<ValueCount>,
        split: impl FnOnce(&[ValueCount]) -> Cover,
    ) -> Cover {
        let count = total_count(&values);
        let offset_bits = (count * u64::from(symbol.offset_bits[0] + symbol.offset_bits[1])) as f64;
        let bits = self.naming_bits(count) + offset_bits;
        // Splitting the box can save only offset bits, so it is not tried if those are too few to
        // pay for storing another symbol.
        if offset_bits > self.bits_per_symbol / 2.0 {
            let split_cover = split(&values);
            if split_cover.bits < bits {
                return split_cover;
            }
        }
        Cover { bits, symbols: vec![CoveredValues { symbol, values }] }
    }
}
