//! One entropy table: its symbols, and their shares of the coder's states (docs/format.md, "The
//! model").

use super::states::{STATES, share_states};
use super::symbol::Symbol;
use crate::bits::{BitReader, BitWriter};
use crate::malformed::{DecodeResult, require};

/// The most symbols in a table.
pub(crate) const MAX_SYMBOLS: usize = STATES / 2;

/// Symbols that between them have all of the coder's states.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Table {
    pub symbols: Vec<Symbol>,
    /// How many states each symbol has. Naming it takes about log₂(`STATES` / states) bits.
    pub states: Vec<u32>,
}

impl Table {
    /// A table for `symbols`, each of which comes up as often as `counts` says.
    pub(super) fn from_counts(symbols: Vec<Symbol>, counts: &[u64]) -> Self {
        Self { symbols, states: share_states(counts) }
    }

    /// Writes the numbers of states, which follow the symbols.
    pub(super) fn write_states(&self, out: &mut BitWriter) {
        out.write_list(&self.states.iter().map(|&states| states.into()).collect::<Vec<_>>());
    }

    /// Reads the numbers of states of `symbols`, and checks all that the decoder relies on to stay
    /// within its entries.
    pub(super) fn read_states(symbols: Vec<Symbol>, reader: &mut BitReader) -> DecodeResult<Self> {
        let states = reader.read_list(symbols.len())?;
        require(states.iter().all(|states| (1..=STATES as i64).contains(states)))?;
        require(states.iter().sum::<i64>() == STATES as i64)?;
        Ok(Self { symbols, states: states.into_iter().map(|states| states as u32).collect() })
    }
}
