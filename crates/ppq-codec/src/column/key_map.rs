//! Which word each key stands for (docs/format.md, "Keys").
//!
//! Key 0 is null. The next keys are the entries of a list, and all later ones the points of a grid.
//! With an empty list that is plain decimal coding, with a short one it has exceptions such as NaN,
//! and with every value listed it is a dictionary.

use super::grid::{Grid, Notation};
use super::number_code::{cost_of_numbers, read_numbers, write_numbers};
use crate::bits::{BitReader, BitWriter};
use crate::malformed::DecodeResult;

/// The most words in a list. A reader holds the whole list in order to decode any of the column.
pub(super) const MAX_LISTED: usize = 1 << 19;

/// Consecutive entries of a list, which are stored as steps along a grid of their own.
pub(super) struct Sublist {
    grid: Grid,
    points: Vec<u64>,
}

impl Sublist {
    /// For ascending `words`, all of which fit the notation.
    pub(super) fn new(notation: Notation, words: &[i64]) -> Self {
        let integers: Vec<i64> =
            words.iter().filter_map(|&word| notation.integer_of(word)).collect();
        let grid = Grid::through(notation, integers.iter().copied());
        Self { grid, points: integers.iter().map(|&integer| grid.point_of(integer)).collect() }
    }

    fn steps(&self) -> impl Iterator<Item = i64> {
        let previous = std::iter::once(&0).chain(&self.points);
        self.points
            .iter()
            .zip(previous)
            .map(|(point, previous)| point.wrapping_sub(*previous) as i64)
    }
}

/// A key map as an encoder builds it.
pub(super) struct KeyMapDraft {
    pub sublists: Vec<Sublist>,
    pub grid: Grid,
}

impl KeyMapDraft {
    /// About the bits that it takes to store.
    pub(super) fn cost(&self) -> f64 {
        self.sublists.iter().map(|sublist| 64.0 + cost_of_numbers(sublist.steps())).sum()
    }

    pub(super) fn write(&self, out: &mut BitWriter) {
        self.grid.write(out);
        for sublist in self.sublists.iter().filter(|sublist| !sublist.points.is_empty()) {
            out.write_number(sublist.points.len() as u64);
            sublist.grid.write(out);
            write_numbers(sublist.steps(), out);
        }
        out.write_number(0);
    }
}

/// A key map as a decoder uses it.
#[derive(Debug)]
pub(super) struct KeyMap {
    /// The word of each key that is not on the grid. That of null is 0.
    listed: Vec<i64>,
    grid: Grid,
}

impl KeyMap {
    pub(super) fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        let mut map = Self { listed: vec![0], grid: Grid::read(reader)? };
        while let count @ 1.. = reader.read_count(MAX_LISTED + 1 - map.listed.len())? {
            let grid = Grid::read(reader)?;
            let mut point = 0u64;
            for step in read_numbers(count, reader)? {
                point = point.wrapping_add(step as u64);
                map.listed.push(grid.word_at(point));
            }
        }
        Ok(map)
    }

    #[inline]
    pub(super) fn word_of(&self, key: u64) -> i64 {
        match usize::try_from(key).ok().and_then(|index| self.listed.get(index)) {
            Some(&word) => word,
            None => self.grid.word_at(key - (self.listed.len() as u64 - 1)),
        }
    }

    /// The bytes that it takes in memory.
    pub(super) fn memory_bytes(&self) -> usize {
        size_of_val(&self.listed[..])
    }
}
