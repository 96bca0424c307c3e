//! Pages: a column's keys for a few consecutive segments, which decode alone (docs/format.md,
//! "Pages").
//!
//! A *stretch* is a page's rows of one object. It is written as its first key, and then in turn the
//! length of a run and the change to the next run's key. Length 0 means the rest of the stretch, so
//! a value that an object keeps costs next to nothing, however many rows it has.

use std::ops::Range;

use super::number_code::{CodedNumber, DecoderState, NumberDecoder, NumberEncoder, NumberSeries};
use super::runs::{SegmentRows, SegmentedRuns};
use crate::bits::{BitReader, BitWriter, MAX_PEEK_BITS, peek};
use crate::entropy::STATE_BITS;
use crate::malformed::{DecodeResult, require};
use crate::simd::vectorised;

/// How a change of key is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum ChangeForm {
    /// As the new key, which suits categories and noise.
    Key,
    /// As the difference from the last key that was not null, which suits measurements. Between
    /// two values it cannot be 0, so there 0 stands for a change to null.
    Difference,
}

/// A column's keys, as the pages are to write them.
#[derive(Clone, Copy)]
pub(super) struct PageSource<'a> {
    pub segments: &'a [SegmentRows],
    pub runs: &'a SegmentedRuns,
    /// The key of each run.
    pub keys: &'a [u64],
    pub change_form: ChangeForm,
    /// For each object, the key that its stretches' first keys are written as differences from. It
    /// is empty if they are written as they are.
    pub object_keys: &'a [u64],
}

/// The three kinds of number in a page.
#[derive(Clone, Copy)]
enum NumberKind {
    FirstKey,
    Length,
    Change,
}

/// The numbers of some pages, by kind.
#[derive(Default)]
pub(super) struct PageNumbers {
    pub first_keys: NumberSeries,
    pub lengths: NumberSeries,
    pub changes: NumberSeries,
    /// The kind of each number, in the order in which they are written.
    order: Vec<NumberKind>,
}

/// Where a page's numbers end, in each list of [`PageNumbers`].
#[derive(Clone)]
pub(super) struct PageExtent {
    first_keys_end: usize,
    lengths_end: usize,
    changes_end: usize,
    order: Range<usize>,
}

impl PageNumbers {
    /// Adds the page of a range of segments.
    pub(super) fn add_page(&mut self, source: PageSource, segments: Range<usize>) -> PageExtent {
        let order_start = self.order.len();
        let mut first = segments.start;
        for stretch in source.segments[segments].chunk_by(|a, b| a.object == b.object) {
            self.add_stretch(source, stretch, source.runs.runs_of(first..first + stretch.len()));
            first += stretch.len();
        }
        PageExtent {
            first_keys_end: self.first_keys.numbers.len(),
            lengths_end: self.lengths.numbers.len(),
            changes_end: self.changes.numbers.len(),
            order: order_start..self.order.len(),
        }
    }

    fn add_stretch(&mut self, source: PageSource, stretch: &[SegmentRows], runs: Range<usize>) {
        self.first_keys.restart();
        self.lengths.restart();
        self.changes.restart();
        let mut key = source.keys[runs.start];
        let object_key = source.object_keys.get(stretch[0].object as usize).copied().unwrap_or(0);
        self.push(NumberKind::FirstKey, key.wrapping_sub(object_key) as i64);
        let mut last_value_key = key;
        let mut length = 0;
        for (&next, &more) in source.keys[runs.clone()].iter().zip(&source.runs.runs.lengths[runs])
        {
            if next != key {
                self.push(NumberKind::Length, length);
                let change = match source.change_form {
                    ChangeForm::Key => next,
                    ChangeForm::Difference if next == 0 => 0,
                    ChangeForm::Difference => {
                        next.wrapping_sub(std::mem::replace(&mut last_value_key, next))
                    }
                };
                self.push(NumberKind::Change, change as i64);
                key = next;
                length = 0;
            }
            length += i64::from(more);
        }
        // With one row left, the run can have no other length.
        if length > 1 {
            self.push(NumberKind::Length, 0);
        }
    }

