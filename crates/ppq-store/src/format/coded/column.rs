//! One coded column of one file: from an Arrow array to bytes, and from decoded runs back to arrays.

use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use arrow::datatypes::DataType;
use ppq_codec::column::{
    ColumnModel, ColumnValues, SegmentRows, ValueKind, WordRuns, encode_column,
};
use ppq_codec::{DecodeResult, Malformed};
use ppq_error::Result;

use super::texts::{TextDictionary, has_texts, rank_texts};
use super::words::WordLayout;
use crate::format::unpack_limit::UnpackFailure;

/// How a file's rows are arranged, which is the same for all of its columns.
pub(crate) struct FileRows {
    /// For each row in the order of the blocks and their segments, its index in the arrays given.
    pub sources: Vec<u32>,
    /// The time of each row, in that order.
    pub times: Vec<i64>,
    pub segments: Vec<SegmentRows>,
    /// Each block's segments, as a range of `segments`.
    pub blocks: Vec<Range<usize>>,
    /// The number of ids in the file.
    pub objects: usize,
}

/// A column that has been coded.
pub(crate) struct ColumnBytes {
    pub(super) model: Vec<u8>,
    /// Its dictionary if it is of texts, and else nothing.
    pub(super) texts: Vec<u8>,
    /// Each block's chunk.
    pub(super) chunks: Vec<Vec<u8>>,
}

/// Codes one column, unless it is one that stays in Parquet's encodings.
pub(crate) fn code_column(array: &dyn Array, rows: &FileRows) -> Result<Option<ColumnBytes>> {
    let (kind, words, texts) = match WordLayout::of(array.data_type()) {
        Some(layout) => match layout.words_at(array, &rows.sources) {
            Some(words) => (layout.value_kind(), words, Vec::new()),
            None => return Ok(None),
        },
        None if has_texts(array.data_type()) => match rank_texts(array, &rows.sources)? {
            Some(ranked) => (ValueKind::Integer, ranked.words, ranked.dictionary),
            None => return Ok(None),
        },
        None => return Ok(None),
    };
    let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
    let valid: Option<Vec<bool>> =
        nulls.map(|nulls| rows.sources.iter().map(|&row| nulls.is_valid(row as usize)).collect());
    let encoded = encode_column(&ColumnValues {
        kind,
        words: &words,
        valid: valid.as_deref(),
        times: &rows.times,
        segments: &rows.segments,
        blocks: &rows.blocks,
        objects: rows.objects,
    });
    Ok(Some(ColumnBytes { model: encoded.model, texts, chunks: encoded.chunks }))
}

/// A coded column that is open for reading: all of it but its chunks.
#[derive(Debug)]
pub(crate) struct CodedColumn {
    pub model: ColumnModel,
    data_type: DataType,
    meaning: WordMeaning,
}

/// What a column's words stand for.
#[derive(Debug)]
enum WordMeaning {
    Values(WordLayout),
    IndexesOf(TextDictionary),
}

impl CodedColumn {
    /// Opens a column of a file of so many objects and blocks, from the bytes of its model and texts.
    pub(crate) fn read(
        model: &[u8],
        texts: &[u8],
        data_type: &DataType,
        objects: usize,
        blocks: usize,
    ) -> DecodeResult<Self> {
        let meaning = match WordLayout::of(data_type) {
            Some(layout) => WordMeaning::Values(layout),
            None if has_texts(data_type) => {
                WordMeaning::IndexesOf(TextDictionary::read(texts, data_type)?)
            }
            None => return Err(Malformed),
        };
        Ok(Self {
            model: ColumnModel::read(model, objects, blocks)?,
            data_type: data_type.clone(),
            meaning,
        })
    }

    /// If the column is of texts, all of them in order. Its words are indexes into these.
    pub(crate) fn texts(&self) -> Option<&ArrayRef> {
        match &self.meaning {
            WordMeaning::Values(_) => None,
            WordMeaning::IndexesOf(dictionary) => Some(dictionary.texts()),
        }
    }

    /// The value of each row of `runs`. Together they may take up to `max_bytes`.
    pub(crate) fn array_of_rows(
        &self,
        runs: &WordRuns,
        max_bytes: usize,
    ) -> Result<ArrayRef, UnpackFailure> {
        // In a type of fixed width, a null takes as much as a value.
        let row_bytes = match self.data_type {
            DataType::FixedSizeBinary(width) => width as usize,
            _ => self.data_type.primitive_width().unwrap_or(0),
        };
        if runs.row_count().saturating_mul(row_bytes) > max_bytes {
            return Err(UnpackFailure::TooLarge);
        }
        match &self.meaning {
            WordMeaning::Values(layout) => Ok(layout.array_of(&self.data_type, runs)?),
            WordMeaning::IndexesOf(dictionary) => dictionary.array_of(runs, max_bytes),
        }
    }

    /// The value of each of `words`, or the nearest one of its type, in a column that is not of texts.
    pub(crate) fn array_of_words(
        &self,
        words: impl Iterator<Item = Option<i64>>,
    ) -> DecodeResult<ArrayRef> {
        let WordMeaning::Values(layout) = self.meaning else { return Err(Malformed) };
        let mut runs = WordRuns::default();
        for word in words {
            runs.push(word.map(|word| layout.clamp(word)), 1);
        }
        layout.array_of(&self.data_type, &runs)
    }

    /// About the memory that it takes, for the cache to count.
    pub(crate) fn memory_bytes(&self) -> usize {
        let texts_bytes = match &self.meaning {
            WordMeaning::Values(_) => 0,
            WordMeaning::IndexesOf(dictionary) => dictionary.memory_bytes(),
        };
        self.model.memory_bytes() + texts_bytes
    }
}
