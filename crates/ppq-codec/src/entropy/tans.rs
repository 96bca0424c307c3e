//! The writing half of tANS: turns one segment's symbols and offsets into a stream
//! (docs/format.md, "Entropy decoding").
//!
//! The decoder goes from a state to its symbol, and then reads some bits to reach the next state.
//! The encoder must know the next state to choose this one, so it works from the last value back to
//! the first, and writes only once it has them all.

use super::states::{STATE_BITS, StateEncoder};
use super::symbol::{ESCAPE_GOLOMB_K, Symbol};
use super::table::Table;
use crate::bits::{BitWriter, low_bits, zigzag};

/// One table, arranged for encoding.
pub(super) struct EncodeTable {
    symbols: Vec<Symbol>,
    states: StateEncoder,
}

impl EncodeTable {
    pub(super) fn new(table: &Table) -> Self {
        Self { symbols: table.symbols.clone(), states: StateEncoder::new(&table.states) }
    }
}

/// A value to encode, with the table to use and the symbol of it that holds the value.
pub(crate) struct ValueToEncode<'a> {
    pub(super) table: &'a EncodeTable,
    pub(super) symbol_index: u16,
    pub(super) value: [i64; 2],
}

/// What is written for one value.
#[derive(Clone, Copy, Default)]
struct CodedValue {
    /// Its offsets, and then the bits of the next state.
    bits: u32,
    bit_count: u8,
    /// Whether the value is escaped, and so is written in full before `bits`.
    is_escaped: bool,
}

/// Writes a stream of `count` values, each of which `look_up` gives by its index. An escaped value
/// is written in full, as its first `axes` components: one for an interval, or two for a step's
/// error.
///
/// The stream has the first state, and then each value's offsets and the bits of the next state.
/// The last value needs no next state, and a stream of no values has no bits at all.
#[inline]
pub(crate) fn write_stream<'a>(
    count: usize,
    look_up: impl Fn(usize) -> ValueToEncode<'a>,
    axes: usize,
    out: &mut BitWriter,
) {
    let mut coded_values = vec![CodedValue::default(); count];
    // The look-ups often miss the cache. In a loop of their own, the misses overlap.
    let values: Vec<ValueToEncode> = (0..count).map(look_up).collect();

    let mut state = 0;
    for (index, coded) in coded_values.iter_mut().enumerate().rev() {
        let ValueToEncode { table, symbol_index, value } = values[index];
        let symbol_index = usize::from(symbol_index);
        let (next_state, next_state_bits) = if index + 1 < count {
            table.states.step_back(symbol_index, &mut state)
        } else {
            state = table.states.first_state(symbol_index);
            (0, 0)
        };
        *coded = pack(table.symbols[symbol_index], value, next_state, next_state_bits);
    }

    let first_state_bits = if count > 0 { STATE_BITS } else { 0 };
    out.write_bits(state.into(), first_state_bits);
    for (coded, to_encode) in coded_values.into_iter().zip(values) {
        if coded.is_escaped {
            for &number in &to_encode.value[..axes] {
                out.write_golomb(zigzag(number), ESCAPE_GOLOMB_K);
            }
        }
        out.write_bits(coded.bits.into(), coded.bit_count.into());
    }
}

/// Packs the offsets of `value` within `symbol`, and the low `state_bits` bits of `next_state`.
#[inline(always)]
fn pack(symbol: Symbol, value: [i64; 2], next_state: u32, state_bits: u32) -> CodedValue {
    let is_escaped = symbol.is_escape();
    let [x_bits, y_bits] = if is_escaped { [0; 2] } else { symbol.offset_bits };
    let x_offset = (value[0] as u32).wrapping_sub(symbol.corner[0] as u32);
    let y_offset = (value[1] as u32).wrapping_sub(symbol.corner[1] as u32);
    let offsets = low_bits(x_offset, x_bits) | low_bits(y_offset, y_bits) << x_bits;
    CodedValue {
        bits: offsets | low_bits(next_state, state_bits) << (x_bits + y_bits),
        bit_count: (x_bits + y_bits + state_bits) as u8,
        is_escaped,
    }
}
