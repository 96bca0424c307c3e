//! Reads the lists section of a block, and finds the segments that may be in a given box
//! (docs/format.md, "Lists" and "Searching").

use super::cell_rect::CellRect;
use super::stored_grids::{GridNode, StoredGrids};
use crate::bits::BitReader;
use crate::malformed::{DecodeResult, require};

/// The most segments in a block, since they are numbered in 16 bits (docs/format.md, "Limits").
pub const MAX_SEGMENTS: usize = u16::MAX as usize;
/// The parameter of the Golomb code for the segment index of a *far leg*, which is a leg that is
/// too long to be listed in the regions.
pub(super) const FAR_SEGMENT_GOLOMB_K: u32 = 8;
/// The greatest parameter of the Golomb code for a region's list.
const MAX_LIST_GOLOMB_K: usize = 16;

/// A region as one block stores it: shrunk to the smallest rectangle around the parts of that
/// block's segments that lie in it.
#[derive(Debug)]
pub struct Region {
    /// The cells that it covers.
    pub rect: CellRect,
    /// The indices of the segments that may have a fix or a leg in it, in order.
    pub segments: Vec<u16>,
    grid: GridNode,
}

/// One block's part of the index, ready to search.
#[derive(Debug)]
pub struct BlockIndex {
    /// The regions in which the block has any segment. No two share a cell.
    pub regions: Vec<Region>,
    /// The legs that are too long for the regions: each one's segment index, and its rectangle.
    pub far_legs: Vec<(u16, CellRect)>,
    grids: StoredGrids,
}

impl BlockIndex {
    /// Reads the lists section of a block of `segment_count` segments. Every index that a search
    /// gives is then less than that.
    pub fn read(bytes: &[u8], segment_count: usize) -> DecodeResult<Self> {
        let mut reader = BitReader::starting_at(bytes, 0);
        let mut last_corner = [0; 2];

        let mut far_legs = Vec::new();
        for _ in 0..reader.read_number()? {
            let stored_index = reader.read_golomb(FAR_SEGMENT_GOLOMB_K)?;
            let segment_index = checked_segment_index(stored_index, segment_count)?;
            far_legs.push((segment_index, CellRect::read(&mut reader, &mut last_corner)?));
        }

        let mut regions = Vec::new();
        for _ in 0..reader.read_number()? {
            let rect = CellRect::read(&mut reader, &mut last_corner)?;
            let segments = read_segment_list(&mut reader, segment_count)?;
            regions.push(Region { rect, segments, grid: GridNode::LEAF });
        }

        let mut grids = StoredGrids::new(bytes);
        for region in &mut regions {
            region.grid = grids.read(&mut reader, region.rect, region.segments.len())?;
        }
        Ok(Self { regions, far_legs, grids })
    }

    /// Gives `found` the index of every segment that may have a fix or a leg in `query`. They come
    /// a list at a time, and some come more than once.
    pub fn search(&self, query: &CellRect, found: &mut impl FnMut(&[u16])) {
        for region in &self.regions {
            if region.rect.intersects(query) {
                self.grids.search(region.grid, region.rect, &region.segments, query, found);
            }
        }
        for (segment_index, rect) in &self.far_legs {
            if rect.intersects(query) {
                found(&[*segment_index]);
            }
        }
    }

    /// The number of cells that the grid of one of this block's regions has been refined to.
    pub fn cell_count(&self, region: &Region) -> u64 {
        self.grids.leaf_count(region.grid)
    }

    /// The memory that the index takes, which the store's cache counts against its limit.
    pub fn memory_bytes(&self) -> usize {
        let lists: usize =
            self.regions.iter().map(|region| size_of_val(&region.segments[..])).sum();
        size_of_val(&self.regions[..])
            + lists
            + size_of_val(&self.far_legs[..])
            + self.grids.memory_bytes()
    }
}

/// Reads a region's list, in which each segment index is stored as the number of indices skipped
/// since the previous one.
fn read_segment_list(reader: &mut BitReader, segment_count: usize) -> DecodeResult<Vec<u16>> {
    let length = reader.read_count(segment_count)?;
    let golomb_k = reader.read_count(MAX_LIST_GOLOMB_K)? as u32;
    let mut segments = Vec::with_capacity(length);
    let mut next_index = 0;
    for _ in 0..length {
        let skipped = reader.read_golomb(golomb_k)?;
        let index = checked_segment_index(skipped.saturating_add(next_index), segment_count)?;
        segments.push(index);
        next_index = u64::from(index) + 1;
    }
    Ok(segments)
}

fn checked_segment_index(index: u64, segment_count: usize) -> DecodeResult<u16> {
    require(index < segment_count.min(MAX_SEGMENTS) as u64)?;
    Ok(index as u16)
}
