//! What all the chunks of one column of one file share, and how they are decoded with it
//! (docs/format.md, "A column's model").

use super::chunk::{KeyRange, Page, read_directory};
use super::clock::Clock;
use super::key_map::{KeyMap, KeyMapDraft};
use super::number_code::{read_numbers, write_numbers};
use super::page::{PageDecoder, PageEncoder};
use super::runs::{SegmentRows, WordRuns};
use crate::bits::{BitReader, BitWriter};
use crate::geometry::TimeSpan;
use crate::malformed::{DecodeResult, require};

/// What is known of the values of some rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WordRange {
    /// No word is less than the first of these, or greater than the second. It is `None` if all the
    /// rows are null.
    pub bounds: Option<[i64; 2]>,
    /// Whether any of the rows is null.
    pub has_nulls: bool,
}

/// A model as an encoder has it.
pub(super) struct ModelDraft<'a> {
    pub clock: Option<Clock>,
    pub key_map: &'a KeyMapDraft,
    pub object_keys: &'a [u64],
    /// `None` if every row has its object's key.
    pub pages: Option<&'a PageEncoder>,
    pub block_ranges: &'a [KeyRange],
}

impl ModelDraft<'_> {
    pub(super) fn to_bytes(&self) -> Vec<u8> {
        let mut out = BitWriter::default();
        out.write_flag(self.clock.is_some());
        if let Some(clock) = self.clock {
            clock.write(&mut out);
        }
        self.key_map.write(&mut out);
        out.write_flag(!self.object_keys.is_empty());
        if !self.object_keys.is_empty() {
            write_numbers(self.object_keys.iter().map(|&key| key as i64), &mut out);
        }
        out.write_flag(self.pages.is_some());
        if let Some(pages) = self.pages {
            pages.write_codes(&mut out);
        }
        KeyRange::write_all(self.block_ranges, &mut out);
        out.finish()
    }
}

/// One column's model, ready to decode its chunks.
#[derive(Debug)]
pub struct ColumnModel {
    clock: Option<Clock>,
    key_map: KeyMap,
    /// For each object, its usual key. It may be empty if there are pages.
    object_keys: Vec<u64>,
    /// `None` if every row has its object's key. The chunks are then empty.
    pages: Option<PageDecoder>,
    block_ranges: Vec<KeyRange>,
}

impl ColumnModel {
    /// Reads the model of a column in a file of so many objects and blocks.
    pub fn read(bytes: &[u8], objects: usize, blocks: usize) -> DecodeResult<Self> {
        let reader = &mut BitReader::starting_at(bytes, 0);
        let clock = if reader.read_flag()? { Some(Clock::read(reader)?) } else { None };
        let key_map = KeyMap::read(reader)?;
        let object_keys =
            if reader.read_flag()? { read_numbers(objects, reader)? } else { Vec::new() };
        let pages = if reader.read_flag()? { Some(PageDecoder::read(reader)?) } else { None };
        let block_ranges = KeyRange::read_all(blocks, reader)?;
        let object_keys = object_keys.into_iter().map(|key| key as u64).collect();
        Ok(Self { clock, key_map, object_keys, pages, block_ranges })
    }

    /// Whether the column is coded against the rows' times, so that [`Self::add_times`] must finish
    /// what [`Self::decode_page`] gives.
    pub fn needs_times(&self) -> bool {
        self.clock.is_some()
    }

    /// The range of the values in the block at `index`, which must be one of the file's.
    pub fn block_range(&self, index: usize) -> KeyRange {
        self.block_ranges[index]
    }

    /// Bounds on the words of rows whose keys are in `range` and whose times are within `span`.
    pub fn word_range(&self, range: KeyRange, span: TimeSpan) -> WordRange {
        let least = self.key_map.word_of(range.least);
        let greatest = self.key_map.word_of(range.greatest);
        let bounds = match self.clock {
            None => [least, greatest],
            Some(clock) => [
                clock.bounding_word(least, span.first).unwrap_or(i64::MIN),
                clock.bounding_word(greatest, span.last).unwrap_or(i64::MAX),
            ],
        };
        WordRange { bounds: (range.least != 0).then_some(bounds), has_nulls: range.has_nulls }
    }

    /// The pages in the chunk of the block at `index`, which has `segment_count` segments.
    pub fn pages(
        &self,
        index: usize,
        chunk: &[u8],
        segment_count: usize,
    ) -> DecodeResult<Vec<Page>> {
        let range = self.block_range(index);
        if self.pages.is_none() {
            return Ok(vec![Page { segments: 0..segment_count, range, position: 0 }]);
        }
        read_directory(chunk, segment_count, range)
    }

    /// Adds the rows of one of a chunk's pages to `out`. `segments` are the page's own, and may stop
    /// short after the last of any object.
    pub fn decode_page(
        &self,
        chunk: &[u8],
        page: &Page,
        segments: &[SegmentRows],
        out: &mut WordRuns,
    ) -> DecodeResult<()> {
        let mut add_runs = |keys: &[u64], lengths: &[u32]| {
            out.words.extend(keys.iter().map(|&key| self.key_map.word_of(key)));
            out.valid.extend(keys.iter().map(|&key| key != 0));
            out.lengths.extend_from_slice(lengths);
        };
        if let Some(pages) = &self.pages {
            let reader = BitReader::starting_at(chunk, page.position);
            return pages.decode(reader, segments, &self.object_keys, &mut add_runs);
        }
        for segment in segments {
            add_runs(
                &[self.object_keys.get(segment.object as usize).copied().unwrap_or(0)],
                &[segment.rows],
            );
        }
        Ok(())
    }

    /// Turns decoded runs into the column's words, given the time of each of their rows. That
    /// changes nothing unless the column [needs times](Self::needs_times).
    pub fn add_times(&self, runs: WordRuns, times: &[i64]) -> DecodeResult<WordRuns> {
        let Some(clock) = self.clock else { return Ok(runs) };
        let mut rows = WordRuns::default();
        for (offset, &time) in runs.rows().zip(times) {
            rows.push(offset.map(|offset| clock.word_of(offset, time)), 1);
        }
        require(rows.lengths.len() == runs.row_count())?;
        Ok(rows)
    }

    /// The bytes that it takes in memory.
    pub fn memory_bytes(&self) -> usize {
        self.key_map.memory_bytes()
            + size_of_val(&self.object_keys[..])
            + size_of_val(&self.block_ranges[..])
            + self.pages.as_ref().map_or(0, PageDecoder::memory_bytes)
    }
}
