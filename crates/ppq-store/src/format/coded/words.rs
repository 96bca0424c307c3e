//! Turns Arrow arrays into the column codec's words, and back (docs/format.md, "Words").

use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, BooleanArray, BooleanBufferBuilder, NullArray, make_array,
};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use arrow::datatypes::{ArrowNativeType, DataType, Decimal128Type};
use ppq_codec::column::{
    ValueKind, WordRuns, double_of_word, single_of_word, word_of_double, word_of_single,
};
use ppq_codec::{DecodeResult, Malformed};

/// How the values of a type that has words lie in an Arrow buffer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum WordLayout {
    /// The type `Null`, which has no buffer.
    Nothing,
    Bit,
    I8,
    I16,
    I32,
    I64,
    I128,
    U8,
    U16,
    U32,
    U64,
    F32,
    F64,
}

impl WordLayout {
    /// `None` for text and bytes, and for the types that stay in Parquet's encodings.
    pub(super) fn of(kind: &DataType) -> Option<Self> {
        use DataType::*;
        Some(match kind {
            Null => Self::Nothing,
            Boolean => Self::Bit,
            Int8 => Self::I8,
            Int16 => Self::I16,
            Int32 | Date32 | Time32(_) | Decimal32(..) => Self::I32,
            Int64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..) => Self::I64,
            Decimal128(..) => Self::I128,
            UInt8 => Self::U8,
            UInt16 => Self::U16,
            UInt32 => Self::U32,
            UInt64 => Self::U64,
            Float32 => Self::F32,
            Float64 => Self::F64,
            _ => return None,
        })
    }

    pub(super) fn value_kind(self) -> ValueKind {
        match self {
            Self::F32 => ValueKind::Single,
            Self::F64 => ValueKind::Double,
            _ => ValueKind::Integer,
        }
    }

    /// The nearest word that a value of this layout can have. The end of a range may be any `i64`.
    pub(super) fn clamp(self, word: i64) -> i64 {
        let (least, greatest) = match self {
            Self::Nothing | Self::Bit => (0, 1),
            Self::I8 => (i8::MIN.into(), i8::MAX.into()),
            Self::I16 => (i16::MIN.into(), i16::MAX.into()),
            Self::I32 | Self::F32 => (i32::MIN.into(), i32::MAX.into()),
            Self::U8 => (0, u8::MAX.into()),
            Self::U16 => (0, u16::MAX.into()),
            Self::U32 => (0, u32::MAX.into()),
            Self::I64 | Self::I128 | Self::U64 | Self::F64 => (i64::MIN, i64::MAX),
        };
        word.clamp(least, greatest)
    }

    /// The words of an array of this layout at each of `rows`. It is `None` if a decimal does not fit
    /// in 64 bits.
    pub(super) fn words_at(self, array: &dyn Array, rows: &[u32]) -> Option<Vec<i64>> {
        fn gather<T: ArrowNativeType>(
            array: &dyn Array,
            rows: &[u32],
            word_of: impl Fn(T) -> i64,
        ) -> Vec<i64> {
            let data = array.to_data();
            let values = data.buffer::<T>(0);
            rows.iter().map(|&row| word_of(values[row as usize])).collect()
        }
        Some(match self {
            Self::Nothing => vec![0; rows.len()],
            Self::Bit => {
                let values = array.as_boolean().values();
                rows.iter().map(|&row| values.value(row as usize).into()).collect()
            }
            Self::I8 => gather::<i8>(array, rows, i64::from),
            Self::I16 => gather::<i16>(array, rows, i64::from),
            Self::I32 => gather::<i32>(array, rows, i64::from),
            Self::I64 => gather::<i64>(array, rows, i64::from),
            Self::I128 => {
                let values = array.as_primitive::<Decimal128Type>();
                if values.iter().flatten().any(|value| i64::try_from(value).is_err()) {
                    return None;
                }
                gather::<i128>(array, rows, |value| value as i64)
            }
            Self::U8 => gather::<u8>(array, rows, i64::from),
            Self::U16 => gather::<u16>(array, rows, i64::from),
            Self::U32 => gather::<u32>(array, rows, i64::from),
            Self::U64 => gather::<u64>(array, rows, |value| value as i64 ^ i64::MIN),
            Self::F32 => gather(array, rows, word_of_single),
            Self::F64 => gather(array, rows, word_of_double),
        })
    }

    /// An array of the type `kind`, which has this layout, with a value for each row of `runs`.
    pub(super) fn array_of(self, kind: &DataType, runs: &WordRuns) -> DecodeResult<ArrayRef> {
        let rows = runs.row_count();
        let nulls = nulls_of(runs);
        let values = match self {
            Self::Nothing => return Ok(Arc::new(NullArray::new(rows))),
            Self::Bit => {
                let values = repeat_bits(runs, |run| runs.words[run] != 0);
                return Ok(Arc::new(BooleanArray::new(values, nulls)));
            }
            Self::I8 => repeat_values(runs, |word| word as i8),
            Self::I16 => repeat_values(runs, |word| word as i16),
            Self::I32 => repeat_values(runs, |word| word as i32),
            Self::I64 => repeat_values(runs, |word| word),
            Self::I128 => repeat_values(runs, i128::from),
            Self::U8 => repeat_values(runs, |word| word as u8),
            Self::U16 => repeat_values(runs, |word| word as u16),
            Self::U32 => repeat_values(runs, |word| word as u32),
            Self::U64 => repeat_values(runs, |word| (word ^ i64::MIN) as u64),
            Self::F32 => repeat_values(runs, single_of_word),
            Self::F64 => repeat_values(runs, double_of_word),
        };
        let data = ArrayData::builder(kind.clone()).len(rows).add_buffer(values).nulls(nulls);
        data.build().map(make_array).map_err(|_| Malformed)
    }
}

