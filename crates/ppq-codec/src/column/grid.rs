//! Grids: evenly spaced values, such as the multiples of 0.1 or of 25, numbered by integers
//! (docs/format.md, "Grids").
//!
//! Most floats in a feed were decimals once, so their 64 bits hide a small integer.

use super::word::{ValueKind, double_of_word, single_of_word, word_of_double, word_of_single};
use crate::bits::{BitReader, BitWriter, bit_width};
use crate::malformed::{DecodeResult, Malformed};

/// The powers of ten that a decimal may be divided by. Each is exact in an `f64`.
const POWERS_OF_TEN: [f64; 19] = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18,
];
/// How many values are tried when a notation is chosen.
const SAMPLE_SIZE: usize = 256;

/// How an integer stands for a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Notation {
    /// It is the word. Every word fits.
    Word,
    /// It is the word of an `f32`, in a column of `f64`.
    WidenedSingle,
    /// It is an `f64` without its decimal point, which has this many digits after it.
    DoubleDecimal(u8),
    /// Likewise for an `f32`.
    SingleDecimal(u8),
}

impl Notation {
    #[inline]
    pub(super) fn word_of(self, integer: i64) -> i64 {
        match self {
            Self::Word => integer,
            Self::WidenedSingle => word_of_double(single_of_word(integer).into()),
            Self::DoubleDecimal(digits) => word_of_double(integer as f64 / power_of_ten(digits)),
            Self::SingleDecimal(digits) => {
                word_of_single((integer as f64 / power_of_ten(digits)) as f32)
            }
        }
    }

    /// The integer that gives exactly `word`, if there is one.
    #[inline]
    pub(super) fn integer_of(self, word: i64) -> Option<i64> {
        let integer = match self {
            Self::Word => return Some(word),
            // How a NaN is widened depends on the processor.
            Self::WidenedSingle if double_of_word(word).is_nan() => return None,
            Self::WidenedSingle => word_of_single(double_of_word(word) as f32),
            Self::DoubleDecimal(digits) => nearest(double_of_word(word) * power_of_ten(digits))?,
            Self::SingleDecimal(digits) => {
                nearest(f64::from(single_of_word(word)) * power_of_ten(digits))?
            }
        };
        (self.word_of(integer) == word).then_some(integer)
    }

    /// The notation in which `words` take the fewest bits, of those that leave out no more than
    /// `max_misfit_share` of them. It is judged by a sample.
    pub(super) fn best_for(words: &[i64], kind: ValueKind, max_misfit_share: f64) -> Self {
        let all_digits = 0..POWERS_OF_TEN.len() as u8;
        let (candidates, word_bits): (Vec<Self>, u32) = match kind {
            ValueKind::Integer => return Self::Word,
            ValueKind::Single => (all_digits.map(Self::SingleDecimal).collect(), 24),
            ValueKind::Double => {
                (all_digits.map(Self::DoubleDecimal).chain([Self::WidenedSingle]).collect(), 53)
            }
        };
        // A value that does not fit is listed, and its key is far from those around it.
        let misfit_bits = word_bits + 24;
        let sample: Vec<i64> =
            words.iter().copied().step_by(words.len() / SAMPLE_SIZE + 1).collect();
        let mut best = Self::Word;
        let mut best_bits = word_bits * sample.len() as u32;
        for notation in candidates {
            let mut misfits = 0;
            let mut bits = 0;
            for &word in &sample {
                match notation.integer_of(word) {
                    Some(_) if notation == Self::WidenedSingle => bits += 24,
                    Some(integer) => bits += bit_width(integer.unsigned_abs()),
                    None => misfits += 1,
                }
            }
            bits += misfits * misfit_bits;
            if bits < best_bits && f64::from(misfits) <= max_misfit_share * sample.len() as f64 {
                best = notation;
                best_bits = bits;
            }
            if misfits == 0 {
                break;
            }
        }
        best
    }

    fn write(self, out: &mut BitWriter) {
        out.write_number(match self {
            Self::Word => 0,
            Self::WidenedSingle => 1,
            Self::DoubleDecimal(digits) => 2 + 2 * u64::from(digits),
            Self::SingleDecimal(digits) => 3 + 2 * u64::from(digits),
        });
    }

    fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        let code = reader.read_count(1 + 2 * POWERS_OF_TEN.len())? as u8;
        Ok(match code {
            0 => Self::Word,
            1 => Self::WidenedSingle,
            _ if code.is_multiple_of(2) => Self::DoubleDecimal(code / 2 - 1),
            _ => Self::SingleDecimal(code / 2 - 1),
        })
    }
}

#[inline]
fn power_of_ten(digits: u8) -> f64 {
    POWERS_OF_TEN[usize::from(digits)]
}

/// The integer nearest to `value`, if that is small enough for an `f64` to hold exactly.
#[inline]
fn nearest(value: f64) -> Option<i64> {
    (value.abs() < (1u64 << 53) as f64).then(|| (value + 0.5f64.copysign(value)) as i64)
}

/// Point `n` of a grid is the integer `origin + n * step`, in a notation. The arithmetic wraps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Grid {
    pub notation: Notation,
    pub origin: i64,
    pub step: u64,
}

impl Grid {
    /// The grid on which each word is its own number.
    pub(super) const IDENTITY: Self = Self { notation: Notation::Word, origin: 0, step: 1 };

    /// The coarsest grid that has all of `integers` at points other than 0, which a key map keeps
    /// for null. They are counted from 1 upward, unless they span all 64 bits.
    pub(super) fn through(notation: Notation, integers: impl Iterator<Item = i64> + Clone) -> Self {
        let Some(least) = integers.clone().min() else { return Self::IDENTITY };
        let mut step = 0;
        for integer in integers.clone() {
            step = greatest_common_divisor(integer.wrapping_sub(least) as u64, step);
            if step == 1 {
                break;
            }
        }
        let step = step.max(1);
        let mut origin = least.wrapping_sub(step as i64);
        if step == 1 && least == i64::MIN {
            // The origin has wrapped around to the top, where it may be one of the integers.
            let taken: foldhash::HashSet<i64> = integers.collect();
            while taken.contains(&origin) {
                origin -= 1;
            }
        }
        Self { notation, origin, step }
    }

    /// The point of one of the integers that the grid was made through.
    #[inline]
    pub(super) fn point_of(&self, integer: i64) -> u64 {
        let past_first = integer.wrapping_sub(self.origin).wrapping_sub(self.step as i64) as u64;
        // Division is slow, and most steps are 1.
        if self.step == 1 { past_first.wrapping_add(1) } else { past_first / self.step + 1 }
    }

    #[inline]
    pub(super) fn integer_at(&self, point: u64) -> i64 {
        self.origin.wrapping_add(point.wrapping_mul(self.step) as i64)
    }

    #[inline]
    pub(super) fn word_at(&self, point: u64) -> i64 {
        self.notation.word_of(self.integer_at(point))
    }

    pub(super) fn write(&self, out: &mut BitWriter) {
        self.notation.write(out);
        out.write_signed(self.origin);
        out.write_number(self.step);
    }

    pub(super) fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        let grid = Self {
            notation: Notation::read(reader)?,
            origin: reader.read_signed()?,
            step: reader.read_number()?,
        };
        if grid.step == 0 { Err(Malformed) } else { Ok(grid) }
    }
}

fn greatest_common_divisor(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
