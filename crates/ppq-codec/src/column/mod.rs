//! The codec of extra columns (docs/format.md, "Coded columns").
//!
//! It codes one column of one file, exactly. It knows no types: the store turns each value into a
//! *word*, an `i64` that sorts as the value does, and back. The way from words to bits is:
//!
//! 1. Each word becomes a *key*, a number that is small and that changes little where the value
//!    changes little. Key 0 is null. [`key_map`] does this with a [`grid`], such as the multiples
//!    of 0.1, and with a list of the values that are on no grid. A column that follows the fixes'
//!    own times has those taken off first, by a [`clock`].
//! 2. Equal keys in a row make a *run*. A [`page`] holds the runs of a few segments, as three kinds
//!    of number: each object's first key, each run's length, and each change of key.
//! 3. Each kind of number has its own entropy code, from [`number_code`].
//!
//! A [`chunk`] is the pages of one block, with the range of values in each. The [`model`] holds
//! what all the chunks of a file share. [`choice`] tries the ways to make keys and to predict them
//! on the column's own data, and [`encoder`] writes the column in the best of them.

mod bins;
mod choice;
mod chunk;
mod clock;
mod contexts;
mod dictionary;
mod encoder;
mod grid;
mod key_map;
mod model;
mod number_code;
mod page;
#[cfg(test)]
mod round_trip;
mod runs;
mod word;

pub use self::chunk::{KeyRange, Page};
pub use self::encoder::{EncodedColumn, encode_column};
pub use self::model::{ColumnModel, WordRange};
pub use self::runs::{ColumnValues, SegmentRows, WordRuns};
pub use self::word::{ValueKind, double_of_word, single_of_word, word_of_double, word_of_single};
