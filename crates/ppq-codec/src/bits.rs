//! Bit streams, least significant bit first, and the integer codes built on them.

use crate::{DecodeResult, Malformed, require};

/// The number of bits needed to write `value`.
#[inline]
pub fn width(value: u64) -> u32 {
    u64::BITS - value.leading_zeros()
}

/// The low `bits` of `value`; up to 31.
#[inline(always)]
pub fn low(value: u32, bits: u32) -> u32 {
    value & !(u32::MAX << (bits & 31))
}

#[inline]
pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

#[inline]
pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// At least 57 bits from `position` on. Bits past the end are zero.
#[inline(always)]
pub fn peek(bytes: &[u8], position: usize) -> u64 {
    #[cold]
    #[inline(never)]
    fn tail(bytes: &[u8], start: usize) -> u64 {
        bytes.iter().skip(start).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }
    let start = position >> 3;
    let word = match bytes.get(start..start + 8).and_then(|eight| eight.try_into().ok()) {
        Some(eight) => u64::from_le_bytes(eight),
        None => tail(bytes, start),
    };
    word >> (position & 7)
}

#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    pending: u64,
    filled: u32,
}

impl BitWriter {
    /// Writes the low `count` bits of `value`; up to 64.
    #[inline]
    pub fn bits(&mut self, value: u64, count: u32) {
        let value = if count < 64 { value & ((1 << count) - 1) } else { value };
        self.pending |= value << self.filled;
        self.filled += count;
        if self.filled >= 64 {
            self.bytes.extend_from_slice(&self.pending.to_le_bytes());
            self.filled -= 64;
            self.pending = value.checked_shr(count - self.filled).unwrap_or(0);
        }
    }

    #[inline]
    pub fn flag(&mut self, set: bool) {
        self.bits(u64::from(set), 1);
    }

    /// A code for any `u64` that is shortest below `2^order`: the bits that `value` has beyond
    /// `order` are counted in unary, then its bits follow, less a leading one that is implied.
    #[inline]
    pub fn golomb(&mut self, value: u64, order: u32) {
        let extra = width(value).saturating_sub(order);
        self.bits(0, extra);
        self.flag(true);
        self.bits(value, order + extra.saturating_sub(1));
    }

    pub fn number(&mut self, value: u64) {
        self.golomb(value, 2);
    }

    pub fn signed(&mut self, value: i64) {
        self.number(zigzag(value));
    }

    /// A list whose length the reader knows, as offsets from its least value or from its median,
    /// in the order of Golomb code that makes it shortest. Equal values take no bits each.
    pub fn list(&mut self, values: &[i64]) {
        let Some(&least) = values.iter().min() else { return };
        let median = *values.to_vec().select_nth_unstable(values.len() / 2).1;
        let offset = |value: i64, centred: bool| match centred {
            true => zigzag(value.wrapping_sub(median)),
            false => value.wrapping_sub(least) as u64,
        };
        let [up, around] =
            [false, true].map(|centred| best_order(values.iter().map(|&v| offset(v, centred))));
        let centred = around.0 < up.0;
        self.signed(if centred { median } else { least });
        let varies = values.iter().any(|&value| value != least);
        self.flag(varies);
        if varies {
            let order = if centred { around.1 } else { up.1 };
            self.flag(centred);
            self.bits(u64::from(order), 6);
            values.iter().for_each(|&value| self.golomb(offset(value, centred), order));
        }
    }

    pub fn append(&mut self, other: Self) {
        other.bytes.iter().for_each(|&byte| self.bits(byte.into(), 8));
        self.bits(other.pending, other.filled);
    }

    pub fn len(&self) -> usize {
        self.bytes.len() * 8 + self.filled as usize
    }

    pub fn finish(mut self) -> Vec<u8> {
        self.bytes
            .extend_from_slice(&self.pending.to_le_bytes()[..self.filled.div_ceil(8) as usize]);
        self.bytes
    }
}

