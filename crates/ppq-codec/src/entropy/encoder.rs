//! Fits entropy tables to a histogram, and then finds the symbol of each value to be written.

use rayon::prelude::*;

use super::context_tables::ContextTables;
use super::cover::{Cover, CoveredValues, Pricing};
use super::histogram::Histogram;
use super::symbol::{Symbol, Value};
use super::table::{MAX_SYMBOLS, Table};
use super::tans::{EncodeTable, ValueToEncode};
use super::value_map::{ValueCount, ValueMap, total_count};

/// About the bits that a symbol takes in a stored table.
const BITS_PER_STORED_SYMBOL: f64 = 16.0;

/// [`ContextTables`], with the look-up structures needed to write the values that they were fitted
/// to.
pub(crate) struct EntropyEncoder {
    pub tables: ContextTables,
    /// One for each table.
    table_encoders: Vec<TableEncoder>,
}

struct TableEncoder {
    table: EncodeTable,
    symbol_index_of_value: ValueMap,
}

impl EntropyEncoder {
    /// Fits tables to exactly the values in `histogram`. `cover` chooses the symbols for the values
    /// of one table, which it receives sorted.
    pub(crate) fn fit(
        histogram: Histogram,
        cover: impl Fn(Pricing, Vec<ValueCount>) -> Cover + Sync,
    ) -> Self {
        let (tables, table_encoders) = histogram
            .counts_by_table
            .into_par_iter()
            .map(|counts| fit_table(counts, &cover))
            .unzip();
        Self { tables: ContextTables::new(histogram.table_of_context, tables), table_encoders }
    }

    /// Finds the table and the symbol for `value`, which the histogram counted as `counted_as`.
    #[inline(always)]
    pub(crate) fn look_up(
        &self,
        context: u16,
        counted_as: Value,
        value: [i64; 2],
    ) -> ValueToEncode<'_> {
        let encoder = &self.table_encoders[self.tables.table_index(context)];
        let symbol_index = encoder.symbol_index_of_value.get(counted_as) as u16;
        ValueToEncode { table: &encoder.table, symbol_index, value }
    }
}

fn fit_table(
    counts: ValueMap,
    cover: impl Fn(Pricing, Vec<ValueCount>) -> Cover,
) -> (Table, TableEncoder) {
    let covered = choose_symbols(&counts, cover);
    let symbols: Vec<Symbol> = covered.iter().map(|covered| covered.symbol).collect();
    let uses: Vec<u64> = covered.iter().map(|covered| total_count(&covered.values)).collect();
    let table = Table::from_counts(symbols, &uses);

    // The map of counts already has every value as a key, so it is reused: each count is
    // overwritten with the index of the value's symbol.
    let mut symbol_index_of_value = counts;
    for (symbol_index, covered) in (0..).zip(&covered) {
        for counted in &covered.values {
            *symbol_index_of_value.get_mut(counted.value) = symbol_index;
        }
    }
    let encoder = TableEncoder { table: EncodeTable::new(&table), symbol_index_of_value };
    (table, encoder)
}

/// Covers one table's values, and returns the symbols in the cover's order. If there are too many
/// for a table, the price of a symbol is doubled until there are not.
fn choose_symbols(
    counts: &ValueMap,
    cover: impl Fn(Pricing, Vec<ValueCount>) -> Cover,
) -> Vec<CoveredValues> {
    let mut values: Vec<ValueCount> = counts.counts().collect();
    values.sort_unstable();
    let mut pricing = Pricing {
        value_count: total_count(&values) as f64,
        bits_per_symbol: BITS_PER_STORED_SYMBOL,
    };
    let mut symbols = cover(pricing, values.clone()).symbols;
    while symbols.len() > MAX_SYMBOLS {
        pricing.bits_per_symbol *= 2.0;
        symbols = cover(pricing, values.clone()).symbols;
    }
    symbols
}
