//! Entropy tables, and which of them each context uses.

use std::hint::select_unpredictable;
use std::sync::OnceLock;

use foldhash::{HashMap, HashMapExt};
use rayon::prelude::*;

use super::tans::{Choice, Encoder, MAX_SYMBOLS, STATES, Symbol, Table};
use crate::bits::{BitReader, BitWriter};
use crate::{DecodeResult, require};

pub(crate) const CONTEXTS: usize = 1024;
/// A table is shared until it has this many values, and its share of this many tables. Tables
/// cost bytes, and decoding slows once they outgrow the processor's cache.
const VALUES_FOR_A_TABLE: u64 = 4000;
const MAX_TABLES: u64 = 96;

/// A step's two coordinates, or a time and zero. Larger values are clamped to an escape.
pub(crate) type Value = [i32; 2];

/// A number for each value. The usual values are found by position, since hashing them all took a
/// quarter of an import.
#[derive(Clone)]
struct ValueMap {
    usual: Vec<u32>,
    others: HashMap<Value, u32>,
}

impl ValueMap {
    const SIDE: i32 = 128;
    const SQUARE: i32 = Self::SIDE * Self::SIDE;
    const LINE: i32 = 4096;

    fn new() -> Self {
        Self { usual: vec![0; (Self::SQUARE + Self::LINE) as usize], others: HashMap::new() }
    }

    /// A square of small steps around zero, and then a line of waits.
    #[inline]
    fn place([x, y]: Value) -> Option<usize> {
        let [column, row] = [x, y].map(|axis| axis.wrapping_add(Self::SIDE / 2) as u32);
        let (in_square, in_line) =
            ((column | row) < Self::SIDE as u32, (y == 0) & (0..Self::LINE).contains(&x));
        // Waits of about a minute fall on either side of the square's edge.
        let place = select_unpredictable(
            in_square,
            row.wrapping_mul(Self::SIDE as u32).wrapping_add(column),
            Self::SQUARE.wrapping_add(x) as u32,
        );
        (in_square | in_line).then_some(place as usize)
    }

    #[inline]
    fn slot(&mut self, value: Value) -> &mut u32 {
        match Self::place(value) {
            Some(place) => &mut self.usual[place],
            None => self.others.entry(value).or_default(),
        }
    }

    #[inline]
    fn get(&self, value: Value) -> u32 {
        Self::place(value).map_or_else(
            || self.others.get(&value).copied().unwrap_or(0),
            |place| self.usual[place],
        )
    }

    /// The values whose number is not zero.
    fn iter(&self) -> impl Iterator<Item = (Value, u32)> {
        let value = |place: i32| match place < Self::SQUARE {
            true => [place % Self::SIDE - Self::SIDE / 2, place / Self::SIDE - Self::SIDE / 2],
            false => [place - Self::SQUARE, 0],
        };
        let usual = (0..)
            .zip(&self.usual)
            .filter(|(_, number)| **number > 0)
            .map(move |(place, &number)| (value(place), number));
        usual.chain(self.others.iter().map(|(&value, &number)| (value, number)))
    }
}

/// How often each value came up in each table.
#[derive(Clone)]
pub struct Histogram {
    table_of: Vec<u16>,
    counts: Vec<ValueMap>,
}

impl Histogram {
    /// Gives each context a table, by how often it comes up. A rare one shares with its
    /// neighbours: at first with those equal but for the lowest bit, and so on up.
    pub fn for_contexts(uses: &[u64; CONTEXTS]) -> Self {
        let enough = (uses.iter().sum::<u64>() / MAX_TABLES).max(VALUES_FOR_A_TABLE);
        let (mut table_of, mut tables, mut left) = (vec![0; CONTEXTS], 0, *uses);
        for width in (0..=CONTEXTS.ilog2()).map(|bits| 1 << bits) {
            for (uses, table_of) in left.chunks_mut(width).zip(table_of.chunks_mut(width)) {
                if uses.iter().sum::<u64>() >= if width == CONTEXTS { 1 } else { enough } {
                    uses.iter()
                        .zip(table_of)
                        .filter(|(uses, _)| **uses > 0)
                        .for_each(|(_, table)| *table = tables);
                    uses.fill(0);
                    tables += 1;
                }
            }
        }
        // An unused context goes with the one before, which makes the list short to store.
        (1..CONTEXTS)
            .filter(|&context| uses[context] == 0)
            .for_each(|context| table_of[context] = table_of[context - 1]);
        Self { table_of, counts: vec![ValueMap::new(); tables.into()] }
    }

    #[inline(always)]
    pub fn add(&mut self, context: u16, value: Value) {
        *self.counts[usize::from(self.table_of[usize::from(context)])].slot(value) += 1;
    }

    pub fn merged(mut self, other: Self) -> Self {
        for (ours, theirs) in self.counts.iter_mut().zip(&other.counts) {
            theirs.iter().for_each(|(value, count)| *ours.slot(value) += count);
        }
        self
    }

    pub fn values(&self) -> impl Iterator<Item = (Value, u32)> {
        self.counts.iter().flat_map(ValueMap::iter)
    }
}

/// Values with their counts.
pub(crate) type Counts = Vec<(Value, u32)>;

/// A way to cover some values with symbols, and its size in bits.
#[derive(Default)]
pub struct Cover {
    pub bits: f64,
    pub symbols: Vec<(Symbol, Counts)>,
}

impl Cover {
    pub fn add(&mut self, other: Self) {
        self.bits += other.bits;
        self.symbols.extend(other.symbols);
    }
}

/// Prices symbols in a table of `total` values.
#[derive(Clone, Copy)]
pub struct Pricing {
    total: f64,
    symbol_bits: f64,
}

