//! A file's dictionary of one column's texts or byte strings (docs/format.md, "Texts").
//!
//! The dictionary is in order, and a row's word is the index of its text. So words sort as the texts
//! do, and a condition is tested once for each text instead of once for each row.

use arrow::array::{Array, ArrayRef, AsArray, LargeBinaryArray, UInt32Array, new_null_array};
use arrow::buffer::{OffsetBuffer, ScalarBuffer};
use arrow::compute::{CastOptions, cast, cast_with_options, take};
use arrow::datatypes::DataType;
use foldhash::{HashMap, HashMapExt};
use ppq_codec::bits::{BitReader, BitWriter};
use ppq_codec::column::WordRuns;
use ppq_codec::{DecodeResult, Malformed, require};
use ppq_error::Result;

use super::words::{nulls_of, repeat_values};
use crate::format::unpack_limit::UnpackFailure;

/// The most texts in a dictionary.
const MAX_TEXTS: usize = 1 << 19;
/// The most bytes in all of them. A reader holds the whole dictionary in order to give any one row.
const MAX_BYTES: usize = 8 << 20;
/// Above this many bytes, a dictionary is made only if most texts come up more than once.
const MAX_BYTES_IF_MOSTLY_UNIQUE: usize = 256 << 10;
const ZSTD_LEVEL: i32 = 9;

/// Whether a type's values are texts or byte strings.
pub(super) fn has_texts(kind: &DataType) -> bool {
    use DataType::*;
    matches!(
        kind,
        Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView | FixedSizeBinary(_)
    )
}

/// A column of texts, as a stored dictionary and a word for each row.
pub(super) struct RankedTexts {
    pub dictionary: Vec<u8>,
    pub words: Vec<i64>,
}

/// Ranks the texts of `array` at each of `rows`, unless there are too many for a dictionary.
pub(super) fn rank_texts(array: &dyn Array, rows: &[u32]) -> Result<Option<RankedTexts>> {
    let array = cast(array, &DataType::LargeBinary)?;
    let array = array.as_binary::<i64>();
    let mut arrival_of: HashMap<&[u8], i64> = HashMap::new();
    let mut bytes = 0;
    let mut words = Vec::with_capacity(rows.len());
    let mut previous: Option<(&[u8], i64)> = None;
    for &row in rows {
        if array.is_null(row as usize) {
            words.push(0);
            continue;
        }
        let text = array.value(row as usize);
        let arrival = match previous {
            Some((same, arrival)) if same == text => arrival,
            _ => {
                let next = arrival_of.len() as i64;
                *arrival_of.entry(text).or_insert_with(|| {
                    bytes += text.len();
                    next
                })
            }
        };
        if bytes > MAX_BYTES || arrival_of.len() > MAX_TEXTS {
            return Ok(None);
        }
        previous = Some((text, arrival));
        words.push(arrival);
    }
    if bytes > MAX_BYTES_IF_MOSTLY_UNIQUE && arrival_of.len() > rows.len() / 2 {
        return Ok(None);
    }

    let mut sorted: Vec<(&[u8], i64)> = arrival_of.into_iter().collect();
    sorted.sort_unstable();
    let mut rank_of_arrival = vec![0; sorted.len().max(1)];
    for (rank, &(_, arrival)) in (0..).zip(&sorted) {
        rank_of_arrival[arrival as usize] = rank;
    }
    for word in &mut words {
        *word = rank_of_arrival[*word as usize];
    }
    let dictionary = write_dictionary(sorted.into_iter().map(|(text, _)| text))?;
    Ok(Some(RankedTexts { dictionary, words }))
}

