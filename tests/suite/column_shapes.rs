//! Seeded extra columns of any Arrow type, in the shapes that the column codec tells apart.

use std::sync::Arc;

use ppq_trajectory::arrow::array::{
    ArrayData, ArrayRef, BinaryArray, BooleanArray, Float32Array, Float64Array, Int64Array,
    ListArray, MapArray, NullArray, RecordBatch, StringArray, StructArray,
    TimestampMicrosecondArray, make_array,
};
use ppq_trajectory::arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};
use ppq_trajectory::arrow::compute::cast;
use ppq_trajectory::arrow::datatypes::{DataType, TimeUnit, i256};
use rand::prelude::*;

use crate::support::Row;

/// The texts of a column of noise take about this many bytes in all, which is too many for a
/// dictionary of texts that are mostly unique.
const NOISE_BYTES: usize = 1 << 20;
const WORDS: [&str; 7] = ["ferry", "Tug", "tug", "pilot boat of the outer harbour", "é", "5%", "_"];

/// How the values of a column follow one another.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Shape {
    /// Each object keeps one value.
    Constant,
    /// An object has one of a few values, which seldom changes.
    Runs,
    /// An object's value moves in small steps. Floats are decimals.
    Walk,
    /// A little after the time of the fix, in milliseconds.
    SecondTime,
    /// Any value of the type.
    Noise,
    /// Runs in the earlier half of the rows, and noise in the later.
    RunsThenNoise,
}

impl Shape {
    pub(crate) const ALL: [Self; 6] = [
        Self::Constant,
        Self::Runs,
        Self::Walk,
        Self::SecondTime,
        Self::Noise,
        Self::RunsThenNoise,
    ];
}

/// What a column is made from.
#[derive(Clone, Debug)]
pub(crate) struct Recipe {
    pub kind: DataType,
    pub shape: Shape,
    /// The share of values that are null.
    pub nulls: f64,
    /// The share that are extremes of the type, such as NaN.
    pub extremes: f64,
}

/// A value that has no type yet.
#[derive(Clone, Copy)]
enum Value {
    Null,
    Number(i64),
    /// Random bits.
    Noise(u128),
    /// It picks one of the type's extremes.
    Extreme(usize),
}

impl Recipe {
    /// A column for `rows`, which are in order of time.
    pub(crate) fn column(&self, rng: &mut StdRng, rows: &[Row]) -> ArrayRef {
        // Each object's last number, and the value that it became.
        let mut latest = std::collections::HashMap::new();
        let mut values = Vec::new();
        for (index, row) in rows.iter().enumerate() {
            let (number, value) = latest.entry(&row.id).or_insert_with(|| {
                let number = rng.random_range(-40..200);
                (number, self.spoil(rng, Value::Number(number)))
            });
            let next = match self.shape {
                Shape::RunsThenNoise if index >= rows.len() / 2 => Some(Value::Noise(rng.random())),
                Shape::Constant => None,
                Shape::Runs | Shape::RunsThenNoise => {
                    rng.random_bool(0.03).then(|| Value::Number(rng.random_range(0..12)))
                }
                Shape::Walk => {
                    *number += rng.random_range(-3..=3);
                    Some(Value::Number(*number))
                }
                Shape::SecondTime => Some(Value::Number(row.ts / 1000 + rng.random_range(0..900))),
                Shape::Noise => Some(Value::Noise(rng.random())),
            };
            if let Some(next) = next {
                *value = self.spoil(rng, next);
            }
            values.push(*value);
        }
        array_of(&self.kind, &values)
    }

    /// Sometimes gives a null or an extreme in place of `value`.
    fn spoil(&self, rng: &mut StdRng, value: Value) -> Value {
        if rng.random_bool(self.nulls) {
            Value::Null
        } else if rng.random_bool(self.extremes) {
            Value::Extreme(rng.random_range(0..1000))
        } else {
            value
        }
    }
}

fn array_of(kind: &DataType, values: &[Value]) -> ArrayRef {
    use DataType::*;
    let nulls: NullBuffer = values.iter().map(|value| !matches!(value, Value::Null)).collect();
    let as_kind = |array: ArrayRef| cast(&array, kind).unwrap();
    let texts = values.iter().map(|&value| text_of(value, NOISE_BYTES / values.len()));
    match kind {
        Null => Arc::new(NullArray::new(values.len())),
        Boolean => {
            let bits = values.iter().map(|&value| integer_of(value, 0, 1) == 1);
            Arc::new(BooleanArray::new(bits.collect(), Some(nulls)))
        }
        Float32 => {
            let singles = values.iter().map(|&value| single_of(value));
            Arc::new(Float32Array::new(singles.collect(), Some(nulls)))
        }
        Float64 => {
            let doubles = values.iter().map(|&value| double_of(value));
            Arc::new(Float64Array::new(doubles.collect(), Some(nulls)))
        }
        Utf8 | LargeUtf8 | Utf8View => as_kind(Arc::new(StringArray::from_iter(texts))),
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => {
            let bytes = texts.map(|text| text.map(|text| bytes_of(text, kind)));
            as_kind(Arc::new(BinaryArray::from_iter(bytes)))
        }
        Dictionary(_, inner) => as_kind(array_of(inner, values)),
        Struct(fields) => {
            let members = fields.iter().map(|field| array_of(field.data_type(), values));
            Arc::new(StructArray::new(fields.clone(), members.collect(), Some(nulls)))
        }
        List(item) | LargeList(item) => {
            let (offsets, items) = lists_of(values);
            let items = array_of(item.data_type(), &items);
            as_kind(Arc::new(ListArray::new(item.clone(), offsets, items, Some(nulls))))
        }
        Map(entry, _) => {
            let (offsets, items) = lists_of(values);
            let entries = StructArray::from(array_of(entry.data_type(), &items).to_data());
            Arc::new(MapArray::new(entry.clone(), offsets, entries, Some(nulls), false))
        }
        _ => array_of_integers(kind, values, nulls),
    }
}