    #[inline]
    fn push(&mut self, kind: NumberKind, number: i64) {
        self.order.push(kind);
        match kind {
            NumberKind::FirstKey => self.first_keys.push(number),
            NumberKind::Length => self.lengths.push(number),
            NumberKind::Change => self.changes.push(number),
        }
    }
}

/// Writes the pages whose numbers it was fitted to.
pub(super) struct PageEncoder {
    first_keys: NumberEncoder,
    lengths: NumberEncoder,
    changes: NumberEncoder,
    order: Vec<NumberKind>,
    change_form: ChangeForm,
}

impl PageEncoder {
    pub(super) fn fit(numbers: PageNumbers, change_form: ChangeForm) -> Self {
        let (lengths, changes) = rayon::join(
            || NumberEncoder::fit(numbers.lengths),
            || NumberEncoder::fit(numbers.changes),
        );
        let first_keys = NumberEncoder::fit(numbers.first_keys);
        Self { first_keys, lengths, changes, order: numbers.order, change_form }
    }

    /// Writes what [`PageDecoder::read`] reads.
    pub(super) fn write_codes(&self, out: &mut BitWriter) {
        out.write_flag(self.change_form == ChangeForm::Difference);
        for encoder in [&self.first_keys, &self.lengths, &self.changes] {
            encoder.write_code(out);
        }
    }

    pub(super) fn write_page(&self, extent: &PageExtent, out: &mut BitWriter) {
        let mut unwritten = extent.clone();
        // Keys and lengths have a state each, so that a decoder can look both up at once.
        let mut key_state = 0;
        let mut length_state = 0;
        let mut backwards: Vec<CodedNumber> = Vec::with_capacity(extent.order.len());
        for kind in self.order[extent.order.clone()].iter().rev() {
            let (encoder, end, state) = match kind {
                NumberKind::FirstKey => {
                    (&self.first_keys, &mut unwritten.first_keys_end, &mut key_state)
                }
                NumberKind::Length => {
                    (&self.lengths, &mut unwritten.lengths_end, &mut length_state)
                }
                NumberKind::Change => (&self.changes, &mut unwritten.changes_end, &mut key_state),
            };
            *end -= 1;
            backwards.push(encoder.encode(*end, state));
        }
        out.write_bits(key_state.into(), STATE_BITS);
        out.write_bits(length_state.into(), STATE_BITS);
        for number in backwards.into_iter().rev() {
            number.write(out);
        }
    }
}

/// How many runs are decoded before they are handed on.
const BATCH_RUNS: usize = 128;

/// The keys and the lengths of some decoded runs. Writing to these is quicker than growing lists.
struct RunBatch {
    keys: [u64; BATCH_RUNS],
    lengths: [u32; BATCH_RUNS],
    count: usize,
}

/// How far a decoder has come in a page.
#[derive(Clone, Copy)]
struct PageCursor<'a> {
    key_state: DecoderState,
    length_state: DecoderState,
    bytes: &'a [u8],
    /// The offset of the next bit.
    position: usize,
}

/// The codes with which a file's pages are read.
#[derive(Debug)]
pub(super) struct PageDecoder {
    change_form: ChangeForm,
    first_keys: NumberDecoder,
    lengths: NumberDecoder,
    changes: NumberDecoder,
}

impl PageDecoder {
    pub(super) fn read(reader: &mut BitReader) -> DecodeResult<Self> {
        Ok(Self {
            change_form: if reader.read_flag()? { ChangeForm::Difference } else { ChangeForm::Key },
            first_keys: NumberDecoder::read(reader)?,
            lengths: NumberDecoder::read(reader)?,
            changes: NumberDecoder::read(reader)?,
        })
    }