/// Writes each text as the length that it shares with the one before, and the rest.
fn write_dictionary<'a>(sorted: impl Iterator<Item = &'a [u8]>) -> Result<Vec<u8>> {
    let mut shared_lengths = Vec::new();
    let mut rest_lengths = Vec::new();
    let mut rests = Vec::new();
    let mut previous: &[u8] = &[];
    for text in sorted {
        let shared = text.iter().zip(previous).take_while(|(ours, theirs)| ours == theirs).count();
        shared_lengths.push(shared as i64);
        rest_lengths.push((text.len() - shared) as i64);
        rests.extend_from_slice(&text[shared..]);
        previous = text;
    }
    let mut lengths = BitWriter::default();
    lengths.write_number(shared_lengths.len() as u64);
    lengths.write_list(&shared_lengths);
    lengths.write_list(&rest_lengths);
    let mut bytes = lengths.finish();
    let packed = zstd::bulk::compress(&rests, ZSTD_LEVEL);
    bytes.extend(packed.map_err(|cause| ppq_error::io("cannot compress a column's texts", cause))?);
    Ok(bytes)
}

/// A dictionary that has been read.
#[derive(Debug)]
pub(super) struct TextDictionary {
    /// In the column's own type.
    texts: ArrayRef,
    /// Where each text starts among the bytes of all, and where the last ends.
    offsets: OffsetBuffer<i64>,
}

impl TextDictionary {
    /// Reads the dictionary of a column of the type `kind`.
    pub(super) fn read(bytes: &[u8], kind: &DataType) -> DecodeResult<Self> {
        let reader = &mut BitReader::starting_at(bytes, 0);
        let count = reader.read_count(MAX_TEXTS)?;
        let shared_lengths = reader.read_list(count)?;
        let rest_lengths = reader.read_list(count)?;
        let lengths = shared_lengths.iter().chain(&rest_lengths);
        require(lengths.clone().all(|length| (0..=MAX_BYTES as i64).contains(length)))?;
        require(lengths.sum::<i64>() <= MAX_BYTES as i64)?;
        let rest_bytes = rest_lengths.iter().sum::<i64>() as usize;
        let frame = &bytes[reader.bit_offset().div_ceil(8)..];
        let rests = zstd::bulk::decompress(frame, rest_bytes).map_err(|_| Malformed)?;

        let mut rests = &rests[..];
        let mut values = Vec::new();
        let mut offsets = vec![0];
        let mut previous = 0..0;
        for (shared, rest) in shared_lengths.into_iter().zip(rest_lengths) {
            require(shared as usize <= previous.len())?;
            values.extend_from_within(previous.start..previous.start + shared as usize);
            values.extend_from_slice(rests.split_off(..rest as usize).ok_or(Malformed)?);
            previous = previous.end..values.len();
            offsets.push(values.len() as i64);
        }
        let offsets = OffsetBuffer::new(offsets.into());
        let texts = LargeBinaryArray::new(offsets.clone(), values.into(), None);
        let exactly = CastOptions { safe: false, ..CastOptions::default() };
        Ok(Self {
            texts: cast_with_options(&texts, kind, &exactly).map_err(|_| Malformed)?,
            offsets,
        })
    }

    /// All the texts, in order.
    pub(super) fn texts(&self) -> &ArrayRef {
        &self.texts
    }

    /// The text of each row of `runs`. Together they may take up to `limit` bytes.
    pub(super) fn array_of(
        &self,
        runs: &WordRuns,
        limit: usize,
    ) -> Result<ArrayRef, UnpackFailure> {
        let mut bytes = 0;
        for (run, &length) in runs.lengths.iter().enumerate() {
            let Some(word) = runs.word(run) else { continue };
            let index = usize::try_from(word)
                .ok()
                .filter(|&index| index < self.texts.len())
                .ok_or(Malformed)?;
            bytes += (self.offsets[index + 1] - self.offsets[index]) as u64 * u64::from(length);
        }
        if bytes > limit.min(i32::MAX as usize) as u64 {
            return Err(UnpackFailure::TooLarge);
        }
        if self.texts.is_empty() {
            return Ok(new_null_array(self.texts.data_type(), runs.row_count()));
        }
        let indexes = ScalarBuffer::from(repeat_values(runs, |word| word as u32));
        let indexes = UInt32Array::new(indexes, nulls_of(runs));
        Ok(take(&self.texts, &indexes, None).map_err(|_| Malformed)?)
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.texts.get_buffer_memory_size() + size_of_val(&self.offsets[..])
    }
}
