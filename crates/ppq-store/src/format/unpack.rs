//! Keeps a small file from unpacking to more than memory holds.
//!
//! Checksums catch damage, but not a file that was made to be harmful. So what a compressed part
//! would unpack to is counted first, and refused if that is over a limit.

use std::io::Read;
use std::sync::Arc;

use parquet::basic::{Compression, Type};
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use ppq_codec::{Malformed, require};

use super::range_reader::RangeReader;

/// The limit is the store's memory limit, but at least this. Then a store that was written with
/// plenty of memory can still be read with little.
pub(crate) const MIN_UNPACK_LIMIT: usize = 256 << 20;

/// Why a part of a file was not unpacked. The snapshot says which file it was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnpackFailure {
    Malformed,
    TooLarge,
}

impl From<Malformed> for UnpackFailure {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

/// The next `bytes` of a stream, if they are within `limit`.
pub(crate) fn read_exactly(
    stream: &mut impl Read,
    bytes: u64,
    limit: usize,
) -> Result<Vec<u8>, UnpackFailure> {
    if bytes > limit as u64 {
        return Err(UnpackFailure::TooLarge);
    }
    let mut read = Vec::new();
    stream.take(bytes).read_to_end(&mut read).map_err(|_| Malformed)?;
    require(read.len() as u64 == bytes)?;
    Ok(read)
}

/// What a Parquet column chunk unpacks to, by what its pages hold and not by what its footer says.
#[derive(Default)]
pub(crate) struct ChunkSize {
    /// Its pages when decompressed, and the values that they stand for if those are of one width.
    pub bytes: usize,
    /// The bytes of its dictionary, if its values vary in width. Each may be as long as that.
    pub dictionary_bytes: usize,
}

/// Measures a chunk of `file` without decompressing it.
pub(crate) fn measure(file: &Arc<RangeReader>, chunk: &ColumnChunkMetaData) -> Option<ChunkSize> {
    if !matches!(chunk.compression(), Compression::ZSTD(_)) {
        return None;
    }
    let value_bytes = match chunk.column_type() {
        Type::FIXED_LEN_BYTE_ARRAY => usize::try_from(chunk.column_descr().type_length()).ok()?,
        _ => size_of::<u64>(),
    };
    // A reader that takes the pages for uncompressed hands them over as they are stored.
    let as_stored = chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED);
    let mut pages =
        SerializedPageReader::new(file.clone(), &as_stored.build().ok()?, 0, None).ok()?;
    let mut size = ChunkSize::default();
    while let Some(page) = pages.get_next_page().ok()? {
        let frames = match &page {
            Page::DataPageV2 { is_compressed: false, .. } => &[][..],
            Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
                buf.get(*def_levels_byte_len as usize + *rep_levels_byte_len as usize..)?
            }
            _ => page.buffer(),
        };
        let page_bytes = decompressed_bytes(frames)?;
        let values = (page.num_values() as usize).saturating_mul(value_bytes);
        size.bytes = size.bytes.saturating_add(page_bytes.max(values));
        if page.is_dictionary_page() && chunk.column_type() == Type::BYTE_ARRAY {
            size.dictionary_bytes = size.dictionary_bytes.max(page_bytes);
        }
    }
    Some(size)
}

/// What zstd frames decompress to.
fn decompressed_bytes(frames: &[u8]) -> Option<usize> {
    use zstd::zstd_safe::{find_frame_compressed_size, get_frame_content_size};
    if frames.is_empty() {
        return Some(0);
    }
    let is_one_frame = find_frame_compressed_size(frames).ok()? == frames.len();
    let bytes = match get_frame_content_size(frames).ok()?.filter(|_| is_one_frame) {
        // The decompressor holds a frame to the size that it states.
        Some(stated) => stated,
        None => {
            let mut page = zstd::Decoder::with_buffer(frames).ok()?.take(i32::MAX as u64);
            std::io::copy(&mut page, &mut std::io::sink()).ok()?
        }
    };
    usize::try_from(bytes).ok()
}

#[cfg(test)]
mod tests {
    use arrow::array::{ArrayRef, RecordBatch, StringArray};
    use arrow::datatypes::DataType;

    use super::*;
    use crate::format::columns_file::{self, ColumnsFile};
    use crate::format::id::Id;

    const LIMIT: usize = 1 << 20;

    #[test]
    fn ids_unpack_to_no_more_than_the_limit_and_what_they_declare() {
        let read = |numbers: &[u64], text_bytes: usize| {
            let mut bytes: Vec<u8> =
                numbers.iter().flat_map(|number| number.to_le_bytes()).collect();
            bytes.resize(bytes.len() + text_bytes, b'a');
            let frame = zstd::bulk::compress(&bytes, 1).unwrap();
            Id::read_all(&frame, &DataType::Utf8, 2, LIMIT).map(|ids| ids.len())
        };
        assert_eq!(read(&[2, 5, 9], 14), Ok(2));
        assert_eq!(read(&[1, 9 << 20], 9 << 20), Err(UnpackFailure::TooLarge));
        assert_eq!(read(&[1, 5], 9 << 20), Err(UnpackFailure::Malformed));
        assert_eq!(read(&[3, 1, 1, 1], 3), Err(UnpackFailure::Malformed));
    }

    fn write_and_read(texts: Vec<String>) -> Result<(), UnpackFailure> {
        let column: ArrayRef = Arc::new(StringArray::from(texts));
        let batch = RecordBatch::try_from_iter([("text", column.clone())]).unwrap();
        let schema = batch.schema();
        let (bytes, checks, _) =
            columns_file::write(schema.clone(), [Ok(batch)].into_iter()).unwrap();
        assert!(bytes.len() < LIMIT / 50);
        let file =
            ColumnsFile::read(&checks, bytes.slice(checks.tail as usize..), &schema).unwrap();
        let found = file.decode(0, column.len(), &[0], &schema, vec![(0, bytes)], LIMIT)?;
        assert_eq!(found, [column]);
        Ok(())
    }

    #[test]
    fn columns_unpack_to_no_more_than_the_limit() {
        let long = "a".repeat(100_000);
        let mut one_long = vec![String::new(); 500];
        one_long[77].clone_from(&long);
        assert_eq!(write_and_read(one_long), Ok(()));
        // A large page, a dictionary's value many times over, and a great many values.
        for texts in [vec![long.repeat(20)], vec![long; 20], vec![String::new(); 200_000]] {
            assert_eq!(write_and_read(texts), Err(UnpackFailure::TooLarge));
        }
    }
}