    /// Decodes the page of `segments`, and gives `each_batch` its runs, some at a time.
    pub(super) fn decode(
        &self,
        mut reader: BitReader,
        segments: &[SegmentRows],
        object_keys: &[u64],
        each_batch: &mut dyn FnMut(&[u64], &[u32]),
    ) -> DecodeResult<()> {
        let mut cursor = PageCursor {
            key_state: DecoderState::read(&mut reader)?,
            length_state: DecoderState::read(&mut reader)?,
            bytes: reader.bytes(),
            position: reader.bit_offset(),
        };
        let mut batch = RunBatch { keys: [0; BATCH_RUNS], lengths: [0; BATCH_RUNS], count: 0 };
        let runs_are_short = self.lengths.max_bits + self.changes.max_bits <= MAX_PEEK_BITS;
        // Nothing here is a vector, but the same processors have far quicker shifts.
        vectorised(
            #[inline(always)]
            |_| {
                for stretch in segments.chunk_by(|a, b| a.object == b.object) {
                    let rows = stretch.iter().map(|segment| u64::from(segment.rows)).sum();
                    let object_key =
                        object_keys.get(stretch[0].object as usize).copied().unwrap_or(0);
                    if runs_are_short {
                        self.decode_stretch::<true>(
                            &mut cursor,
                            rows,
                            object_key,
                            &mut batch,
                            each_batch,
                        )?;
                    } else {
                        self.decode_stretch::<false>(
                            &mut cursor,
                            rows,
                            object_key,
                            &mut batch,
                            each_batch,
                        )?;
                    }
                }
                Ok(())
            },
        )?;
        each_batch(&batch.keys[..batch.count], &batch.lengths[..batch.count]);
        require(cursor.position <= cursor.bytes.len() * 8)
    }

    /// If `RUNS_ARE_SHORT`, any length and the change after it fit in the bits of one load.
    #[inline(always)]
    fn decode_stretch<const RUNS_ARE_SHORT: bool>(
        &self,
        cursor: &mut PageCursor,
        mut rows_left: u64,
        object_key: u64,
        batch: &mut RunBatch,
        each_batch: &mut dyn FnMut(&[u64], &[u32]),
    ) -> DecodeResult<()> {
        // Copies stay in registers.
        let PageCursor { mut key_state, mut length_state, bytes, mut position } = *cursor;
        let mut count = batch.count;
        key_state.restart();
        let first_key = self.first_keys.next(&mut key_state, bytes, &mut position);
        let mut key = object_key.wrapping_add(first_key as u64);
        let mut last_value_key = key;
        key_state.restart();
        length_state.restart();
        loop {
            let mut ahead = peek(bytes, position);
            let length = match rows_left {
                ..=1 => 0,
                _ if RUNS_ARE_SHORT => {
                    self.lengths.next_from(&mut length_state, &mut ahead, &mut position)
                }
                _ => self.lengths.next(&mut length_state, bytes, &mut position),
            } as u64;
            if count >= BATCH_RUNS {
                each_batch(&batch.keys, &batch.lengths);
                count = 0;
            }
            batch.keys[count] = key;
            batch.lengths[count] = if length == 0 { rows_left } else { length } as u32;
            count += 1;
            if length == 0 {
                break;
            }
            require(length < rows_left)?;
            rows_left -= length;
            let change = if RUNS_ARE_SHORT {
                self.changes.next_from(&mut key_state, &mut ahead, &mut position)
            } else {
                self.changes.next(&mut key_state, bytes, &mut position)
            } as u64;
            last_value_key = last_value_key.wrapping_add(change);
            key = match self.change_form {
                ChangeForm::Key => change,
                ChangeForm::Difference if change == 0 && key != 0 => 0,
                ChangeForm::Difference => last_value_key,
            };
        }
        *cursor = PageCursor { key_state, length_state, bytes, position };
        batch.count = count;
        Ok(())
    }

    /// The bytes that it takes in memory.
    pub(super) fn memory_bytes(&self) -> usize {
        [&self.first_keys, &self.lengths, &self.changes]
            .map(NumberDecoder::memory_bytes)
            .iter()
            .sum()
    }
}