/// An array of any type that is laid out as integers are. For `Float16`, they are its bits.
fn array_of_integers(kind: &DataType, values: &[Value], nulls: NullBuffer) -> ArrayRef {
    use DataType::*;
    let width = kind.primitive_width().unwrap();
    let (least, greatest) = match kind {
        Decimal32(digits, _) | Decimal64(digits, _) | Decimal128(digits, _) => {
            (1 - 10i128.pow((*digits).into()), 10i128.pow((*digits).into()) - 1)
        }
        Decimal256(..) => (i128::MIN, i128::MAX),
        Time32(TimeUnit::Second) => (0, 86_399),
        Time32(_) => (0, 86_399_999),
        Time64(_) => (0, 86_399_999_999),
        _ if kind.is_unsigned_integer() => (0, (1 << (8 * width)) - 1),
        _ => (-(1 << (8 * width - 1)), (1 << (8 * width - 1)) - 1),
    };
    let mut bytes = Vec::new();
    for &value in values {
        let integer = i256::from_i128(integer_of(value, least, greatest));
        bytes.extend_from_slice(&integer.to_le_bytes()[..width]);
    }
    let data = ArrayData::builder(kind.clone()).len(values.len()).nulls(Some(nulls));
    make_array(data.add_buffer(Buffer::from_slice_ref(bytes)).build().unwrap())
}

fn integer_of(value: Value, least: i128, greatest: i128) -> i128 {
    let wrapped = |number: i128| match (least..=greatest).contains(&number) {
        true => number,
        false => number.rem_euclid(greatest + 1) + if number < 0 { least } else { 0 },
    };
    match value {
        Value::Null => 0,
        Value::Number(number) => wrapped(number.into()),
        Value::Noise(bits) => wrapped(bits as i128),
        Value::Extreme(pick) => [least, greatest, least + 1, greatest - 1, 0][pick % 5],
    }
}

fn double_of(value: Value) -> f64 {
    let signalling_nan = f64::from_bits(0x7ff0_0000_0000_0bad);
    let extremes = [0.0, f64::NAN, signalling_nan, f64::INFINITY, f64::MAX, 5e-324, 0.1 + 0.2];
    match value {
        Value::Null => 0.0,
        Value::Number(tenths) => tenths as f64 / 10.0,
        Value::Noise(bits) => f64::from_bits(bits as u64),
        Value::Extreme(pick) if pick % 2 == 0 => extremes[pick % extremes.len()],
        Value::Extreme(pick) => -extremes[pick % extremes.len()],
    }
}

fn single_of(value: Value) -> f32 {
    let signalling_nan = f32::from_bits(0x7f80_0bad);
    let extremes = [0.0, f32::NAN, signalling_nan, f32::INFINITY, f32::MAX, 1e-45, 1.0 / 3.0];
    match value {
        Value::Null | Value::Number(_) => double_of(value) as f32,
        Value::Noise(bits) => f32::from_bits(bits as u32),
        Value::Extreme(pick) if pick % 2 == 0 => extremes[pick % extremes.len()],
        Value::Extreme(pick) => -extremes[pick % extremes.len()],
    }
}

fn text_of(value: Value, noise_length: usize) -> Option<String> {
    match value {
        Value::Null => None,
        Value::Number(number) => {
            Some(format!("{} {}", WORDS[number.unsigned_abs() as usize % WORDS.len()], number / 4))
        }
        Value::Noise(bits) => Some(format!("{:-<noise_length$x}", bits as u64)),
        Value::Extreme(pick) => Some(["", " ", "\u{10ffff}", "tug"][pick % 4].into()),
    }
}

/// Bytes for a column of the type `kind`, most of which are not UTF-8.
fn bytes_of(text: String, kind: &DataType) -> Vec<u8> {
    let mut bytes: Vec<u8> = text.bytes().map(|byte| byte.wrapping_sub(b'0')).collect();
    if let DataType::FixedSizeBinary(width) = kind {
        bytes.resize(*width as usize, 0);
    }
    bytes
}

/// Makes each value a list of up to two copies of itself. It gives the offsets and the items.
fn lists_of(values: &[Value]) -> (OffsetBuffer<i32>, Vec<Value>) {
    let length = |value: &Value| integer_of(*value, 0, 2) as usize;
    let items = values.iter().flat_map(|value| std::iter::repeat_n(*value, length(value)));
    (OffsetBuffer::from_lengths(values.iter().map(length)), items.collect())
}

/// A batch of the ids, times and positions of `rows`, and then some `extra` columns.
pub(crate) fn batch_with(rows: &[Row], extra: Vec<(String, ArrayRef)>) -> RecordBatch {
    let times = TimestampMicrosecondArray::from_iter_values(rows.iter().map(|row| row.ts));
    let fixes: [(&str, ArrayRef); 4] = [
        ("id", Arc::new(StringArray::from_iter_values(rows.iter().map(|row| &row.id)))),
        ("ts", Arc::new(times.with_timezone("UTC"))),
        ("lon", Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.lon)))),
        ("lat", Arc::new(Float64Array::from_iter_values(rows.iter().map(|row| row.lat)))),
    ];
    let fixes = fixes.into_iter().map(|(name, column)| (name.to_string(), column));
    RecordBatch::try_from_iter(fixes.chain(extra)).unwrap()
}

/// A column `n` that numbers so many rows from 0.
pub(crate) fn row_numbers(count: usize) -> (String, ArrayRef) {
    ("n".into(), Arc::new(Int64Array::from_iter_values(0..count as i64)))
}
