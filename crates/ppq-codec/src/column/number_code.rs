//! An entropy code for a series of `i64`s (docs/format.md, "Number codes").
//!
//! A number is the tANS-coded name of its [bin](super::bins), and then its offset in that bin. The
//! bin also names the table for the next number, so that a decoder's state holds the table too, and
//! one look-up decodes a number with no arithmetic on contexts.

use super::bins::{Bin, MAX_BINS, MAX_OFFSET_BITS, bin_indexes, fit_bins};
use super::contexts::{MAX_TABLES, group_contexts};
use crate::bits::{BitReader, BitWriter, MAX_PEEK_BITS, bit_width, low_bits, peek};
use crate::entropy::{STATE_BITS, STATES, StateEncoder, Transition, share_states, transitions};
use crate::malformed::{DecodeResult, require};

/// Numbers to be coded, in series that each start afresh with the first table.
#[derive(Default)]
pub(super) struct NumberSeries {
    pub numbers: Vec<i64>,
    /// Whether each number is the first of its series.
    is_first: Vec<bool>,
    is_within_series: bool,
}

impl NumberSeries {
    /// Makes the next number the first of a series.
    #[inline]
    pub(super) fn restart(&mut self) {
        self.is_within_series = false;
    }

    #[inline]
    pub(super) fn push(&mut self, number: i64) {
        self.numbers.push(number);
        self.is_first.push(!self.is_within_series);
        self.is_within_series = true;
    }
}

/// The stored form of a code.
#[derive(Debug)]
struct NumberCode {
    bins: Vec<Bin>,
    /// For each bin, the table of the number that follows it.
    next_tables: Vec<u8>,
    /// For each table, the number of states of each bin.
    tables: Vec<Vec<u32>>,
}

impl NumberCode {
    fn write(&self, out: &mut BitWriter) {
        out.write_number(self.bins.len() as u64 - 1);
        out.write_number(self.tables.len() as u64 - 1);
        let table_bits = bit_width(self.tables.len() as u64 - 1);
        let mut expected_first = 0i64;
        let mut previous_bits = 0;
        for (bin, &next_table) in self.bins.iter().zip(&self.next_tables) {
            out.write_signed(bin.first.wrapping_sub(expected_first));
            out.write_signed(i64::from(bin.offset_bits) - previous_bits);
            out.write_bits(next_table.into(), table_bits);
            expected_first = bin.first.wrapping_add(1 << bin.offset_bits);
            previous_bits = bin.offset_bits.into();
        }
        for table in &self.tables {
            let mut previous = 0;
            for &states in table {
                out.write_golomb(states.into(), bit_width(previous / 2));
                previous = states.into();
            }
        }
    }

    fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        let bin_count = reader.read_count(MAX_BINS - 1)? + 1;
        let table_count = reader.read_count(MAX_TABLES - 1)? + 1;
        let mut code = Self { bins: Vec::new(), next_tables: Vec::new(), tables: Vec::new() };
        let mut expected_first = 0i64;
        let mut offset_bits = 0i64;
        for _ in 0..bin_count {
            let first = expected_first.wrapping_add(reader.read_signed()?);
            offset_bits = offset_bits.wrapping_add(reader.read_signed()?);
            let next_table = reader.read_bits(bit_width(table_count as u64 - 1))?;
            require((0..=MAX_OFFSET_BITS.into()).contains(&offset_bits))?;
            require(next_table < table_count as u64)?;
            code.bins.push(Bin { first, offset_bits: offset_bits as u32 });
            code.next_tables.push(next_table as u8);
            expected_first = first.wrapping_add(1 << offset_bits);
        }
        for _ in 0..table_count {
            let mut table = Vec::with_capacity(bin_count);
            let mut states = 0;
            for _ in 0..bin_count {
                states = reader.read_golomb(bit_width(states / 2))?;
                require(states <= STATES as u64)?;
                table.push(states as u32);
            }
            require(table.iter().sum::<u32>() == STATES as u32)?;
            code.tables.push(table);
        }
        Ok(code)
    }
}

/// A code that was fitted to some series, before it is arranged for encoding them.
pub(super) struct FittedCode {
    bins: Vec<Bin>,
    /// The bin of each number.
    bin_indexes: Vec<u8>,
    next_tables: Vec<u8>,
    /// For each table, how often it codes each bin.
    counts: Vec<Vec<u32>>,
    /// About the bits of the numbers and of the stored code.
    pub cost: f64,
}

