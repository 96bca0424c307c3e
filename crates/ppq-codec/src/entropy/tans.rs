//! Table-driven entropy coding (tANS) of boxes of integer pairs.
//!
//! A symbol stands for a box. The coder names the box, and the value's offsets within it follow
//! as plain bits, so one table look-up decodes a whole value. Written by hand because segments
//! are tens of bytes long and switch tables at every symbol, which no general coder allows for.

use crate::bits::{BitReader, BitWriter, low, width, zigzag};
use crate::{DecodeResult, require};

pub(crate) const STATE_BITS: u32 = 10;
pub(crate) const STATES: usize = 1 << STATE_BITS;
/// With the state's bits, a symbol then always fits in 32.
pub(crate) const MAX_OFFSET_BITS: u32 = 32 - STATE_BITS;
pub(super) const MAX_SYMBOLS: usize = STATES / 2;

/// The values from `corner` up that offsets of `bits` bits can reach.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Symbol {
    pub bits: [u32; 2],
    /// Two signed 16-bit numbers for a step, or one 32-bit number for a time.
    pub corner: [i32; 2],
}

impl Symbol {
    /// A value too large for any box, such as a jump. It follows in a Golomb code.
    pub const ESCAPE: Self = Self { bits: [MAX_OFFSET_BITS + 1, 0], corner: [0, 0] };
}

/// The order of the Golomb code that follows an escape.
pub(crate) const ESCAPE_ORDER: u32 = 12;

/// Symbols, and how many of the coder's states each has.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Table {
    pub symbols: Vec<(Symbol, u32)>,
}

/// What a decoder does in one state. The low half is the symbol's corner.
pub(crate) mod entry {
    pub(crate) const NEXT: u32 = 0;
    pub(crate) const STATE_BITS: u32 = 10;
    pub(crate) const X_BITS: u32 = 14;
    pub(crate) const Y_BITS: u32 = 19;
    pub(crate) const ESCAPE: u32 = 1 << 31;
}

impl Table {
    /// Shares out the states in proportion to the counts. Every symbol gets at least one.
    pub(crate) fn from_counts(counts: &[(Symbol, u64)]) -> Self {
        let total: u64 = counts.iter().map(|(_, count)| count).sum();
        let mut states: Vec<u32> =
            counts.iter().map(|(_, count)| (count * STATES as u64 / total).max(1) as u32).collect();
        let gain = |i: usize, from: u32| counts[i].1 as f64 / (f64::from(from) + 0.5);
        let mut given: u32 = states.iter().sum();
        while given != STATES as u32 {
            let all = 0..states.len();
            if given < STATES as u32 {
                let best = all.max_by(|&a, &b| gain(a, states[a]).total_cmp(&gain(b, states[b])));
                states[best.unwrap_or(0)] += 1;
                given += 1;
            } else {
                let spare = all.filter(|&i| states[i] > 1);
                let least = spare
                    .min_by(|&a, &b| gain(a, states[a] - 1).total_cmp(&gain(b, states[b] - 1)));
                states[least.unwrap_or(0)] -= 1;
                given -= 1;
            }
        }
        Self { symbols: counts.iter().map(|(symbol, _)| *symbol).zip(states).collect() }
    }

    /// For each state, its symbol. Each symbol's states are spread evenly: its `i`th of `n` is
    /// ranked by `(2i + 1) / 2n`.
    fn spread(&self) -> [u16; STATES] {
        let ranks = |states: u32| {
            let stride = (STATES as u32) << 16;
            (0..states).map(move |i| (((2 * i + 1) * (stride / (2 * states))) >> 16) as usize)
        };
        let mut starts = [0u16; STATES + 1];
        self.symbols
            .iter()
            .flat_map(|&(_, states)| ranks(states))
            .for_each(|rank| starts[rank + 1] += 1);
        (0..STATES).for_each(|rank| starts[rank + 1] += starts[rank]);
        let mut spread = [0; STATES];
        for (symbol, &(_, states)) in (0..).zip(&self.symbols) {
            for rank in ranks(states) {
                spread[usize::from(starts[rank])] = symbol;
                starts[rank] += 1;
            }
        }
        spread
    }

    /// Appends an entry for each state; see [`entry`].
    pub(crate) fn append_decoder(&self, entries: &mut Vec<u64>) {
        let mut seen: Vec<u32> = self.symbols.iter().map(|&(_, states)| states).collect();
        entries.extend(self.spread().map(|index| {
            let (symbol, rank) =
                (self.symbols[usize::from(index)].0, &mut seen[usize::from(index)]);
            let state_bits = STATE_BITS + 1 - width(u64::from(*rank));
            let next = (*rank << state_bits) - STATES as u32;
            *rank += 1;
            let offsets = match symbol {
                Symbol::ESCAPE => entry::ESCAPE,
                _ => symbol.bits[0] << entry::X_BITS | symbol.bits[1] << entry::Y_BITS,
            };
            let corner = symbol.corner[0].wrapping_add(symbol.corner[1] << 16) as u32;
            u64::from(next << entry::NEXT | state_bits << entry::STATE_BITS | offsets) << 32
                | u64::from(corner)
        }));
    }