/// Which rows of `runs` are null, unless none is.
pub(super) fn nulls_of(runs: &WordRuns) -> Option<NullBuffer> {
    // Unlike a search, this does not stop early, and so is vectorised.
    let all_are_valid = runs.valid.iter().fold(true, |all, &is_valid| all & is_valid);
    (!all_are_valid).then(|| repeat_bits(runs, |run| runs.valid[run]).into())
}

/// A bit for each row of `runs`, given that of each run by its index.
pub(crate) fn repeat_bits(runs: &WordRuns, bit_of_run: impl Fn(usize) -> bool) -> BooleanBuffer {
    let mut bits = BooleanBufferBuilder::new(runs.lengths.len());
    // Neighbouring runs mostly have the same bit, and are then appended together.
    let mut waiting_bit = true;
    let mut waiting_rows = 0;
    for (run, &length) in runs.lengths.iter().enumerate() {
        if bit_of_run(run) != waiting_bit {
            bits.append_n(waiting_rows, waiting_bit);
            waiting_bit = !waiting_bit;
            waiting_rows = 0;
        }
        waiting_rows += length as usize;
    }
    bits.append_n(waiting_rows, waiting_bit);
    bits.finish()
}

/// A buffer with a value for each row of `runs`.
pub(super) fn repeat_values<T: ArrowNativeType>(
    runs: &WordRuns,
    value_of: impl Fn(i64) -> T,
) -> Buffer {
    /// This many copies are written whatever a run's length, and the spare ones are dropped
    /// again. Most runs are no longer, so their lengths cost no mispredicted branch.
    const COPIES: usize = 8;
    let mut values = Vec::with_capacity(runs.row_count() + COPIES);
    for (&word, &length) in runs.words.iter().zip(&runs.lengths) {
        let value = value_of(word);
        let end = values.len() + length as usize;
        values.extend_from_slice(&[value; COPIES]);
        if length as usize > COPIES {
            values.resize(end, value);
        }
        values.truncate(end);
    }
    Buffer::from_vec(values)
}
