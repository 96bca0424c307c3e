//! [`Streams::next`] in AVX2. The compiler's own version shuffles lanes in and out of vectors.
//! It does not use gathers, which are slower than single loads on many processors.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{LANES, Lanes, Streams, Symbols};
use crate::entropy::{STATES, entry};

type Halves = [__m256i; 2];

#[inline(always)]
fn vector(lanes: Lanes<u32>) -> __m256i {
    // SAFETY: both are 32 bytes, of which any are valid.
    unsafe { transmute(lanes) }
}

#[inline(always)]
fn lanes(vector: __m256i) -> Lanes<u32> {
    // SAFETY: as above.
    unsafe { transmute(vector) }
}

/// One lane, read from memory, which is cheaper than taking it out of a vector.
#[inline(always)]
fn lane(values: &Lanes<u32>, lane: usize) -> usize {
    // SAFETY: it is a reference.
    unsafe { std::ptr::read_volatile(&values[lane % LANES]) as usize }
}

/// Eight values of 64 bits, in the order that [`low_halves`] and [`high_halves`] undo.
#[inline]
#[target_feature(enable = "avx2")]
fn load(value: impl Fn(usize) -> i64) -> Halves {
    [
        _mm256_set_epi64x(value(5), value(4), value(1), value(0)),
        _mm256_set_epi64x(value(7), value(6), value(3), value(2)),
    ]
}

#[inline]
#[target_feature(enable = "avx2")]
fn low_halves([a, b]: Halves) -> __m256i {
    _mm256_castps_si256(_mm256_shuffle_ps::<0x88>(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b)))
}

#[inline]
#[target_feature(enable = "avx2")]
fn high_halves([a, b]: Halves) -> __m256i {
    _mm256_castps_si256(_mm256_shuffle_ps::<0xdd>(_mm256_castsi256_ps(a), _mm256_castsi256_ps(b)))
}

#[inline]
#[target_feature(enable = "avx2")]
fn low(values: __m256i, bits: __m256i) -> __m256i {
    _mm256_andnot_si256(_mm256_sllv_epi32(_mm256_set1_epi32(-1), bits), values)
}

#[inline]
#[target_feature(enable = "avx2")]
fn field(values: __m256i, shift: u32, mask: usize) -> __m256i {
    let shifted = _mm256_srlv_epi32(values, _mm256_set1_epi32(shift as i32));
    _mm256_and_si256(shifted, _mm256_set1_epi32(mask as i32))
}

/// # Safety
///
/// The processor must have AVX2, and the streams eight bytes and a table.
#[inline(always)]
pub(crate) unsafe fn next(streams: &mut Streams) -> Symbols {
    let position = vector(streams.position);
    // SAFETY: a slot is the start of a whole table plus a state, which is less than `STATES`. No
    // word is read past the last, and shifting further gives the zeros beyond the end.
    unsafe {
        let last_word = _mm256_set1_epi32((streams.bytes.len() - 8).min(1 << 29) as i32);
        let at = _mm256_min_epu32(_mm256_srli_epi32::<3>(position), last_word);
        let (offsets, zero) = (lanes(at), _mm256_setzero_si256());
        let found = load(|n| *streams.tables.1.get_unchecked(lane(&streams.slots, n)) as i64);
        let [a, b] =
            load(|n| streams.bytes.as_ptr().add(lane(&offsets, n)).cast::<i64>().read_unaligned());
        let shifts = _mm256_sub_epi32(position, _mm256_slli_epi32::<3>(at));
        let word = low_halves([
            _mm256_srlv_epi64(a, _mm256_unpacklo_epi32(shifts, zero)),
            _mm256_srlv_epi64(b, _mm256_unpackhi_epi32(shifts, zero)),
        ]);
        let (corner, entries) = (low_halves(found), high_halves(found));
        let (x_bits, y_bits) =
            (field(entries, entry::X_BITS, 31), field(entries, entry::Y_BITS, 15));
        let (bits, state_bits) =
            (_mm256_add_epi32(x_bits, y_bits), field(entries, entry::STATE_BITS, 15));
        // An entry leaves room for these bits, so the sum is a state.
        let rest = low(_mm256_srlv_epi32(word, bits), state_bits);
        streams.state = lanes(_mm256_add_epi32(field(entries, entry::NEXT, STATES - 1), rest));
        streams.position = lanes(_mm256_add_epi32(position, _mm256_add_epi32(bits, state_bits)));
        Symbols {
            corner: lanes(corner),
            offsets: [
                lanes(low(word, x_bits)),
                lanes(low(_mm256_srlv_epi32(word, x_bits), y_bits)),
            ],
            // The escape is an entry's top bit.
            escapes: _mm256_movemask_ps(_mm256_castsi256_ps(entries)) as u32,
            entries: lanes(entries),
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::entropy::{CONTEXTS, Encoding, Histogram};
    use crate::ppq::Codebook;
    use crate::simd::{HasAvx2, each, vectorised};

    #[test]
    fn any_bytes_decode_as_they_do_without_it() {
        let rng = &mut StdRng::seed_from_u64(1);
        let mut histogram = Histogram::for_contexts(&[100; CONTEXTS]);
        for _ in 0..20_000 {
            let reach = 1 << rng.random_range(0..20);
            let error = [(); 2].map(|()| rng.random_range(-reach..reach));
            histogram.add(rng.random_range(0..CONTEXTS as u16), crate::ppq::key(error));
        }
        let tables =
            Encoding::fit(histogram, |pricing, errors| Codebook::new(5).cover(pricing, errors).0)
                .tables;
        for length in [8, 9, 100, 2000] {
            let bytes: Vec<u8> = (0..length).map(|_| rng.random()).collect();
            let starts = each(|lane| (lane * length / 2) as u32);
            let [mut ours, mut plain] = [vectorised(|wide| wide), HasAvx2(false)]
                .map(|wide| Streams::new(wide, &bytes, &tables, starts));
            for _ in 0..200 {
                let contexts: Lanes<u32> = rng.random();
                let [a, b] = [&mut ours, &mut plain].map(|streams| {
                    streams.aim(&contexts);
                    let symbols = streams.next();
                    (
                        symbols.corner,
                        symbols.offsets,
                        symbols.escapes,
                        streams.state,
                        streams.position,
                    )
                });
                assert_eq!(a, b);
            }
        }
    }
}
