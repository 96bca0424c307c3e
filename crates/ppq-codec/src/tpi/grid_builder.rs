//! Builds and writes the grids of a block's regions (docs/format.md, "Lists").
//!
//! The paper gives every region cells of `g_c`, and every cell a delta-coded list of trajectories.
//! That takes more bits than the fixes do. Here a region is halved again and again, busiest cell
//! first, until its cells reach `g_c` or the budget is spent. So a grid is a binary tree, whose
//! cells may be of any size. A half's list of segments is a subset of its parent's, so a split is
//! stored as flags that say which halves each of the parent's segments is in: one or two bits for
//! each segment.

use std::collections::BinaryHeap;

use super::cell_rect::{CellRect, Halves};
use crate::bits::BitWriter;

/// A cell with no more fixes than this is not worth splitting.
const MAX_FIXES_UNSPLIT: u64 = 8;

/// A rectangle that a segment passes through.
#[derive(Clone, Copy)]
pub(super) struct Piece {
    pub rect: CellRect,
    pub segment_index: u16,
    /// How many of the segment's fixes it stands for.
    pub fix_count: u16,
}

/// A region or a cell of its grid, and the pieces that touch it, in order of segment.
pub(super) struct Area {
    pub rect: CellRect,
    pub pieces: Vec<Piece>,
}

/// A node of a grid's tree.
struct GridCell {
    /// Once the cell is split, its pieces have gone to its halves.
    area: Area,
    split: Option<Split>,
}

struct Split {
    /// The halves, as indices into the builder's cells.
    low_index: usize,
    high_index: usize,
    /// Which halves each of the cell's segments is in, in order of segment.
    memberships: Vec<Membership>,
}

/// Which halves of a split cell a segment is in. It is in at least one.
struct Membership {
    in_low: bool,
    in_high: bool,
}

/// A cell that is worth splitting. Queries tend to ask about places that have fixes, so a split's
/// value is taken to be the number of fixes in the cell. The derived `Ord` compares that first, so
/// the heap pops the best split first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Candidate {
    fix_count: u64,
    cell_index: usize,
}

/// The grids of all the regions of a block, which share one budget.
#[derive(Default)]
struct GridBuilder {
    /// The regions come first, and then the halves in the order in which they were made.
    cells: Vec<GridCell>,
    candidates: BinaryHeap<Candidate>,
    spent_bits: usize,
    /// Room for the pieces of one high half.
    scratch: Vec<Piece>,
}

/// Refines `regions` until about `budget_bits` are spent, and writes each one's grid in turn.
pub(super) fn write_grids(regions: Vec<Area>, budget_bits: usize, out: &mut BitWriter) {
    let region_count = regions.len();
    let mut builder = GridBuilder::default();
    for region in regions {
        builder.add_cell(region);
    }
    while builder.spent_bits < budget_bits
        && let Some(best) = builder.candidates.pop()
    {
        builder.split_cell(best.cell_index);
    }
    for region_index in 0..region_count {
        builder.write_cell(region_index, out);
    }
}

impl GridBuilder {
    /// Adds a cell that is not split yet, and returns its index.
    fn add_cell(&mut self, area: Area) -> usize {
        let cell_index = self.cells.len();
        let fix_count = area.pieces.iter().map(|piece| u64::from(piece.fix_count)).sum();
        if fix_count > MAX_FIXES_UNSPLIT && !area.rect.is_one_cell() {
            self.candidates.push(Candidate { fix_count, cell_index });
        }
        self.cells.push(GridCell { area, split: None });
        cell_index
    }

    fn split_cell(&mut self, cell_index: usize) {
        let area = &mut self.cells[cell_index].area;
        let halves = area.rect.halves();
        let dealt = deal_out(std::mem::take(&mut area.pieces), &halves, &mut self.scratch);

        // The bits that `write_cell` will write for this split, including each half's "is split"
        // flag.
        let in_low_count = dealt.memberships.iter().filter(|segment| segment.in_low).count();
        self.spent_bits += dealt.memberships.len() + in_low_count + 2;

        let low_index = self.add_cell(Area { rect: halves.low, pieces: dealt.low });
        let high_index = self.add_cell(Area { rect: halves.high, pieces: dealt.high });
        self.cells[cell_index].split =
            Some(Split { low_index, high_index, memberships: dealt.memberships });
    }

    /// Writes whether a cell is split and, if so, the split and then its halves.
    ///
    /// A split has a bit for each of the cell's segments that says whether it is in the low half,
    /// and then one for each of those that says whether it is in the high half too. The others must
    /// be in the high half.
    fn write_cell(&self, cell_index: usize, out: &mut BitWriter) {
        let split = &self.cells[cell_index].split;
        out.write_flag(split.is_some());
        let Some(split) = split else { return };
        for segment in &split.memberships {
            out.write_flag(segment.in_low);
        }
        for segment in split.memberships.iter().filter(|segment| segment.in_low) {
            out.write_flag(segment.in_high);
        }
        self.write_cell(split.low_index, out);
        self.write_cell(split.high_index, out);
    }
}

/// The pieces of a cell, dealt out to its halves. A piece that crosses the cut is in both.
struct DealtPieces {
    low: Vec<Piece>,
    high: Vec<Piece>,
    memberships: Vec<Membership>,
}

/// Deals `pieces` out to the halves of their cell. The low half reuses the allocation of `pieces`.
fn deal_out(mut pieces: Vec<Piece>, halves: &Halves, scratch: &mut Vec<Piece>) -> DealtPieces {
    if scratch.len() < pieces.len() {
        scratch.clone_from(&pieces);
    }
    let axis = halves.axis;
    let mut memberships = Vec::new();
    let mut low_count = 0;
    let mut high_count = 0;
    let mut low_count_before_segment = 0;
    let mut high_count_before_segment = 0;
    for index in 0..pieces.len() {
        // Each piece is copied to both halves, and counted only where it belongs. That leaves no
        // branch to mispredict.
        let piece = pieces[index];
        pieces[low_count] = piece;
        scratch[high_count] = piece;
        low_count += usize::from(piece.rect.min[axis] <= halves.low.max[axis]);
        high_count += usize::from(piece.rect.max[axis] >= halves.high.min[axis]);

        let is_last_of_segment =
            pieces.get(index + 1).is_none_or(|next| next.segment_index != piece.segment_index);
        if is_last_of_segment {
            memberships.push(Membership {
                in_low: low_count > low_count_before_segment,
                in_high: high_count > high_count_before_segment,
            });
            low_count_before_segment = low_count;
            high_count_before_segment = high_count;
        }
    }
    pieces.truncate(low_count);
    DealtPieces { low: pieces, high: scratch[..high_count].to_vec(), memberships }
}