impl FittedCode {
    pub(super) fn new(series: &NumberSeries) -> Self {
        let bins = fit_bins(&series.numbers);
        let bin_indexes = bin_indexes(&bins, &series.numbers);
        // Context 0 is the start of a series, and context `1 + b` is bin `b`.
        let mut counts = vec![vec![0; bins.len()]; 1 + bins.len()];
        // The first table must exist even if there is nothing to code.
        counts[0][0] = u32::from(bin_indexes.is_empty());
        let mut context = 0;
        let mut offset_bits = 0u64;
        for (&bin, &is_first) in bin_indexes.iter().zip(&series.is_first) {
            let bin = usize::from(bin);
            counts[if is_first { 0 } else { context }][bin] += 1;
            offset_bits += u64::from(bins[bin].offset_bits);
            context = 1 + bin;
        }
        // Groups keep the order of their first contexts, so the start's is table 0.
        let groups = group_contexts(counts);
        let mut next_tables = vec![0; bins.len()];
        for (table, group) in (0..).zip(&groups) {
            for bin in group.contexts.iter().filter_map(|context| context.checked_sub(1)) {
                next_tables[bin] = table;
            }
        }
        let naming_bits: f64 = groups.iter().map(|group| f64::from(group.cost)).sum();
        let cost = naming_bits + offset_bits as f64 + 12.0 * bins.len() as f64;
        let counts = groups.into_iter().map(|group| group.counts).collect();
        Self { bins, bin_indexes, next_tables, counts, cost }
    }
}

/// Encodes the very numbers that its code was fitted to, by their indexes.
pub(super) struct NumberEncoder {
    code: NumberCode,
    series: NumberSeries,
    bin_indexes: Vec<u8>,
    tables: Vec<StateEncoder>,
}

/// One number's bits, ready to be written.
#[derive(Clone, Copy, Default)]
pub(super) struct CodedNumber {
    offset: u64,
    state_bits: u16,
    state_width: u8,
    offset_width: u8,
}

impl CodedNumber {
    #[inline]
    pub(super) fn write(self, out: &mut BitWriter) {
        out.write_bits(self.state_bits.into(), self.state_width.into());
        out.write_bits(self.offset, self.offset_width.into());
    }
}

impl NumberEncoder {
    pub(super) fn fit(series: NumberSeries) -> Self {
        let FittedCode { bins, bin_indexes, next_tables, counts, .. } = FittedCode::new(&series);
        let tables: Vec<Vec<u32>> = counts
            .iter()
            .map(|counts| {
                share_states(&counts.iter().map(|&count| count.into()).collect::<Vec<_>>())
            })
            .collect();
        let encoders = tables.iter().map(|states| StateEncoder::new(states)).collect();
        Self {
            code: NumberCode { bins, next_tables, tables },
            series,
            bin_indexes,
            tables: encoders,
        }
    }

    pub(super) fn write_code(&self, out: &mut BitWriter) {
        self.code.write(out);
    }

    /// Codes the number at `index`. tANS encodes backwards, so `state` is the one that the decoder
    /// is to have after the number, and becomes the one that it must have before.
    #[inline]
    pub(super) fn encode(&self, index: usize, state: &mut u32) -> CodedNumber {
        let table = if self.series.is_first[index] {
            0
        } else {
            self.code.next_tables[usize::from(self.bin_indexes[index - 1])]
        };
        let bin_index = usize::from(self.bin_indexes[index]);
        let bin = self.code.bins[bin_index];
        let (state_bits, state_width) = self.tables[usize::from(table)].step_back(bin_index, state);
        CodedNumber {
            offset: self.series.numbers[index].wrapping_sub(bin.first) as u64,
            state_bits: state_bits as u16,
            state_width: state_width as u8,
            offset_width: bin.offset_bits as u8,
        }
    }
}

/// What to do in one state of one table, packed so that more of them stay in the cache.
#[derive(Clone, Copy, Debug)]
struct DecoderEntry(u32);

impl DecoderEntry {
    fn new(transition: Transition, next_table: u8, offset_bits: u32) -> Self {
        let next = u32::from(next_table) * STATES as u32 + transition.next_base;
        Self(
            next << 18
                | (transition.symbol as u32) << 10
                | offset_bits << 4
                | transition.state_bits,
        )
    }

    fn state_bits(self) -> u32 {
        self.0 & 0xf
    }

    fn offset_bits(self) -> u32 {
        self.0 >> 4 & 0x3f
    }

    /// All the bits that the number takes.
    fn bits(self) -> u32 {
        self.state_bits() + self.offset_bits()
    }

    fn bin(self) -> usize {
        usize::from((self.0 >> 10) as u8)
    }

    /// The index of the next entry, before the state's bits are added.
    fn next_base(self) -> u32 {
        self.0 >> 18
    }
}

/// Where a decoder is: its table times the number of states, plus its state.
#[derive(Clone, Copy)]
pub(super) struct DecoderState(u32);

impl DecoderState {
    pub(super) fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        Ok(Self(reader.read_bits(STATE_BITS)? as u32))
    }

    /// Goes to the first table, for a new series or for another code.
    #[inline]
    pub(super) fn restart(&mut self) {
        self.0 %= STATES as u32;
    }
}

