//! The growing, ε_1-bounded codebook over prediction errors (the paper's section 3.1, Equation 3).
//!
//! A codeword stands for the square of lattice points inscribed in its circle of radius ε_1. An
//! error that no codeword covers adds one. Where the paper moves codewords to cluster centres, ours
//! lie on a tiling: it needs no search, and squares that never overlap waste no codes. An error too
//! rare to pay for a codeword, such as a jump, is written as plain numbers instead.

use std::collections::{BTreeMap, BTreeSet};

use super::cqc::Subspace;
use crate::bits::{BitReader, BitWriter, width};
use crate::entropy::{Counts, Cover, Histogram, MAX_OFFSET_BITS, Pricing, Symbol, Value, total};
use crate::{DecodeResult, require};

pub(crate) const LARGEST_SIDE: i32 = 1 << (MAX_OFFSET_BITS / 2);
/// Errors this large are always escaped, so that a symbol's corner fits in 16 bits.
const REACH: i32 = 16_000;

#[derive(Clone, Debug, PartialEq)]
pub struct Codebook {
    /// The side of a codeword's square, in lattice steps.
    pub side: i32,
    /// Each codeword, as its place in the tiling.
    pub words: BTreeSet<[i32; 2]>,
}

/// An error as the entropy tables count it.
#[inline]
pub(crate) fn key(error: [i32; 2]) -> Value {
    if error.iter().all(|axis| (-REACH..REACH).contains(axis)) { error } else { [REACH; 2] }
}

/// The bits of the smallest square around zero that holds `error`.
fn reach_bits(error: Value) -> u32 {
    width((error[0] ^ error[0] >> 31 | error[1] ^ error[1] >> 31) as u64) + 1
}

impl Codebook {
    pub fn new(side: i32) -> Self {
        Self { side: side.clamp(1, LARGEST_SIDE), words: BTreeSet::new() }
    }

    /// A codebook whose codewords are so large that a few dozen cover nearly all of `errors`.
    pub fn sized_for(errors: &Histogram) -> Self {
        let mut counts = [0u64; 33];
        errors
            .values()
            .for_each(|(error, count)| counts[reach_bits(error) as usize] += u64::from(count));
        let mut left = counts.iter().sum::<u64>() * 98 / 100;
        let bits = counts.iter().position(|&count| {
            left = left.saturating_sub(count);
            left == 0
        });
        Self::new(1 << bits.unwrap_or(0).saturating_sub(1).clamp(4, 10))
    }

    /// The codeword that covers `error`, whether or not it has been added yet.
    pub fn word_of(&self, error: [i32; 2]) -> [i32; 2] {
        error.map(|axis| axis.saturating_add(self.side / 2).div_euclid(self.side))
    }

    fn square(&self, word: [i32; 2]) -> Subspace {
        Subspace::root(word.map(|axis| axis * self.side - self.side / 2), self.side)
    }

    /// The cheapest symbols for the errors of one context, and the codewords that they use.
    pub fn cover(&self, pricing: Pricing, errors: Counts) -> (Cover, Vec<[i32; 2]>) {
        let mut by_word: BTreeMap<[i32; 2], Counts> = BTreeMap::new();
        let (far, near): (Counts, Counts) =
            errors.into_iter().partition(|&(error, _)| error == [REACH; 2]);
        near.into_iter()
            .for_each(|error| by_word.entry(self.word_of(error.0)).or_default().push(error));
        let (mut cover, mut words) = (Cover::default(), Vec::new());
        let mut plain: BTreeMap<u32, Counts> = BTreeMap::new();
        let mut leave = |errors: Counts| {
            for error in errors {
                plain
                    .entry(reach_bits(error.0).min(MAX_OFFSET_BITS / 2 + 1))
                    .or_default()
                    .push(error);
            }
        };
        leave(far);
        for (word, errors) in by_word {
            // A plain symbol is shared, and is named in about eight bits.
            let bits_if_plain: f64 = errors
                .iter()
                .map(|&(error, count)| f64::from(count) * f64::from(8 + 2 * reach_bits(error)))
                .sum();
            if pricing.naming(total(&errors)) >= bits_if_plain {
                leave(errors);
                continue;
            }
            let coded = descend(pricing, self.square(word), errors);
            if coded.bits < bits_if_plain {
                cover.add(coded);
                words.push(word);
            } else {
                coded.symbols.into_iter().for_each(|(_, errors)| leave(errors));
            }
        }
        cover.symbols.extend(plain.into_iter().map(|(bits, errors)| {
            match 2 * bits > MAX_OFFSET_BITS {
                true => (Symbol::ESCAPE, errors),
                false => (Symbol { bits: [bits; 2], corner: [-1 << (bits - 1); 2] }, errors),
            }
        }));
        (cover, words)
    }

    pub fn write(&self, out: &mut BitWriter) {
        out.number(self.side as u64);
        out.number(self.words.len() as u64);
        self.words.iter().flatten().for_each(|&axis| out.signed(axis.into()));
    }

    pub fn read(from: &mut BitReader) -> DecodeResult<Self> {
        let side = from.count(LARGEST_SIDE as usize)? as i32;
        require(side > 0)?;
        let count = from.count(from.remaining())?;
        let words = (0..count)
            .map(|_| Ok([from.signed()? as i32, from.signed()? as i32]))
            .collect::<DecodeResult<_>>()?;
        Ok(Self { side, words })
    }
}

/// Follows the quadtree down for as long as naming a quadrant is cheaper than plain offsets.
fn descend(pricing: Pricing, subspace: Subspace, errors: Counts) -> Cover {
    let symbol = Symbol { bits: subspace.offset_bits(), corner: subspace.corner() };
    pricing.cheaper(symbol, errors, |errors| {
        let mut parts = Cover::default();
        for quadrant in (0..4).filter_map(|code| subspace.quadrant(code)) {
            let inside: Counts =
                errors.iter().filter(|(error, _)| quadrant.contains(*error)).copied().collect();
            if !inside.is_empty() {
                parts.add(descend(pricing, quadrant, inside));
            }
        }
        parts
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_error_is_within_epsilon_of_its_codeword() {
        for side in [1, 3, 5, 16] {
            let book = Codebook::new(side);
            for error in (-40..40).flat_map(|x| (-40..40).map(move |y| [x, y])) {
                let square = book.square(book.word_of(error));
                assert!(square.contains(error));
                let off = [0, 1]
                    .map(|i| f64::from(error[i] - square.corner()[i]) - f64::from(side - 1) / 2.0);
                // In steps of √2 × max_error, with the half step of snapping, against ε_1 = side × max_error.
                assert!(
                    (off[0].abs() + 0.5).hypot(off[1].abs() + 0.5) * 2f64.sqrt()
                        <= f64::from(side) + 1e-9
                );
            }
        }
    }
}
