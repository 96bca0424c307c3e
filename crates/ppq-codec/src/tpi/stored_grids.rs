//! Searches the grids that `grid_builder` wrote (docs/format.md, "Lists").
//!
//! The lists of all the cells would take much memory, so they are never unpacked. Reading notes
//! only where each split's bits are, and a search works out the lists of just the cells that it
//! visits.

use super::cell_rect::CellRect;
use crate::bits::{BitReader, MAX_PEEK_BITS, peek};
use crate::malformed::{DecodeResult, require};

/// How many segments' bits are taken from the stream at once.
const CHUNK_SEGMENTS: usize = MAX_PEEK_BITS as usize;

/// Names a cell of a grid, by the index of its split.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct GridNode(u32);

impl GridNode {
    /// Any cell that is not split.
    pub(super) const LEAF: Self = Self(0);
}

/// A cell that is split.
#[derive(Clone, Copy, Debug)]
struct StoredSplit {
    /// Where the bits start that say which halves its segments are in.
    bit_offset: u32,
    low: GridNode,
    high: GridNode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Half {
    Low,
    High,
}

/// The grids of a block's regions: their bits, and an index into those.
#[derive(Debug)]
pub(super) struct StoredGrids {
    /// The block's whole lists section.
    bytes: Vec<u8>,
    /// The first is not used, since its index stands for [`GridNode::LEAF`].
    splits: Vec<StoredSplit>,
}

impl StoredGrids {
    /// No grids yet. They will be read from the lists section `bytes`.
    pub(super) fn new(bytes: &[u8]) -> Self {
        let unused = StoredSplit { bit_offset: 0, low: GridNode::LEAF, high: GridNode::LEAF };
        Self { bytes: bytes.to_vec(), splits: vec![unused] }
    }

    /// Reads the grid of the cell `rect`, which lists `segment_count` segments.
    pub(super) fn read(
        &mut self,
        reader: &mut BitReader,
        rect: CellRect,
        segment_count: usize,
    ) -> DecodeResult<GridNode> {
        let is_split = reader.read_flag()?;
        if !is_split {
            return Ok(GridNode::LEAF);
        }
        // This also bounds the depth of the recursion.
        require(!rect.is_one_cell())?;
        let bit_offset = reader.bit_offset() as u32;
        let in_low = count_ones(reader, segment_count)?;
        let in_both = count_ones(reader, in_low)?;
        let in_high = segment_count - in_low + in_both;

        let index = self.splits.len();
        self.splits.push(StoredSplit { bit_offset, low: GridNode::LEAF, high: GridNode::LEAF });
        let halves = rect.halves();
        self.splits[index].low = self.read(reader, halves.low, in_low)?;
        self.splits[index].high = self.read(reader, halves.high, in_high)?;
        Ok(GridNode(index as u32))
    }

    /// Gives `found` the lists of the cells under `node` that touch `query`. `rect` is that node's
    /// rectangle, and `segments` is its list.
    pub(super) fn search(
        &self,
        node: GridNode,
        rect: CellRect,
        segments: &[u16],
        query: &CellRect,
        found: &mut impl FnMut(&[u16]),
    ) {
        // If the query covers the whole cell, the lists of its leaves together equal its own list,
        // so there is no need to descend.
        if node == GridNode::LEAF || query.covers(&rect) {
            found(segments);
            return;
        }
        let split = self.splits[node.0 as usize];
        let halves = rect.halves();
        for (half, node, rect) in
            [(Half::Low, split.low, halves.low), (Half::High, split.high, halves.high)]
        {
            if rect.intersects(query) {
                let segments = self.segments_in(half, &split, segments);
                if !segments.is_empty() {
                    self.search(node, rect, &segments, query, found);
                }
            }
        }
    }

    /// Those of a split cell's `segments` that are in one of its halves.
    #[inline]
    fn segments_in(&self, half: Half, split: &StoredSplit, segments: &[u16]) -> Vec<u16> {
        // There is an "in low" bit for each segment, and then an "in both" bit for each segment
        // that is in the low half.
        let mut in_low_offset = split.bit_offset as usize;
        let mut in_both_offset = in_low_offset + segments.len();
        let mut kept = vec![0; segments.len()];
        let mut kept_count = 0;
        for chunk in segments.chunks(CHUNK_SEGMENTS) {
            let mut in_low = peek(&self.bytes, in_low_offset);
            let mut in_both = peek(&self.bytes, in_both_offset);
            in_low_offset += chunk.len();
            in_both_offset += (in_low & ((1 << chunk.len()) - 1)).count_ones() as usize;
            // Each segment is copied, and counted only if it belongs. That leaves no branch to
            // mispredict. The lowest bit of each word is for the segment at hand.
            for &segment in chunk {
                let in_half = if half == Half::Low { in_low } else { !in_low | in_both };
                kept[kept_count] = segment;
                kept_count += (in_half & 1) as usize;
                in_both >>= in_low & 1;
                in_low >>= 1;
            }
        }
        kept.truncate(kept_count);
        kept
    }

    /// The number of cells under `node` that are not split.
    pub(super) fn leaf_count(&self, node: GridNode) -> u64 {
        if node == GridNode::LEAF {
            return 1;
        }
        let split = &self.splits[node.0 as usize];
        self.leaf_count(split.low) + self.leaf_count(split.high)
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.bytes.len() + size_of_val(&self.splits[..])
    }
}

/// Reads `bit_count` bits, and returns how many of them are set.
fn count_ones(reader: &mut BitReader, bit_count: usize) -> DecodeResult<usize> {
    let mut ones = 0;
    let mut bits_left = bit_count;
    while bits_left > 0 {
        let chunk_bits = bits_left.min(CHUNK_SEGMENTS);
        ones += reader.read_bits(chunk_bits as u32)?.count_ones() as usize;
        bits_left -= chunk_bits;
    }
    Ok(ones)
}