/// The least size in bits of `values` in a Golomb code, and the order that gives it.
fn best_order(values: impl Iterator<Item = u64>) -> (u64, u32) {
    let mut counts = [0u64; 65];
    values.for_each(|value| counts[width(value) as usize] += 1);
    let widest = counts.iter().rposition(|&count| count > 0).unwrap_or(0);
    let size = |order: u32| -> u64 {
        let each = |extra: u32| u64::from(extra + 1 + order + extra.saturating_sub(1));
        (0..)
            .zip(&counts[..=widest])
            .map(|(bits, count): (u32, _)| count * each(bits.saturating_sub(order)))
            .sum()
    };
    (0..=widest.min(63) as u32).map(|order| (size(order), order)).min().unwrap_or((0, 0))
}

#[derive(Clone)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    pub position: usize,
}

impl<'a> BitReader<'a> {
    pub fn at(bytes: &'a [u8], position: usize) -> Self {
        Self { bytes, position }
    }

    #[inline]
    pub fn bits(&mut self, count: u32) -> DecodeResult<u64> {
        let mut value = peek(self.bytes, self.position);
        if count > 56 {
            value = value & 0xffff_ffff | peek(self.bytes, self.position + 32) << 32;
        }
        self.position += count as usize;
        require(self.position <= self.bytes.len() * 8)?;
        Ok(if count < 64 { value & ((1 << count) - 1) } else { value })
    }

    #[inline]
    pub fn flag(&mut self) -> DecodeResult<bool> {
        Ok(self.bits(1)? == 1)
    }

    #[inline]
    pub fn golomb(&mut self, order: u32) -> DecodeResult<u64> {
        let mut extra = peek(self.bytes, self.position).trailing_zeros();
        if extra > 56 {
            extra = 56 + peek(self.bytes, self.position + 56).trailing_zeros();
        }
        require(order + extra <= 64)?;
        self.position += extra as usize + 1;
        let count = order + extra.saturating_sub(1);
        Ok(self.bits(count)? | u64::from(extra > 0) << (count & 63))
    }

    pub fn number(&mut self) -> DecodeResult<u64> {
        self.golomb(2)
    }

    /// A number that must not exceed `most`, and so is safe to allocate for.
    pub fn count(&mut self, most: usize) -> DecodeResult<usize> {
        usize::try_from(self.number()?).ok().filter(|&count| count <= most).ok_or(Malformed)
    }

    pub fn signed(&mut self) -> DecodeResult<i64> {
        self.number().map(unzigzag)
    }

    pub fn list(&mut self, length: usize) -> DecodeResult<Vec<i64>> {
        if length == 0 {
            return Ok(Vec::new());
        }
        let mut values = vec![self.signed()?; length];
        if self.flag()? {
            let (centred, order) = (self.flag()?, self.bits(6)? as u32);
            for value in &mut values {
                let offset = self.golomb(order)?;
                *value = value.wrapping_add(if centred { unzigzag(offset) } else { offset as i64 });
            }
        }
        Ok(values)
    }

    /// The bits not yet read, which bounds the length of anything that they can hold.
    pub fn remaining(&self) -> usize {
        (self.bytes.len() * 8).saturating_sub(self.position)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_code_comes_back() {
        let mut rng = StdRng::seed_from_u64(3);
        for _ in 0..300 {
            let mut values: Vec<i64> =
                (0..20).map(|_| rng.random::<i64>() >> rng.random_range(0..64)).collect();
            values.extend([i64::MIN, i64::MAX, 0].choose(&mut rng));
            let order = rng.random_range(0..64);
            let mut out = BitWriter::default();
            out.list(&values);
            values.iter().for_each(|&value| out.golomb(value as u64, order));
            let bytes = out.finish();
            let mut reader = BitReader::at(&bytes, 0);
            assert_eq!(reader.list(values.len()).unwrap(), values);
            values.iter().for_each(|&value| assert_eq!(reader.golomb(order), Ok(value as u64)));
            assert_eq!(reader.bits(8), Err(Malformed));
        }
    }
}
