//! Chunks: one column's pages for one block, after a directory of them (docs/format.md, "Chunks").
//!
//! The directory gives each page's range of values, so that a filter can pass over the page.

use std::ops::Range;

use crate::bits::{BitReader, BitWriter};
use crate::malformed::{DecodeResult, Malformed, require};

/// The range of values in some rows, as keys. [`ColumnModel::word_range`](super::ColumnModel::word_range)
/// turns it into words.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct KeyRange {
    /// A key of the least value, or 0 if all rows are null. Keys need not sort as values do.
    pub(super) least: u64,
    /// A key of the greatest value, or 0 if all rows are null.
    pub(super) greatest: u64,
    pub(super) has_nulls: bool,
}

impl KeyRange {
    pub(super) fn write_all(ranges: &[Self], out: &mut BitWriter) {
        let fields: [fn(&Self) -> i64; 3] = [
            |range| range.least as i64,
            |range| range.greatest.wrapping_sub(range.least) as i64,
            |range| range.has_nulls.into(),
        ];
        for field in fields {
            out.write_list(&ranges.iter().map(field).collect::<Vec<_>>());
        }
    }

    pub(super) fn read_all(count: usize, reader: &mut BitReader) -> DecodeResult<Vec<Self>> {
        let least = reader.read_list(count)?;
        let spread = reader.read_list(count)?;
        let has_nulls = reader.read_list(count)?;
        let range = |index: usize| Self {
            least: least[index] as u64,
            greatest: least[index].wrapping_add(spread[index]) as u64,
            has_nulls: has_nulls[index] != 0,
        };
        Ok((0..count).map(range).collect())
    }
}

/// A page, as its chunk's directory describes it.
#[derive(Clone, Debug)]
pub struct Page {
    /// Its segments, as indexes among the block's.
    pub segments: Range<usize>,
    /// The range of its values.
    pub range: KeyRange,
    /// The bit of the chunk at which it starts.
    pub(super) position: usize,
}

/// A page that has been coded, on its way into a chunk.
pub(super) struct CodedPage {
    pub segment_count: usize,
    pub range: KeyRange,
    pub bits: BitWriter,
}

pub(super) fn write_chunk(pages: Vec<CodedPage>) -> Vec<u8> {
    let mut out = BitWriter::default();
    // The last page has whatever segments and bits are left, and a sole page has its block's range.
    let all_but_last = &pages[..pages.len().saturating_sub(1)];
    out.write_number(all_but_last.len() as u64);
    if !all_but_last.is_empty() {
        out.write_list(
            &all_but_last.iter().map(|page| page.segment_count as i64).collect::<Vec<_>>(),
        );
        out.write_list(
            &all_but_last.iter().map(|page| page.bits.bit_len() as i64).collect::<Vec<_>>(),
        );
        KeyRange::write_all(&pages.iter().map(|page| page.range).collect::<Vec<_>>(), &mut out);
    }
    for page in pages {
        out.append(page.bits);
    }
    out.finish()
}

/// The pages of the chunk of a block that has `segment_count` segments and values in `block_range`.
pub(super) fn read_directory(
    chunk: &[u8],
    segment_count: usize,
    block_range: KeyRange,
) -> DecodeResult<Vec<Page>> {
    let reader = &mut BitReader::starting_at(chunk, 0);
    let all_but_last = reader.read_count(segment_count.saturating_sub(1))?;
    let segment_counts = reader.read_list(all_but_last)?;
    let bit_counts = reader.read_list(all_but_last)?;
    let ranges = if all_but_last == 0 {
        vec![block_range]
    } else {
        KeyRange::read_all(all_but_last + 1, reader)?
    };
    let mut pages = Vec::with_capacity(ranges.len());
    let mut start = 0;
    let mut position = reader.bit_offset();
    for (index, range) in ranges.into_iter().enumerate() {
        let segments_left = segment_count - start;
        let count =
            segment_counts.get(index).map_or(Ok(segments_left), |&count| usize::try_from(count));
        let count = count.map_err(|_| Malformed)?;
        require((1..=segments_left).contains(&count))?;
        pages.push(Page { segments: start..start + count, range, position });
        start += count;
        let bits = bit_counts.get(index).copied().unwrap_or(0);
        require((0..=chunk.len() as i64 * 8).contains(&bits))?;
        position += bits as usize;
    }
    Ok(pages)
}