impl Pricing {
    /// The bits to name one symbol `count` times and to store it, without offsets. A rare symbol
    /// still takes a whole state from the others.
    pub fn naming(&self, count: u64) -> f64 {
        let (count, least) = (count as f64, self.total / STATES as f64);
        let share = count.max(least);
        count * (self.total / share).log2()
            + (share - count) * std::f64::consts::LOG2_E
            + self.symbol_bits
    }

    /// One symbol for all of `values`, or what `split` makes of them, whichever is smaller.
    pub fn cheaper(
        &self,
        symbol: Symbol,
        values: Counts,
        split: impl FnOnce(&Counts) -> Cover,
    ) -> Cover {
        let (count, offset_bits) = (total(&values), symbol.bits[0] + symbol.bits[1]);
        let offsets = (count * u64::from(offset_bits)) as f64;
        let bits = self.naming(count) + offsets;
        let parts = (offsets > self.symbol_bits / 2.0).then(|| split(&values));
        parts
            .filter(|parts| parts.bits < bits)
            .unwrap_or(Cover { bits, symbols: vec![(symbol, values)] })
    }
}

pub(crate) fn total(values: &[(Value, u32)]) -> u64 {
    values.iter().map(|&(_, count)| u64::from(count)).sum()
}

/// The stored tables of one stream: the times' or the steps'.
#[derive(Debug)]
pub struct Tables {
    table_of: Vec<u16>,
    tables: Vec<Table>,
    decoder: OnceLock<(Box<[u32; CONTEXTS]>, Vec<u64>)>,
}

/// [`Tables`] with what an encoder needs beside them.
pub(crate) struct Encoding {
    pub tables: Tables,
    encoders: Vec<(Encoder, ValueMap)>,
}

impl Encoding {
    /// Fits tables to exactly the values in `histogram`.
    pub(crate) fn fit(
        histogram: Histogram,
        cover: impl Fn(Pricing, Counts) -> Cover + Sync,
    ) -> Self {
        let (tables, encoders) =
            histogram.counts.into_par_iter().map(|counts| fit_table(counts, &cover)).unzip();
        Self {
            tables: Tables { table_of: histogram.table_of, tables, decoder: OnceLock::new() },
            encoders,
        }
    }

    /// How to encode a value that the tables were fitted to. `key` is the value as it was counted.
    #[inline(always)]
    pub(crate) fn choose(&self, context: u16, key: Value, value: [i64; 2]) -> Choice<'_> {
        let (table, symbols) =
            &self.encoders[usize::from(self.tables.table_of[usize::from(context)])];
        Choice { table, symbol: symbols.get(key) as u16, value }
    }
}

fn fit_table(
    mut counts: ValueMap,
    cover: impl Fn(Pricing, Counts) -> Cover,
) -> (Table, (Encoder, ValueMap)) {
    let mut values: Counts = counts.iter().collect();
    values.sort_unstable();
    let mut pricing = Pricing { total: total(&values) as f64, symbol_bits: 16.0 };
    let mut symbols = cover(pricing, values.clone()).symbols;
    while symbols.len() > MAX_SYMBOLS {
        pricing.symbol_bits *= 2.0;
        symbols = cover(pricing, values.clone()).symbols;
    }
    symbols.sort_by_key(|(symbol, _)| *symbol);
    let table = Table::from_counts(
        &symbols.iter().map(|(symbol, values)| (*symbol, total(values))).collect::<Vec<_>>(),
    );
    // The same map now gives each value's symbol.
    for (index, (_, values)) in (0..).zip(&symbols) {
        values.iter().for_each(|&(value, _)| *counts.slot(value) = index);
    }
    let encoder = Encoder::new(&table);
    (table, (encoder, counts))
}

impl Tables {
    /// Where each context's table starts, and the entries of all tables.
    #[inline(always)]
    pub fn decoder(&self) -> (&[u32; CONTEXTS], &[u64]) {
        let (starts, entries) = self.decoder.get_or_init(|| {
            let mut entries = Vec::with_capacity(self.tables.len() * STATES);
            self.tables.iter().for_each(|table| table.append_decoder(&mut entries));
            (
                Box::new(std::array::from_fn(|context| {
                    u32::from(self.table_of[context]) * STATES as u32
                })),
                entries,
            )
        });
        (starts, entries)
    }

    /// The memory that the tables take once they have been used.
    pub fn weight(&self) -> usize {
        self.tables.len() * STATES * 10 + CONTEXTS * 6
    }

    pub fn write(&self, out: &mut BitWriter) {
        out.number(self.tables.len() as u64);
        for run in self.table_of.chunk_by(|a, b| a == b) {
            out.golomb(run.len() as u64 - 1, 0);
            out.bits(run[0].into(), crate::bits::width(self.tables.len() as u64));
        }
        self.tables.iter().for_each(|table| table.write(out));
    }

    pub fn read(from: &mut BitReader) -> DecodeResult<Self> {
        let count = from.count(CONTEXTS)?;
        let mut table_of = Vec::with_capacity(CONTEXTS);
        while table_of.len() < CONTEXTS {
            let (more, table) = (from.golomb(0)?, from.bits(crate::bits::width(count as u64))?);
            require(more < (CONTEXTS - table_of.len()) as u64 && table < count.max(1) as u64)?;
            table_of.extend(std::iter::repeat_n(table as u16, more as usize + 1));
        }
        let tables = (0..count).map(|_| Table::read(from)).collect::<DecodeResult<_>>()?;
        Ok(Self { table_of, tables, decoder: OnceLock::new() })
    }
}
