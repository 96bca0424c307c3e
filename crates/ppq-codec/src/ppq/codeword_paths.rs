//! Stores the symbols of a table of steps as the paper codes an error: a codeword, and a path down
//! its quadtree (docs/format.md, "Codewords and paths").
//!
//! The paths of one codeword share their beginnings, so they are stored as the tree that they make.
//! A reader resolves each to its box as it loads the model, and decodes with those boxes alone.

use super::codebook::{Codebook, MAX_BITS_PER_AXIS, plain_symbol, symbol_of};
use super::cqc::{Quadrant, Subspace};
use crate::bits::{BitReader, BitWriter};
use crate::entropy::{MAX_SYMBOLS, Symbol};
use crate::malformed::{DecodeResult, Malformed, require};

/// The number of plain symbols, of which the last is the escape.
const PLAIN_SYMBOLS: u32 = MAX_BITS_PER_AXIS + 1;
/// No codeword that is used lies further from zero than this many nodes. A corner has 16 bits.
const MAX_CODEWORD_OFFSET: i64 = 20_000;

/// Writes and reads symbols against one codebook.
pub(crate) struct CodewordPaths<'a> {
    codebook: &'a Codebook,
    /// The codewords in order. A table names one by its index here.
    words: Vec<[i32; 2]>,
}

impl<'a> CodewordPaths<'a> {
    pub(crate) fn new(codebook: &'a Codebook) -> Self {
        Self { codebook, words: codebook.words.iter().copied().collect() }
    }

    /// Writes the symbols that [`Codebook::cover`] chose, which must be in the order in which it
    /// returned them.
    pub(crate) fn write(&self, symbols: &[Symbol], out: &mut BitWriter) {
        let mut with_paths = symbols;
        let mut plain_flags = 0;
        for bits in (1..=PLAIN_SYMBOLS).rev() {
            if let Some(earlier) = with_paths.strip_suffix(&[plain_symbol(bits)]) {
                with_paths = earlier;
                plain_flags |= 1 << (bits - 1);
            }
        }
        let word_of = |symbol: &Symbol| self.codebook.word_of(symbol.corner);
        let by_word: Vec<&[Symbol]> =
            with_paths.chunk_by(|a, b| word_of(a) == word_of(b)).collect();
        out.write_number(by_word.len() as u64);
        let mut next_index = 0;
        for symbols in by_word {
            let word = word_of(&symbols[0]);
            let index = self.words.partition_point(|&earlier| earlier < word);
            out.write_golomb((index - next_index) as u64, 0);
            next_index = index + 1;
            write_tree(self.codebook.square_of(word), symbols, out);
        }
        out.write_bits(plain_flags, PLAIN_SYMBOLS);
    }

    /// Reads one table's symbols, and resolves each to its box.
    pub(crate) fn read(&self, reader: &mut BitReader) -> DecodeResult<Vec<Symbol>> {
        let mut symbols = Vec::new();
        let mut later_words = &self.words[..];
        for _ in 0..reader.read_count(MAX_SYMBOLS)? {
            let skipped = usize::try_from(reader.read_golomb(0)?).map_err(|_| Malformed)?;
            later_words = later_words.get(skipped..).ok_or(Malformed)?;
            let word = *later_words.split_off_first().ok_or(Malformed)?;
            let side = i64::from(self.codebook.side);
            require(
                word.iter().all(|&axis| (i64::from(axis) * side).abs() <= MAX_CODEWORD_OFFSET),
            )?;
            read_tree(self.codebook.square_of(word), reader, &mut symbols)?;
        }
        let plain_flags = reader.read_bits(PLAIN_SYMBOLS)?;
        let plain = (1..=PLAIN_SYMBOLS).filter(|bits| plain_flags >> (bits - 1) & 1 == 1);
        symbols.extend(plain.map(plain_symbol));
        require(symbols.len() <= MAX_SYMBOLS)?;
        Ok(symbols)
    }
}

/// The quadrants of a subspace that have real cells (cells that are not padding), in the order of
/// their codes.
fn children(subspace: Subspace) -> impl Iterator<Item = Subspace> {
    Quadrant::ALL.into_iter().filter_map(move |quadrant| subspace.child(quadrant))
}

/// Whether a subspace has just one real cell, so that every path to it ends there.
fn is_one_cell(subspace: Subspace) -> bool {
    subspace.offset_bits() == [0, 0]
}

/// Writes the paths from `subspace` down to `symbols`, of which there is at least one.
fn write_tree(subspace: Subspace, mut symbols: &[Symbol], out: &mut BitWriter) {
    if is_one_cell(subspace) {
        return;
    }
    let goes_on = symbols != [symbol_of(subspace)];
    out.write_flag(goes_on);
    if goes_on {
        for child in children(subspace) {
            let count = symbols.iter().take_while(|symbol| child.contains(symbol.corner)).count();
            let (inside, later) = symbols.split_at(count);
            out.write_flag(!inside.is_empty());
            if !inside.is_empty() {
                write_tree(child, inside, out);
            }
            symbols = later;
        }
    }
}

fn read_tree(
    subspace: Subspace,
    reader: &mut BitReader,
    symbols: &mut Vec<Symbol>,
) -> DecodeResult<()> {
    if is_one_cell(subspace) || !reader.read_flag()? {
        symbols.push(symbol_of(subspace));
        return require(symbols.len() <= MAX_SYMBOLS);
    }
    for child in children(subspace) {
        if reader.read_flag()? {
            read_tree(child, reader, symbols)?;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    /// Adds the symbols of some random paths, in the order of a cover.
    fn add_random_paths(rng: &mut StdRng, subspace: Subspace, symbols: &mut Vec<Symbol>) {
        if is_one_cell(subspace) || rng.random_bool(0.4) {
            return symbols.push(symbol_of(subspace));
        }
        for child in children(subspace) {
            if rng.random_bool(0.5) {
                add_random_paths(rng, child, symbols);
            }
        }
    }

    #[test]
    fn symbols_come_back_in_their_order_for_any_side() {
        let rng = &mut StdRng::seed_from_u64(1);
        for side in (1..=20).chain([33, 2048]).cycle().take(1000) {
            let mut codebook = Codebook::new(side);
            codebook
                .words
                .extend((0..8).map(|_| [rng.random_range(-2..3), rng.random_range(-2..3)]));
            let mut symbols = Vec::new();
            for &word in &codebook.words {
                add_random_paths(rng, codebook.square_of(word), &mut symbols);
            }
            symbols.truncate(400);
            symbols.extend((1..=PLAIN_SYMBOLS).filter(|_| rng.random_bool(0.3)).map(plain_symbol));

            let paths = CodewordPaths::new(&codebook);
            let mut out = BitWriter::default();
            paths.write(&symbols, &mut out);
            assert_eq!(paths.read(&mut BitReader::starting_at(&out.finish(), 0)), Ok(symbols));
        }
    }
}
