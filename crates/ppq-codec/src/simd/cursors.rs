//! What goes into the decoding of one symbol in each lane, and what comes out.

use super::lanes::Lanes;

/// How far each lane has come in its stream. It is aligned so that each field is one whole vector.
#[repr(C, align(32))]
pub(super) struct LaneCursors {
    /// The next bit to read.
    pub bit_offsets: Lanes<u32>,
    /// The coder's state, which is less than `STATES`.
    pub states: Lanes<u32>,
    /// The index of the next symbol's entry: the start of its context's table, plus the state.
    pub entry_indices: Lanes<u32>,
}

/// One symbol from each lane. A lane's value is its corner plus its offsets, unless it is escaped.
pub(crate) struct LaneSymbols {
    /// Packed as in [`crate::entropy::decode_entry`].
    pub corners: Lanes<u32>,
    pub x_offsets: Lanes<u32>,
    pub y_offsets: Lanes<u32>,
    /// A bit for each lane whose symbol is the escape, and whose value is still to be read.
    pub(super) escaped_lanes: u32,
    /// The control words of the entries, from which an escaped lane finds its next state.
    pub(super) controls: Lanes<u32>,
}
