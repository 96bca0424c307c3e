//! What the decoder does in each state of a table, packed so that one load fetches it all
//! (docs/format.md, "Entropy decoding"). It is built in memory, and never stored.
//!
//! An *entry* is 64 bits. Its low half is the *corner* of the state's symbol, as `x + (y << 16)`.
//! Its high half is the *control word*, whose fields are the constants of this module.

use super::states::{STATES, Transition, transitions};
use super::symbol::Symbol;
use super::table::Table;

/// Some consecutive bits of a control word.
#[derive(Clone, Copy)]
pub(crate) struct BitField {
    pub shift: u32,
    /// The mask to apply once the control word has been shifted right by `shift`.
    pub mask: u32,
}

impl BitField {
    /// This field's value in a control word.
    #[inline(always)]
    pub(crate) fn of(self, control: u32) -> u32 {
        control >> self.shift & self.mask
    }

    /// The control word that has `value` in this field, and nothing else.
    fn pack(self, value: u32) -> u32 {
        value << self.shift
    }
}

/// The next state is this plus the next [`NEXT_STATE_BITS`] bits of the stream. The sum is always
/// less than [`STATES`].
pub(crate) const NEXT_STATE_BASE: BitField = BitField { shift: 0, mask: STATES as u32 - 1 };
/// How many bits of the next state follow the offsets in the stream.
pub(crate) const NEXT_STATE_BITS: BitField = BitField { shift: 10, mask: 15 };
/// The number of bits in the offset along `x`, which comes first in the stream.
pub(crate) const X_BITS: BitField = BitField { shift: 14, mask: 31 };
/// The number of bits in the offset along `y`.
pub(crate) const Y_BITS: BitField = BitField { shift: 19, mask: 15 };
/// Set for the escape, which has no offsets. It is the sign bit, which one vector instruction
/// collects from all lanes.
pub(crate) const ESCAPE_FLAG: u32 = 1 << 31;

/// The `x` of a corner in a table of steps.
#[inline(always)]
pub(crate) fn corner_x(corner: u32) -> i32 {
    (corner as i32) << 16 >> 16
}

/// The `y` of a corner in a table of steps. Packing a negative `x` as `x + (y << 16)` lowers the
/// high half by one, and adding `0x8000` before the shift undoes that.
#[inline(always)]
pub(crate) fn corner_y(corner: u32) -> i32 {
    (corner as i32).wrapping_add(0x8000) >> 16
}

/// Appends an entry for each state of `table`.
pub(super) fn append_entries(table: &Table, entries: &mut Vec<u64>) {
    entries.extend(
        transitions(&table.states)
            .map(|transition| entry(table.symbols[transition.symbol], transition)),
    );
}

/// The entry for a state of `symbol`.
#[inline]
fn entry(symbol: Symbol, transition: Transition) -> u64 {
    let offsets = match symbol {
        Symbol::ESCAPE => ESCAPE_FLAG,
        _ => X_BITS.pack(symbol.offset_bits[0]) | Y_BITS.pack(symbol.offset_bits[1]),
    };
    let control = NEXT_STATE_BASE.pack(transition.next_base)
        | NEXT_STATE_BITS.pack(transition.state_bits)
        | offsets;
    let corner = symbol.corner[0].wrapping_add(symbol.corner[1] << 16) as u32;
    u64::from(control) << 32 | u64::from(corner)
}
