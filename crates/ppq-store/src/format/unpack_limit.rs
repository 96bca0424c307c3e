//! Keeps a small file from unpacking to more than memory holds.
//!
//! Checksums catch damage, but not a file that was made to be harmful. So what a list of ids or a
//! block's extra columns would unpack to is counted first, and refused if that is over a limit.

use std::io::{self, Read};
use std::sync::Arc;

use parquet::basic::{Compression, Type};
use parquet::column::page::{Page, PageReader};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;
use ppq_codec::{Malformed, require};
use zstd::zstd_safe::{find_frame_compressed_size, get_frame_content_size};

use super::range_reader::RangeReader;

/// The limit on unpacked bytes is the store's memory limit, or this if that is lower. A store that
/// was written with plenty of memory can then still be read with little.
pub(crate) const MIN_UNPACK_LIMIT: usize = 256 << 20;

/// Parquet gives a page's length in 31 bits, so counting can stop there.
const MAX_PAGE_BYTES: u64 = i32::MAX as u64;

/// Why some bytes of a file were not unpacked. The snapshot makes an error that names the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum UnpackFailure {
    /// They are not in a form that a writer produces.
    Malformed,
    /// They would unpack to more than the limit.
    TooLarge,
}

impl From<Malformed> for UnpackFailure {
    fn from(_: Malformed) -> Self {
        Self::Malformed
    }
}

/// The next `length` bytes of a stream, if that is within `max_bytes`.
pub(super) fn read_exactly(
    stream: &mut impl Read,
    length: u64,
    max_bytes: usize,
) -> Result<Vec<u8>, UnpackFailure> {
    if length > max_bytes as u64 {
        return Err(UnpackFailure::TooLarge);
    }
    let mut bytes = Vec::new();
    stream.take(length).read_to_end(&mut bytes).map_err(|_| Malformed)?;
    require(bytes.len() as u64 == length)?;
    Ok(bytes)
}

/// What a Parquet column chunk unpacks to, by what its pages hold and not by what its footer says.
#[derive(Default)]
pub(super) struct ChunkSize {
    /// The sum over its pages of their decompressed bytes, or of the bytes of the values that they
    /// stand for if that is more. A value of varying width counts as its offset alone.
    pub bytes: usize,
    /// The decompressed bytes of its dictionary page, if its values vary in width, and otherwise 0.
    /// No value from the dictionary can be longer than this.
    pub dictionary_bytes: usize,
}

/// Measures a chunk of `file` without holding it unpacked. It gives `None` if the chunk is damaged.
pub(super) fn measure_chunk(
    file: &Arc<RangeReader>,
    chunk: &ColumnChunkMetaData,
) -> Option<ChunkSize> {
    if !matches!(chunk.compression(), Compression::ZSTD(_)) {
        return None;
    }
    let bytes_per_value = match chunk.column_type() {
        Type::FIXED_LEN_BYTE_ARRAY => usize::try_from(chunk.column_descr().type_length()).ok()?,
        _ => size_of::<u64>(),
    };
    // Marking the chunk as uncompressed makes the reader return its pages as they are stored,
    // without decompressing them.
    let as_stored =
        chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED).build().ok()?;
    let mut pages = SerializedPageReader::new(file.clone(), &as_stored, 0, None).ok()?;

    let mut size = ChunkSize::default();
    while let Some(page) = pages.get_next_page().ok()? {
        let page_bytes = decompressed_length(compressed_frames(&page)?)?;
        let value_bytes = (page.num_values() as usize).saturating_mul(bytes_per_value);
        size.bytes = size.bytes.saturating_add(page_bytes.max(value_bytes));
        if page.is_dictionary_page() && chunk.column_type() == Type::BYTE_ARRAY {
            size.dictionary_bytes = size.dictionary_bytes.max(page_bytes);
        }
    }
    Some(size)
}

/// The zstd frames of a page as it is stored. A version 2 page starts with uncompressed levels.
fn compressed_frames(page: &Page) -> Option<&[u8]> {
    match page {
        Page::DataPageV2 { is_compressed: false, .. } => Some(&[]),
        Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. } => {
            buf.get(*def_levels_byte_len as usize + *rep_levels_byte_len as usize..)
        }
        _ => Some(page.buffer()),
    }
}

/// How many bytes some zstd frames decompress to.
fn decompressed_length(frames: &[u8]) -> Option<usize> {
    if frames.is_empty() {
        return Some(0);
    }
    let is_one_frame = find_frame_compressed_size(frames).ok()? == frames.len();
    let length = match get_frame_content_size(frames).ok()? {
        // The stated size can be trusted, because decompression fails if a frame exceeds it.
        Some(stated) if is_one_frame => stated,
        _ => {
            let mut page = zstd::Decoder::with_buffer(frames).ok()?.take(MAX_PAGE_BYTES);
            io::copy(&mut page, &mut io::sink()).ok()?
        }
    };
    usize::try_from(length).ok()
}
