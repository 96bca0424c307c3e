//! Stores a table's symbols as their boxes (docs/format.md, "The model").
//!
//! The entropy tables for times are always stored this way. The tables for steps are stored this
//! way only in format 1; later formats use `ppq::codeword_paths`.

use super::symbol::{MAX_OFFSET_BITS, Symbol};
use super::table::MAX_SYMBOLS;
use crate::bits::{BitReader, BitWriter};
use crate::malformed::{DecodeResult, require};

/// Writes the symbols as one list for each of their fields.
pub(crate) fn write_boxes(symbols: &[Symbol], out: &mut BitWriter) {
    out.write_number(symbols.len() as u64);
    // The symbols are sorted, so a field that they are sorted by is written as differences.
    let x_bits = field(symbols, |symbol| symbol.offset_bits[0].into());
    out.write_list(&differences(&x_bits));
    let fewer_y_bits = field(symbols, |symbol| {
        i64::from(symbol.offset_bits[0]) - i64::from(symbol.offset_bits[1])
    });
    out.write_list(&fewer_y_bits);
    for axis in 0..2 {
        // A box mostly starts at a multiple of its own size, so the low bits are all alike.
        let high =
            field(symbols, |symbol| (symbol.corner[axis] >> symbol.offset_bits[axis]).into());
        let low = field(symbols, |symbol| {
            (symbol.corner[axis] & ((1 << symbol.offset_bits[axis]) - 1)).into()
        });
        out.write_list(&differences(&high));
        out.write_list(&low);
    }
}

/// Reads what [`write_boxes`] wrote, and checks that each symbol fits in a decoder's entry.
pub(crate) fn read_boxes(reader: &mut BitReader) -> DecodeResult<Vec<Symbol>> {
    let count = reader.read_count(MAX_SYMBOLS)?;
    let x_bits = running_totals(read_field(reader, count)?);
    let fewer_y_bits = read_field(reader, count)?;
    let x_high = running_totals(read_field(reader, count)?);
    let x_low = read_field(reader, count)?;
    let y_high = running_totals(read_field(reader, count)?);
    let y_low = read_field(reader, count)?;

    let mut symbols = Vec::with_capacity(count);
    for i in 0..count {
        let y_bits = x_bits[i].wrapping_sub(fewer_y_bits[i]) as u32;
        let x_bits = x_bits[i] as u32;
        require(x_bits < 32 && y_bits < 16)?;
        let symbol = Symbol {
            offset_bits: [x_bits, y_bits],
            corner: [x_high[i] << x_bits | x_low[i], y_high[i] << y_bits | y_low[i]],
        };
        require(symbol == Symbol::ESCAPE || x_bits + y_bits <= MAX_OFFSET_BITS)?;
        symbols.push(symbol);
    }
    Ok(symbols)
}

/// One number for each symbol.
fn field(symbols: &[Symbol], of_symbol: impl Fn(&Symbol) -> i64) -> Vec<i64> {
    symbols.iter().map(of_symbol).collect()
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