/// A code, arranged for decoding.
#[derive(Debug)]
pub(super) struct NumberDecoder {
    entries: Vec<DecoderEntry>,
    bin_firsts: Box<[i64; MAX_BINS]>,
    /// No number takes more bits than this.
    pub max_bits: u32,
}

impl NumberDecoder {
    pub(super) fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        let code = NumberCode::read(reader)?;
        let mut entries = Vec::with_capacity(code.tables.len() * STATES);
        for table in &code.tables {
            entries.extend(transitions(table).map(|transition| {
                let bin = transition.symbol;
                DecoderEntry::new(transition, code.next_tables[bin], code.bins[bin].offset_bits)
            }));
        }
        let bin_firsts = std::array::from_fn(|bin| code.bins.get(bin).map_or(0, |bin| bin.first));
        let max_bits = entries.iter().map(|entry| entry.bits()).max().unwrap_or(0);
        Ok(Self { entries, bin_firsts: Box::new(bin_firsts), max_bits })
    }

    /// Decodes the number at bit `position` of `bytes`. Bits past the end read as zeros, so the
    /// caller checks the position once it has all its numbers.
    #[inline(always)]
    pub(super) fn next(&self, state: &mut DecoderState, bytes: &[u8], position: &mut usize) -> i64 {
        let entry = self.entries[state.0 as usize];
        let mut ahead = peek(bytes, *position);
        if entry.bits() <= MAX_PEEK_BITS {
            return self.next_from(state, &mut ahead, position);
        }
        state.0 = entry.next_base() + low_bits(ahead as u32, entry.state_bits());
        let lower = ahead >> entry.state_bits() & 0xffff_ffff;
        let upper = peek(bytes, *position + entry.state_bits() as usize + 32);
        *position += entry.bits() as usize;
        self.number_in_bin(entry, lower | upper << 32)
    }

    /// As [`Self::next`], from the bits `ahead` of `position`, which must include all of the
    /// number's. Those are shifted out.
    #[inline(always)]
    pub(super) fn next_from(
        &self,
        state: &mut DecoderState,
        ahead: &mut u64,
        position: &mut usize,
    ) -> i64 {
        let entry = self.entries[state.0 as usize];
        state.0 = entry.next_base() + low_bits(*ahead as u32, entry.state_bits());
        let from_offset = *ahead >> entry.state_bits();
        *ahead = from_offset >> entry.offset_bits();
        *position += entry.bits() as usize;
        self.number_in_bin(entry, from_offset)
    }

    /// The number in the entry's bin whose offset is the low bits of `bits`.
    #[inline(always)]
    fn number_in_bin(&self, entry: DecoderEntry, bits: u64) -> i64 {
        let offset = bits & !(u64::MAX << entry.offset_bits());
        self.bin_firsts[entry.bin()].wrapping_add(offset as i64)
    }

    /// The bytes that it takes in memory.
    pub(super) fn memory_bytes(&self) -> usize {
        size_of_val(&self.entries[..]) + size_of_val(&*self.bin_firsts)
    }
}

fn one_series(numbers: impl IntoIterator<Item = i64>) -> NumberSeries {
    let mut series = NumberSeries::default();
    for number in numbers {
        series.push(number);
    }
    series
}

/// About the bits that [`write_numbers`] would write.
pub(super) fn cost_of_numbers(numbers: impl IntoIterator<Item = i64>) -> f64 {
    FittedCode::new(&one_series(numbers)).cost
}

/// Writes numbers whose count the reader knows, with a code of their own.
pub(super) fn write_numbers(numbers: impl IntoIterator<Item = i64>, out: &mut BitWriter) {
    let encoder = NumberEncoder::fit(one_series(numbers));
    let mut state = 0;
    let backwards: Vec<CodedNumber> = (0..encoder.bin_indexes.len())
        .rev()
        .map(|index| encoder.encode(index, &mut state))
        .collect();
    encoder.write_code(out);
    out.write_bits(state.into(), STATE_BITS);
    for number in backwards.into_iter().rev() {
        number.write(out);
    }
}

/// Reads `count` numbers that [`write_numbers`] wrote.
pub(super) fn read_numbers(count: usize, reader: &mut BitReader) -> DecodeResult<Vec<i64>> {
    let decoder = NumberDecoder::read(reader)?;
    let mut state = DecoderState::read(reader)?;
    let bytes = reader.bytes();
    let mut position = reader.bit_offset();
    let numbers = (0..count).map(|_| decoder.next(&mut state, bytes, &mut position)).collect();
    *reader = BitReader::starting_at(bytes, position);
    require(position <= bytes.len() * 8)?;
    Ok(numbers)
}
