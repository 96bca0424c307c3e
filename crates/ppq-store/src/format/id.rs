//! What names an object.

use std::fmt;
use std::io::Read;
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, Int64Array, StringArray};
use arrow::datatypes::{DataType, Int64Type};
use foldhash::HashMap;
use ppq_codec::{DecodeResult, Malformed, require};

use super::unpack::{UnpackFailure, read_exactly};

/// An object's id. All the ids of one store are of the same kind. It serialises as a plain number
/// or string.
#[derive(
    Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize, serde::Deserialize,
)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Id {
    /// From typed input whose ids were integers.
    Integer(i64),
    /// From any other input. `007` and `7` differ.
    Text(Arc<str>),
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer(number) => number.fmt(f),
            Self::Text(text) => text.fmt(f),
        }
    }
}

impl Id {
    /// A file's ids, which are in order: their number, then each integer's difference from the one
    /// before, or each text's length; then the texts; all in one zstd frame.
    pub(crate) fn write_all(ids: &[Id]) -> std::io::Result<Vec<u8>> {
        let (mut bytes, mut texts, mut last) =
            ((ids.len() as u64).to_le_bytes().to_vec(), Vec::new(), 0);
        for id in ids {
            let number = match id {
                Self::Integer(number) => number.wrapping_sub(std::mem::replace(&mut last, *number)),
                Self::Text(text) => {
                    texts.extend(text.bytes());
                    text.len() as i64
                }
            };
            bytes.extend(number.to_le_bytes());
        }
        bytes.extend(texts);
        zstd::bulk::compress(&bytes, 5)
    }

    /// Reads up to `most` ids, which may unpack to `limit` bytes.
    pub(crate) fn read_all(
        frame: &[u8],
        kind: &DataType,
        most: u64,
        limit: usize,
    ) -> Result<Vec<Id>, UnpackFailure> {
        let mut stream = zstd::Decoder::with_buffer(frame).map_err(|_| Malformed)?;
        let mut count = [0; 8];
        stream.read_exact(&mut count).map_err(|_| Malformed)?;
        let count = u64::from_le_bytes(count);
        require(count <= most)?;
        if count > (limit / size_of::<Id>()) as u64 {
            return Err(UnpackFailure::TooLarge);
        }
        let numbers = read_exactly(&mut stream, count * 8, limit)?;
        let numbers = numbers.as_chunks().0;
        let text_bytes = match kind {
            DataType::Int64 => 0,
            _ => numbers.iter().copied().map(u64::from_le_bytes).fold(0, u64::saturating_add),
        };
        let texts = read_exactly(&mut stream, text_bytes, limit)?;
        require(stream.read(&mut [0]).is_ok_and(|more| more == 0))?;

        let mut texts = &texts[..];
        let mut last = 0i64;
        let next = |number: &[u8; 8]| {
            let number = i64::from_le_bytes(*number);
            if *kind == DataType::Int64 {
                last = last.wrapping_add(number);
                return Ok(Self::Integer(last));
            }
            let text = texts.split_off(..number as usize).ok_or(Malformed)?;
            Ok(Self::Text(str::from_utf8(text).map_err(|_| Malformed)?.into()))
        };
        Ok(numbers.iter().map(next).collect::<DecodeResult<_>>()?)
    }
}

/// Numbers the objects of one write.
#[derive(Default)]
pub(crate) struct ObjectNumbers {
    pub ids: Vec<Id>,
    integers: HashMap<i64, u32>,
    texts: HashMap<Arc<str>, u32>,
}

impl ObjectNumbers {
    pub(crate) fn find(&self, id: &Id) -> Option<u32> {
        match id {
            Id::Integer(number) => self.integers.get(number).copied(),
            Id::Text(text) => self.texts.get(text).copied(),
        }
    }

    fn add(&mut self, id: Id) -> u32 {
        let object = self.ids.len() as u32;
        match &id {
            Id::Integer(number) => self.integers.insert(*number, object),
            Id::Text(text) => self.texts.insert(text.clone(), object),
        };
        self.ids.push(id);
        object
    }

    /// The number of each id in a column of the table's id type.
    pub(crate) fn number(&mut self, ids: &ArrayRef) -> Vec<u32> {
        if let Some(numbers) = ids.as_primitive_opt::<Int64Type>() {
            let find = |&number: &i64| {
                self.integers.get(&number).copied().unwrap_or_else(|| self.add(Id::Integer(number)))
            };
            return numbers.values().iter().map(find).collect();
        }
        let mut last = None;
        let find = |text| match last {
            Some((same, object)) if same == text => object,
            _ => {
                last.insert((
                    text,
                    self.texts
                        .get(text)
                        .copied()
                        .unwrap_or_else(|| self.add(Id::Text(Arc::from(text)))),
                ))
                .1
            }
        };
        ids.as_string::<i32>().iter().map(Option::unwrap_or_default).map(find).collect()
    }
}

/// An Arrow array of the table's id type.
pub fn id_array<'a>(kind: &DataType, ids: impl Iterator<Item = &'a Id>) -> ArrayRef {
    match kind {
        DataType::Int64 => Arc::new(Int64Array::from_iter_values(
            ids.map(|id| if let Id::Integer(number) = id { *number } else { 0 }),
        )),
        _ => {
            let texts: Vec<&str> =
                ids.map(|id| if let Id::Text(text) = id { &**text } else { "" }).collect();
            Arc::new(StringArray::from_iter_values(texts))
        }
    }
}
