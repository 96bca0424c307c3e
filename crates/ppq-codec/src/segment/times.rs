//! Exact timestamps, as the waits between fixes. The paper has none: its fixes come one a tick.

use crate::bits::width;
use crate::entropy::{Counts, Cover, MAX_OFFSET_BITS, Pricing, Symbol, Value};

/// Waits of this many units and more are escaped, and count as this long in predictions.
pub(super) const LONG_WAIT: u32 = 1 << 30;
/// The context of a segment's first wait.
pub(super) const FIRST_CONTEXT: u32 = 1023;

/// The context of a wait: the one before it, to within an eighth, and whether that one repeated.
#[inline(always)]
pub(super) fn context(last: u32, before: u32) -> u32 {
    let scale = (((last + 1) as i32 as f32).to_bits() >> 20) - (127 << 3);
    scale << 1 | u32::from(last == before)
}

#[inline]
pub(super) fn capped(wait: i64) -> u32 {
    wait.min(LONG_WAIT.into()) as u32
}

/// A wait as the entropy tables count it. Long waits are rarely equal, and keep 12 bits of their
/// size, so that counting them takes little memory.
#[inline]
pub(super) fn key(wait: u32) -> Value {
    let dropped = dropped_bits(wait);
    [(wait >> dropped << dropped) as i32, 0]
}

fn dropped_bits(wait: u32) -> u32 {
    width(wait.into()).saturating_sub(12)
}

/// The cheapest symbols for the waits of one context, which are in order.
pub(super) fn cover(pricing: Pricing, waits: Counts) -> Cover {
    let mut cover = Cover::default();
    let mut escaped = Counts::new();
    for octave in waits.chunk_by(|a, b| width(a.0[0] as u64) == width(b.0[0] as u64)) {
        let bits = width(octave[0].0[0] as u64).saturating_sub(1);
        if octave[0].0[0] as u32 >= LONG_WAIT {
            escaped.extend(octave);
            continue;
        }
        let bits = bits.min(MAX_OFFSET_BITS);
        for range in octave.chunk_by(|a, b| a.0[0] >> bits == b.0[0] >> bits) {
            cover.add(halve(pricing, bits, range.to_vec()));
        }
    }
    cover.symbols.extend((!escaped.is_empty()).then_some((Symbol::ESCAPE, escaped)));
    cover
}

fn halve(pricing: Pricing, bits: u32, waits: Counts) -> Cover {
    let first = waits[0].0[0];
    pricing.cheaper(
        Symbol { bits: [bits, 0], corner: [first >> bits << bits, 0] },
        waits,
        |waits| {
            if bits <= dropped_bits(first as u32) {
                return Cover { bits: f64::INFINITY, symbols: Vec::new() };
            }
            let mut parts = Cover::default();
            for half in waits.chunk_by(|a, b| a.0[0] >> (bits - 1) == b.0[0] >> (bits - 1)) {
                parts.add(halve(pricing, bits - 1, half.to_vec()));
            }
            parts
        },
    )
}