    pub(crate) fn write(&self, out: &mut BitWriter) {
        out.number(self.symbols.len() as u64);
        let column = |field: &dyn Fn(&(Symbol, u32)) -> i64| {
            self.symbols.iter().map(field).collect::<Vec<_>>()
        };
        let differences = |values: Vec<i64>| {
            values
                .iter()
                .scan(0, |last, &value| Some(value - std::mem::replace(last, value)))
                .collect::<Vec<_>>()
        };
        out.list(&differences(column(&|(symbol, _)| symbol.bits[0].into())));
        out.list(&column(&|(symbol, _)| i64::from(symbol.bits[0]) - i64::from(symbol.bits[1])));
        for axis in 0..2 {
            // A box mostly starts at a multiple of its own size, so the low bits are all alike.
            out.list(&differences(column(&|(symbol, _)| {
                (symbol.corner[axis] >> symbol.bits[axis]).into()
            })));
            out.list(&column(&|(symbol, _)| {
                (symbol.corner[axis] & ((1 << symbol.bits[axis]) - 1)).into()
            }));
        }
        out.list(&column(&|&(_, states)| states.into()));
    }

    pub(crate) fn read(from: &mut BitReader) -> DecodeResult<Self> {
        let count = from.count(MAX_SYMBOLS)?;
        let mut column = |summed: bool| -> DecodeResult<Vec<i32>> {
            let mut last = 0i32;
            let mut next = |value: i64| {
                last = (value as i32).wrapping_add(if summed { last } else { 0 });
                last
            };
            Ok(from.list(count)?.into_iter().map(&mut next).collect())
        };
        let (x_bits, fewer) = (column(true)?, column(false)?);
        let corners = [(column(true)?, column(false)?), (column(true)?, column(false)?)];
        let states = column(false)?;
        let mut symbols = Vec::with_capacity(count);
        for i in 0..count {
            let bits = [x_bits[i] as u32, x_bits[i].wrapping_sub(fewer[i]) as u32];
            require(bits[0] < 32 && bits[1] < 16 && (1..=STATES as i32).contains(&states[i]))?;
            let corner = [0, 1].map(|axis| corners[axis].0[i] << bits[axis] | corners[axis].1[i]);
            let symbol = Symbol { bits, corner };
            require(symbol == Symbol::ESCAPE || bits[0] + bits[1] <= MAX_OFFSET_BITS)?;
            symbols.push((symbol, states[i] as u32));
        }
        require(states.iter().sum::<i32>() == STATES as i32)?;
        Ok(Self { symbols })
    }
}

/// One table, arranged for encoding.
pub(crate) struct Encoder {
    /// Each symbol, its number of states and where they start in `states`.
    symbols: Vec<(Symbol, u32, u32)>,
    states: Vec<u16>,
}

impl Encoder {
    pub(crate) fn new(table: &Table) -> Self {
        let mut start = 0;
        let mut place = |&(symbol, states): &(Symbol, u32)| {
            start += states;
            (symbol, states, start - states)
        };
        let symbols = table.symbols.iter().map(&mut place).collect();
        let spread = table.spread();
        let mut states: Vec<u16> = (0..STATES as u16).collect();
        states.sort_by_key(|&state| spread[usize::from(state)]);
        Self { symbols, states }
    }
}

/// A value to encode: the table to use, and the symbol of it that holds the value.
pub(crate) struct Choice<'a> {
    pub table: &'a Encoder,
    pub symbol: u16,
    pub value: [i64; 2],
}

/// Writes the first state, and then each value's offsets and the bits of the next state. The last
/// value needs no next state. An escape is followed by its first `axes` numbers.
#[inline]
pub(crate) fn encode<'a>(
    count: usize,
    choose: impl Fn(usize) -> Choice<'a>,
    axes: usize,
    out: &mut BitWriter,
) {
    // Each value's bits, their number, and whether its numbers come before them.
    let mut words = vec![(0u32, 0u8, false); count];
    // Look-ups that miss the cache overlap in a loop of their own.
    let choices: Vec<Choice> = (0..count).map(choose).collect();
    let mut state = 0;
    for (index, word) in words.iter_mut().enumerate().rev() {
        let Choice { table, symbol, value } = choices[index];
        let (symbol, states, start) = table.symbols[usize::from(symbol)];
        let (mut rank, mut bits, next) = (states, 0, state + STATES as u32);
        if index + 1 < count {
            let most = STATE_BITS + 1 - width(states.into());
            bits = most - u32::from(next >> most < states);
            rank = next >> bits;
        }
        state = u32::from(table.states[(start + rank - states) as usize]);
        let escaped = symbol.bits[0] > MAX_OFFSET_BITS;
        let [x_bits, y_bits] = if escaped { [0; 2] } else { symbol.bits };
        let [x, y] =
            [0, 1].map(|axis| (value[axis] as u32).wrapping_sub(symbol.corner[axis] as u32));
        let offsets = low(x, x_bits) | low(y, y_bits) << x_bits;
        *word = (
            offsets | low(next, bits) << (x_bits + y_bits),
            (x_bits + y_bits + bits) as u8,
            escaped,
        );
    }
    out.bits(state.into(), if count > 0 { STATE_BITS } else { 0 });
    for ((word, bits, escaped), choice) in words.into_iter().zip(choices) {
        if escaped {
            choice.value[..axes].iter().for_each(|&axis| out.golomb(zigzag(axis), ESCAPE_ORDER));
        }
        out.bits(word.into(), bits.into());
    }
}
