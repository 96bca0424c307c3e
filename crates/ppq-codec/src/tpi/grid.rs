//! A region's grid, and its cells' compressed lists of segments.
//!
//! The paper gives every region cells of `g_c` and every cell a delta-coded list. That takes more
//! bits than the fixes do. Here a region is halved again and again, busiest part first, until its
//! cells reach `g_c` or the budget is spent. A half's list is stored as the subset of its parent's
//! that it is, at under two bits an entry.

use std::collections::BinaryHeap;

use super::rect::CellRect;
use crate::bits::{BitReader, BitWriter, peek};
use crate::{DecodeResult, require};

/// Cells that a segment passes through, and how many of its fixes that stands for.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub rect: CellRect,
    pub segment: u16,
    pub fixes: u16,
}

/// A cell while grids are built. Its pieces are in order of segment.
struct Cell {
    rect: CellRect,
    pieces: Vec<Piece>,
    /// Its halves, and whether each of its segments is in the low and in the high one.
    split: Option<([usize; 2], Vec<[bool; 2]>)>,
}

/// The grids of a block's regions.
pub(super) struct Builder {
    cells: Vec<Cell>,
}

impl Builder {
    /// Refines `regions` until about `budget` bits are spent.
    pub(super) fn new(regions: Vec<(CellRect, Vec<Piece>)>, budget: usize) -> Self {
        let mut cells: Vec<Cell> =
            regions.into_iter().map(|(rect, pieces)| Cell { rect, pieces, split: None }).collect();
        // Queries fall where fixes are, so a split is worth about the fixes in the cell.
        let rank = |cell: &Cell, index: usize| {
            let fixes: u64 = cell.pieces.iter().map(|piece| u64::from(piece.fixes)).sum();
            (cell.rect.min != cell.rect.max && fixes > 8).then_some((fixes, index))
        };
        let mut queue: BinaryHeap<_> =
            cells.iter().zip(0..).filter_map(|(cell, index)| rank(cell, index)).collect();
        let (mut spent, mut scratch) = (0, Vec::new());
        while let Some((_, index)) = queue.pop().filter(|_| spent < budget) {
            let mut low = std::mem::take(&mut cells[index].pieces);
            let (axis, halves) = cells[index].rect.halves();
            let (mut sides, mut lows, mut highs, mut before) = (Vec::new(), 0, 0, (0, 0));
            if scratch.len() < low.len() {
                scratch.clone_from(&low);
            }
            // Each piece is copied to both halves and kept where it belongs, with no branch to guess.
            for at in 0..low.len() {
                let piece = low[at];
                (low[lows], scratch[highs]) = (piece, piece);
                lows += usize::from(piece.rect.min[axis] <= halves[0].max[axis]);
                highs += usize::from(piece.rect.max[axis] >= halves[1].min[axis]);
                if low.get(at + 1).is_none_or(|next| next.segment != piece.segment) {
                    sides.push([lows > before.0, highs > before.1]);
                    spent += 1 + usize::from(lows > before.0);
                    before = (lows, highs);
                }
            }
            low.truncate(lows);
            let high = scratch[..highs].to_vec();
            spent += 2;
            cells[index].split = Some(([cells.len(), cells.len() + 1], sides));
            for (rect, pieces) in halves.into_iter().zip([low, high]) {
                let half = Cell { rect, pieces, split: None };
                queue.extend(rank(&half, cells.len()));
                cells.push(half);
            }
        }
        Self { cells }
    }

    /// Writes the grid of one region, each cell before its halves. A split cell has a bit for
    /// each of its segments that says whether it is in the low half, and then one for each of
    /// those that says whether it is in the high half too. The others must be.
    pub(super) fn write(&self, cell: usize, out: &mut BitWriter) {
        out.flag(self.cells[cell].split.is_some());
        if let Some((halves, sides)) = &self.cells[cell].split {
            sides.iter().for_each(|[low, _]| out.flag(*low));
            sides.iter().filter(|[low, _]| *low).for_each(|[_, high]| out.flag(*high));
            halves.iter().for_each(|&half| self.write(half, out));
        }
    }
}

/// A split cell of a stored grid.
#[derive(Clone, Copy, Debug)]
struct Split {
    /// Where its bits start.
    position: u32,
    /// Each half's own split; zero if it has none.
    halves: [u32; 2],
}

/// The stored grids of a block's regions, with an index into their bits.
#[derive(Debug)]
pub(super) struct Grids {
    splits: Vec<Split>,
}

impl Default for Grids {
    fn default() -> Self {
        Self { splits: vec![Split { position: 0, halves: [0; 2] }] }
    }
}

fn count_ones(from: &mut BitReader, mut bits: usize) -> DecodeResult<usize> {
    let mut ones = 0;
    while bits > 0 {
        let now = bits.min(56);
        ones += from.bits(now as u32)?.count_ones() as usize;
        bits -= now;
    }
    Ok(ones)
}

impl Grids {
    /// Reads the grid of a cell that lists `segments` segments, and returns its handle.
    pub(super) fn read(
        &mut self,
        from: &mut BitReader,
        rect: CellRect,
        segments: usize,
    ) -> DecodeResult<u32> {
        if !from.flag()? {
            return Ok(0);
        }
        require(rect.min != rect.max)?;
        let index = self.splits.len();
        self.splits.push(Split { position: from.position as u32, halves: [0; 2] });
        let low = count_ones(from, segments)?;
        let high = segments - low + count_ones(from, low)?;
        let (_, halves) = rect.halves();
        self.splits[index].halves =
            [self.read(from, halves[0], low)?, self.read(from, halves[1], high)?];
        Ok(index as u32)
    }

    /// Gives `found` the list of every cell that meets `query`. `segments` is the list of `rect`.
    pub(super) fn search(
        &self,
        bytes: &[u8],
        grid: u32,
        rect: CellRect,
        segments: &[u16],
        query: &CellRect,
        found: &mut impl FnMut(&[u16]),
    ) {
        if grid == 0 || query.covers(&rect) {
            return found(segments);
        }
        let Split { position, halves: grids } = self.splits[grid as usize];
        let (position, (_, halves)) = (position as usize, rect.halves());
        for side in (0..2).filter(|&side| halves[side].meets(query)) {
            let (mut list, mut kept, mut lows) = (vec![0; segments.len()], 0, 0);
            for (start, chunk) in (0..).step_by(56).zip(segments.chunks(56)) {
                let mut low = peek(bytes, position + start);
                let mut both = peek(bytes, position + segments.len() + lows);
                lows += (low & ((1 << chunk.len()) - 1)).count_ones() as usize;
                for &segment in chunk {
                    list[kept] = segment;
                    kept += ((if side == 0 { low } else { !low | both }) & 1) as usize;
                    both >>= low & 1;
                    low >>= 1;
                }
            }
            if kept > 0 {
                self.search(bytes, grids[side], halves[side], &list[..kept], query, found);
            }
        }
    }

    /// The number of cells in a grid.
    pub(super) fn cells(&self, grid: u32) -> u64 {
        if grid == 0 {
            1
        } else {
            self.splits[grid as usize].halves.iter().map(|&half| self.cells(half)).sum()
        }
    }

    pub(super) fn weight(&self) -> usize {
        size_of_val(&self.splits[..])
    }
}
