//! Writes the lists section of a block (docs/format.md, "Lists"): the far legs, each region with
//! its list of segments, and then the regions' grids.

use super::block_index::FAR_SEGMENT_GOLOMB_K;
use super::cell_rect::CellRect;
use super::grid_builder::{Area, Piece, write_grids};
use super::regions::Regions;
use crate::bits::{BitWriter, bit_width};

/// Writes the lists for `pieces`, which are in order of segment. The grids get whatever the rest
/// leaves of `budget_bits`.
pub(super) fn write_lists(
    pieces: Vec<Piece>,
    regions: Regions,
    budget_bits: usize,
    out: &mut BitWriter,
) {
    let start = out.bit_len();
    let PiecesByRegion { far_legs, by_region } = PiecesByRegion::new(pieces, regions);
    let mut last_corner = [0; 2];

    out.write_number(far_legs.len() as u64);
    for leg in &far_legs {
        out.write_golomb(leg.segment_index.into(), FAR_SEGMENT_GOLOMB_K);
        leg.rect.write(out, &mut last_corner);
    }

    // Each corner is stored as a difference from the previous one, and sorting keeps those small.
    let mut used_regions: Vec<Area> = by_region.into_iter().filter_map(area_around).collect();
    used_regions.sort_by_key(|region| region.rect);
    out.write_number(used_regions.len() as u64);
    for region in &used_regions {
        region.rect.write(out, &mut last_corner);
        write_segment_list(&region.pieces, out);
    }

    let spent_bits = out.bit_len() - start;
    write_grids(used_regions, budget_bits.saturating_sub(spent_bits), out);
}

/// A block's pieces, dealt out to its period's regions.
#[derive(Default)]
struct PiecesByRegion {
    /// The pieces that are too long for the regions.
    far_legs: Vec<Piece>,
    /// For each region, the pieces that touch it, clipped to it.
    by_region: Vec<Vec<Piece>>,
}

impl PiecesByRegion {
    /// The period's `regions` already cover its fixes. A lead or a leg may lie outside them, in
    /// which case more regions are added here.
    fn new(pieces: Vec<Piece>, mut regions: Regions) -> Self {
        let mut dealt = Self::default();
        let max_listed_side = regions.max_listed_side();
        let mut last_region_index = 0;
        let mut touched_regions = Vec::new();
        for piece in pieces {
            touched_regions.clear();
            // Most pieces are within the same region as the one before, which saves the look-ups.
            let last_region = regions.rects.get(last_region_index);
            if last_region.is_some_and(|region| region.covers(&piece.rect)) {
                touched_regions.push(last_region_index);
            } else if piece.rect.longer_side() > max_listed_side {
                dealt.add_far_leg(piece);
            } else {
                regions.insert(regions.tile_corners(&piece.rect));
                let corners = regions.tile_corners(&piece.rect);
                touched_regions.extend(corners.filter_map(|cell| regions.region_of(cell)));
                touched_regions.sort_unstable();
                touched_regions.dedup();
            }
            dealt.by_region.resize(regions.rects.len(), Vec::new());
            for &region_index in &touched_regions {
                let rect = piece.rect.intersection(&regions.rects[region_index]);
                dealt.by_region[region_index].push(Piece { rect, ..piece });
                last_region_index = region_index;
            }
        }
        dealt
    }

    /// A segment's far legs share one entry for as long as each touches those before it.
    fn add_far_leg(&mut self, leg: Piece) {
        match self.far_legs.last_mut() {
            Some(last)
                if last.segment_index == leg.segment_index && last.rect.intersects(&leg.rect) =>
            {
                last.rect = last.rect.union(&leg.rect);
            }
            _ => self.far_legs.push(leg),
        }
    }
}

/// A region as it is stored: shrunk to the smallest rectangle around its pieces. A region without
/// pieces is not stored.
fn area_around(pieces: Vec<Piece>) -> Option<Area> {
    let rect = CellRect::union_of(pieces.iter().map(|piece| piece.rect))?;
    Some(Area { rect, pieces })
}

/// Writes the segment indices of `pieces`, each as the number of indices skipped since the previous
/// one. `pieces` must be in order of segment, and must not be empty.
fn write_segment_list(pieces: &[Piece], out: &mut BitWriter) {
    let mut segments: Vec<u64> = pieces.iter().map(|piece| piece.segment_index.into()).collect();
    segments.dedup();
    let length = segments.len() as u64;
    let total_skipped = segments[segments.len() - 1] + 1 - length;
    let golomb_k = bit_width(total_skipped / length);
    out.write_number(length);
    out.write_number(golomb_k.into());
    let mut next_index = 0;
    for index in segments {
        out.write_golomb(index - next_index, golomb_k);
        next_index = index + 1;
    }
}
