//! One entropy table: its symbols, their shares of the coder's states, and its stored form
//! (docs/format.md, "The model").

use super::symbol::{MAX_OFFSET_BITS, STATES, Symbol};
use crate::bits::{BitReader, BitWriter};
use crate::malformed::{DecodeResult, require};

/// The most symbols in a table.
pub(super) const MAX_SYMBOLS: usize = STATES / 2;

/// A symbol of a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct TableSymbol {
    pub symbol: Symbol,
    /// How many of the coder's states it has. Naming it takes about log₂(`STATES` / `states`) bits.
    pub states: u32,
}

/// Symbols that between them have all of the coder's states.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Table {
    pub symbols: Vec<TableSymbol>,
}

impl Table {
    /// A table for `symbols`, each of which comes up as often as `counts` says.
    pub(super) fn from_counts(symbols: &[Symbol], counts: &[u64]) -> Self {
        let symbols = symbols.iter().zip(share_out_states(counts));
        Self { symbols: symbols.map(|(&symbol, states)| TableSymbol { symbol, states }).collect() }
    }

    /// For each state, the index of its symbol (docs/format.md, "Entropy decoding").
    ///
    /// This is a counting sort of all the symbols' [`ranks`], so each symbol's states are spread
    /// evenly through the table.
    pub(super) fn symbol_of_each_state(&self) -> [u16; STATES] {
        let mut next_state_of_rank = [0u16; STATES + 1];
        for symbol in &self.symbols {
            for rank in ranks(symbol.states) {
                next_state_of_rank[rank + 1] += 1;
            }
        }
        for rank in 0..STATES {
            next_state_of_rank[rank + 1] += next_state_of_rank[rank];
        }
        let mut symbol_of_state = [0; STATES];
        for (symbol_index, symbol) in (0..).zip(&self.symbols) {
            for rank in ranks(symbol.states) {
                symbol_of_state[usize::from(next_state_of_rank[rank])] = symbol_index;
                next_state_of_rank[rank] += 1;
            }
        }
        symbol_of_state
    }

    /// Writes the symbols as one list for each of their fields.
    pub(super) fn write(&self, out: &mut BitWriter) {
        out.write_number(self.symbols.len() as u64);
        // The symbols are sorted, so a field that they are sorted by is written as differences.
        let x_bits = self.field(|symbol| symbol.offset_bits[0].into());
        out.write_list(&differences(&x_bits));
        let fewer_y_bits = self
            .field(|symbol| i64::from(symbol.offset_bits[0]) - i64::from(symbol.offset_bits[1]));
        out.write_list(&fewer_y_bits);
        for axis in 0..2 {
            // A box mostly starts at a multiple of its own size, so the low bits are all alike.
            let high =
                self.field(|symbol| (symbol.corner[axis] >> symbol.offset_bits[axis]).into());
            let low = self.field(|symbol| {
                (symbol.corner[axis] & ((1 << symbol.offset_bits[axis]) - 1)).into()
            });
            out.write_list(&differences(&high));
            out.write_list(&low);
        }
        let states: Vec<i64> = self.symbols.iter().map(|symbol| symbol.states.into()).collect();
        out.write_list(&states);
    }

    /// Reads a table, and checks all that the decoder relies on to stay within its entries.
    pub(super) fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        let count = reader.read_count(MAX_SYMBOLS)?;
        let x_bits = running_totals(read_field(reader, count)?);
        let fewer_y_bits = read_field(reader, count)?;
        let x_high = running_totals(read_field(reader, count)?);
        let x_low = read_field(reader, count)?;
        let y_high = running_totals(read_field(reader, count)?);
        let y_low = read_field(reader, count)?;
        let states = read_field(reader, count)?;

        let mut symbols = Vec::with_capacity(count);
        for i in 0..count {
            let y_bits = x_bits[i].wrapping_sub(fewer_y_bits[i]) as u32;
            let x_bits = x_bits[i] as u32;
            require(x_bits < 32 && y_bits < 16)?;
            require((1..=STATES as i32).contains(&states[i]))?;
            let symbol = Symbol {
                offset_bits: [x_bits, y_bits],
                corner: [x_high[i] << x_bits | x_low[i], y_high[i] << y_bits | y_low[i]],
            };
            require(symbol == Symbol::ESCAPE || x_bits + y_bits <= MAX_OFFSET_BITS)?;
            symbols.push(TableSymbol { symbol, states: states[i] as u32 });
        }
        require(states.iter().sum::<i32>() == STATES as i32)?;
        Ok(Self { symbols })
    }

    /// One number for each symbol.
    fn field(&self, of_symbol: impl Fn(&Symbol) -> i64) -> Vec<i64> {
        self.symbols.iter().map(|symbol| of_symbol(&symbol.symbol)).collect()
    }
}

/// Shares out the states in proportion to `counts`. Every symbol gets at least one.
fn share_out_states(counts: &[u64]) -> Vec<u32> {
    let total: u64 = counts.iter().sum();
    let mut states: Vec<u32> =
        counts.iter().map(|count| (count * STATES as u64 / total).max(1) as u32).collect();
    // Rounding has left states over or given too many. Mend that one state at a time, wherever it
    // saves the most bits or costs the fewest.
    let mut given: u32 = states.iter().sum();
    while given < STATES as u32 {
        let gain = |i: usize| worth_of_another_state(counts[i], states[i]);
        let neediest = (0..states.len()).max_by(|&a, &b| gain(a).total_cmp(&gain(b)));
        states[neediest.unwrap_or(0)] += 1;
        given += 1;
    }
    while given > STATES as u32 {
        let loss = |i: usize| worth_of_another_state(counts[i], states[i] - 1);
        let with_spare = (0..states.len()).filter(|&i| states[i] > 1);
        let cheapest = with_spare.min_by(|&a, &b| loss(a).total_cmp(&loss(b)));
        states[cheapest.unwrap_or(0)] -= 1;
        given -= 1;
    }
    states
}

/// About proportional to the bits that one more state saves a symbol that comes up `count` times.
fn worth_of_another_state(count: u64, states: u32) -> f64 {
    count as f64 / (f64::from(states) + 0.5)
}

/// Where a symbol would like its states to be: the `i`th of `n` at `(2i + 1) / 2n` of the table.
fn ranks(states: u32) -> impl Iterator<Item = usize> {
    // In fixed point, with 16 bits of fraction.
    let table_length = (STATES as u32) << 16;
    (0..states).map(move |i| (((2 * i + 1) * (table_length / (2 * states))) >> 16) as usize)
}

/// Each value less the one before it.
fn differences(values: &[i64]) -> Vec<i64> {
    let mut differences = Vec::with_capacity(values.len());
    let mut previous = 0;
    for &value in values {
        differences.push(value - previous);
        previous = value;
    }
    differences
}

/// Undoes [`differences`].
fn running_totals(mut values: Vec<i32>) -> Vec<i32> {
    let mut total = 0i32;
    for value in &mut values {
        total = total.wrapping_add(*value);
        *value = total;
    }
    values
}

/// Reads one number for each of `count` symbols.
fn read_field(reader: &mut BitReader, count: usize) -> DecodeResult<Vec<i32>> {
    Ok(reader.read_list(count)?.into_iter().map(|value| value as i32).collect())
}
