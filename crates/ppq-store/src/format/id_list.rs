//! The compressed list of a summary file's ids (docs/format.md, "Ids").
//!
//! The list is one zstd frame. It holds the count of ids, then a number for each id, and then any
//! texts, end to end. An integer id's number is its difference from the id before, and a text id's
//! number is its length.

use std::io::{self, Read};

use arrow::datatypes::DataType;
use ppq_codec::{DecodeResult, Malformed, require};

use super::id::Id;
use super::unpack_limit::{UnpackFailure, read_exactly};

const ZSTD_LEVEL: i32 = 5;

/// The bytes of the count, and of each id's number.
const NUMBER_BYTES: usize = 8;

/// The list of `ids`, which are in ascending order.
pub(crate) fn compress_ids(ids: &[Id]) -> io::Result<Vec<u8>> {
    let mut list = (ids.len() as u64).to_le_bytes().to_vec();
    let mut texts = Vec::new();
    let mut previous = 0;
    for id in ids {
        match id {
            Id::Integer(integer) => {
                list.extend(integer.wrapping_sub(previous).to_le_bytes());
                previous = *integer;
            }
            Id::Text(text) => {
                list.extend((text.len() as i64).to_le_bytes());
                texts.extend(text.bytes());
            }
        }
    }
    list.extend(texts);
    zstd::bulk::compress(&list, ZSTD_LEVEL)
}

/// Unpacks the ids in `frame`. More than `max_count` ids mean that the file is damaged, and they
/// may unpack to at most `max_bytes`. The frame is decompressed piece by piece, so that each limit
/// is checked before the memory is allocated.
pub(super) fn decompress_ids(
    frame: &[u8],
    id_type: &DataType,
    max_count: u64,
    max_bytes: usize,
) -> Result<Vec<Id>, UnpackFailure> {
    let mut stream = zstd::Decoder::with_buffer(frame).map_err(|_| Malformed)?;
    let mut count = [0; NUMBER_BYTES];
    stream.read_exact(&mut count).map_err(|_| Malformed)?;
    let count = u64::from_le_bytes(count);
    require(count <= max_count)?;
    if count > (max_bytes / size_of::<Id>()) as u64 {
        return Err(UnpackFailure::TooLarge);
    }

    let numbers = read_exactly(&mut stream, count * NUMBER_BYTES as u64, max_bytes)?;
    let (numbers, _) = numbers.as_chunks::<NUMBER_BYTES>();
    if *id_type == DataType::Int64 {
        require_end(&mut stream)?;
        return Ok(integer_ids(numbers));
    }
    let text_bytes = numbers.iter().copied().map(u64::from_le_bytes).fold(0, u64::saturating_add);
    let texts = read_exactly(&mut stream, text_bytes, max_bytes)?;
    require_end(&mut stream)?;
    Ok(text_ids(numbers, &texts)?)
}

fn require_end(stream: &mut impl Read) -> DecodeResult<()> {
    require(stream.read(&mut [0]).is_ok_and(|bytes_read| bytes_read == 0))
}

fn integer_ids(differences: &[[u8; NUMBER_BYTES]]) -> Vec<Id> {
    let mut ids = Vec::with_capacity(differences.len());
    let mut integer = 0i64;
    for &difference in differences {
        integer = integer.wrapping_add(i64::from_le_bytes(difference));
        ids.push(Id::Integer(integer));
    }
    ids
}

fn text_ids(lengths: &[[u8; NUMBER_BYTES]], mut texts: &[u8]) -> DecodeResult<Vec<Id>> {
    let mut ids = Vec::with_capacity(lengths.len());
    for &length in lengths {
        let bytes = texts.split_off(..u64::from_le_bytes(length) as usize).ok_or(Malformed)?;
        let text = str::from_utf8(bytes).map_err(|_| Malformed)?;
        ids.push(Id::Text(text.into()));
    }
    Ok(ids)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Compresses a list of `numbers` followed by `text_bytes` of text, and counts the text ids
    /// that are read back from it. The limits are two ids and one megabyte.
    fn count_ids(numbers: &[u64], text_bytes: usize) -> Result<usize, UnpackFailure> {
        let mut list: Vec<u8> = numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
        list.resize(list.len() + text_bytes, b'a');
        let frame = zstd::bulk::compress(&list, 1).unwrap();
        decompress_ids(&frame, &DataType::Utf8, 2, 1 << 20).map(|ids| ids.len())
    }

    #[test]
    fn ids_unpack_to_no_more_than_the_limit_and_what_they_declare() {
        assert_eq!(count_ids(&[2, 5, 9], 14), Ok(2));
        assert_eq!(count_ids(&[1, 9 << 20], 9 << 20), Err(UnpackFailure::TooLarge));
        assert_eq!(count_ids(&[1, 5], 9 << 20), Err(UnpackFailure::Malformed));
        assert_eq!(count_ids(&[3, 1, 1, 1], 3), Err(UnpackFailure::Malformed));
    }
}
