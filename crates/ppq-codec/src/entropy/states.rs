//! The states of a tANS table, whatever its symbols stand for (docs/format.md, "Entropy decoding").
//!
//! A table shares its states among its symbols in proportion to how often they come up. In each
//! state a decoder gives that state's symbol, and reads a few bits that say which state is next. The
//! more states a symbol has, the fewer bits that takes.

use crate::bits::bit_width;

/// The number of bits in a state's index.
pub(crate) const STATE_BITS: u32 = 10;
/// The number of states of every table.
pub(crate) const STATES: usize = 1 << STATE_BITS;

/// An estimate of the bits needed to code `count` uses of a symbol among `total` values, without
/// their offsets. A symbol too rare to deserve one state still gets one, so the estimate includes
/// the bits that the other symbols lose by that.
pub(crate) fn naming_bits(count: f64, total: f64) -> f64 {
    let share = count.max(total / STATES as f64);
    count * (total / share).log2() + (share - count) * std::f64::consts::LOG2_E
}

/// Each symbol's number of states, in proportion to its count. A symbol that comes up at all gets
/// at least one. The caller must ensure that at least one count, and at most [`STATES`] counts, are
/// not zero.
pub(crate) fn share_states(counts: &[u64]) -> Vec<u32> {
    let total: u64 = counts.iter().sum();
    let mut states: Vec<u32> = counts
        .iter()
        .map(|&count| (count * STATES as u64 / total).max(count.min(1)) as u32)
        .collect();
    // Rounding can leave too few or too many states given out, which the loops below correct.
    // `gain` estimates the benefit of one more state to a symbol that has `states` of them.
    let gain = |symbol: usize, states: u32| counts[symbol] as f64 / (f64::from(states) + 0.5);
    let given: u32 = states.iter().sum();
    for _ in given..STATES as u32 {
        let neediest =
            (0..states.len()).max_by(|&a, &b| gain(a, states[a]).total_cmp(&gain(b, states[b])));
        states[neediest.unwrap_or(0)] += 1;
    }
    for _ in STATES as u32..given {
        let can_spare = (0..states.len()).filter(|&symbol| states[symbol] > 1);
        let richest =
            can_spare.min_by(|&a, &b| gain(a, states[a] - 1).total_cmp(&gain(b, states[b] - 1)));
        states[richest.unwrap_or(0)] -= 1;
    }
    states
}

/// For each state, its symbol. Each symbol's states are spread evenly: its `i`th of `n` is ranked
/// by `(2i + 1) / 2n`, and the states are given out in order of rank by a counting sort.
fn spread(states_by_symbol: &[u32]) -> [u16; STATES] {
    let ranks = |states: u32| {
        let stride = ((STATES as u32) << 16) / (2 * states.max(1));
        (0..states).map(move |i| (((2 * i + 1) * stride) >> 16) as usize)
    };
    let mut next_state_of_rank = [0u16; STATES + 1];
    for rank in states_by_symbol.iter().flat_map(|&states| ranks(states)) {
        next_state_of_rank[rank + 1] += 1;
    }
    for rank in 0..STATES {
        next_state_of_rank[rank + 1] += next_state_of_rank[rank];
    }
    let mut symbols = [0; STATES];
    for (symbol, &states) in (0..).zip(states_by_symbol) {
        for rank in ranks(states) {
            symbols[usize::from(next_state_of_rank[rank])] = symbol;
            next_state_of_rank[rank] += 1;
        }
    }
    symbols
}

/// What a decoder does in one state.
#[derive(Clone, Copy)]
pub(crate) struct Transition {
    /// The index of the symbol that it gives.
    pub symbol: usize,
    /// How many bits it reads.
    pub state_bits: u32,
    /// The next state is this number plus the value of the bits that were read.
    pub next_base: u32,
}

/// The transition of each state in turn. The numbers in `states_by_symbol` must add up to
/// [`STATES`].
pub(crate) fn transitions(states_by_symbol: &[u32]) -> impl Iterator<Item = Transition> {
    let mut seen = states_by_symbol.to_vec();
    spread(states_by_symbol).into_iter().map(move |symbol| {
        let symbol = usize::from(symbol);
        let state_bits = STATE_BITS + 1 - bit_width(seen[symbol].into());
        let next_base = (seen[symbol] << state_bits) - STATES as u32;
        seen[symbol] += 1;
        Transition { symbol, state_bits, next_base }
    })
}

/// A table's states, arranged for encoding.
pub(crate) struct StateEncoder {
    symbols: Vec<SymbolStates>,
    /// All the states, by symbol and then in order.
    states: Vec<u16>,
}

#[derive(Clone, Copy)]
struct SymbolStates {
    count: u32,
    /// The index of the symbol's first state in [`StateEncoder::states`].
    first: u32,
}

impl StateEncoder {
    pub(crate) fn new(states_by_symbol: &[u32]) -> Self {
        let mut symbols = Vec::with_capacity(states_by_symbol.len());
        let mut first = 0;
        for &count in states_by_symbol {
            symbols.push(SymbolStates { count, first });
            first += count;
        }
        let mut next_slots: Vec<u32> = symbols.iter().map(|symbol| symbol.first).collect();
        let mut states = vec![0; STATES];
        for (state, symbol) in (0..).zip(spread(states_by_symbol)) {
            let slot = &mut next_slots[usize::from(symbol)];
            states[*slot as usize] = state;
            *slot += 1;
        }
        Self { symbols, states }
    }

    /// The first of a symbol's states. It is used for a stream's last value: no state follows that
    /// value, so any of its symbol's states would do.
    #[inline]
    pub(crate) fn first_state(&self, symbol: usize) -> u32 {
        self.states[self.symbols[symbol].first as usize].into()
    }

    /// Encodes one symbol, working backward. On entry, `state` is the decoder's state after
    /// `symbol`, and on return it is the state that gives `symbol`. Returns the bits that take the
    /// decoder from the earlier state to the later one, and how many bits those are.
    #[inline]
    pub(crate) fn step_back(&self, symbol: usize, state: &mut u32) -> (u32, u32) {
        let SymbolStates { count, first } = self.symbols[symbol];
        let next = *state + STATES as u32;
        let max_bits = STATE_BITS + 1 - bit_width(count.into());
        let bits = max_bits - u32::from(next >> max_bits < count);
        *state = self.states[(first + (next >> bits) - count) as usize].into();
        (next & !(u32::MAX << bits), bits)
    }
}
