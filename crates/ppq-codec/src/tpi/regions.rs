//! Disjoint regions: the paper's partition-based index, PI (section 5.1, Algorithm 3).
//!
//! Regions are grown to whole *tiles*, which are aligned squares whose side is about ε_s. Without
//! that, nearly every tick (a short run of fixes; see `periods`) would insert a sliver of a region
//! around the few fixes that strayed past an edge. It also lets one look-up by tile find the region
//! of any cell.

use foldhash::HashMap;

use super::cell_rect::CellRect;
use crate::kmeans::split_to_radius;

/// A rectangle wider or taller than this many tiles would be listed in too many regions, so a leg
/// that long is stored separately, as a *far leg*.
const MAX_LISTED_TILES: i32 = 4;

/// The regions of one period, while it is written. They only ever grow in number.
#[derive(Clone, Debug)]
pub struct Regions {
    /// The regions, in the order in which they were added.
    pub rects: Vec<CellRect>,
    /// The greatest radius of the cells that one region is made for, in cells.
    epsilon_s: f64,
    /// A tile's side is two to the power of this, in cells.
    tile_bits: u32,
    /// For each tile that is in a region, an index into `rects`.
    region_of_tile: HashMap<[i32; 2], u32>,
}

impl Regions {
    /// No regions yet. `epsilon_s` is the paper's bound on their radius, in cells.
    pub fn new(epsilon_s: f64) -> Self {
        Self {
            rects: Vec::new(),
            epsilon_s,
            tile_bits: epsilon_s.clamp(1.0, 1e8).log2() as u32,
            region_of_tile: HashMap::default(),
        }
    }

    /// The longest side, in cells, of a rectangle that is worth listing in the regions it touches.
    #[inline]
    pub fn max_listed_side(&self) -> i32 {
        MAX_LISTED_TILES << self.tile_bits
    }

    /// The index of the region that holds a cell, if any does.
    #[inline]
    pub fn region_of(&self, cell: [i32; 2]) -> Option<usize> {
        self.region_of_tile.get(&self.tile_of(cell)).map(|&region_index| region_index as usize)
    }

    /// The south-western cell of each tile that `rect` touches.
    pub fn tile_corners(&self, rect: &CellRect) -> impl Iterator<Item = [i32; 2]> + use<> {
        let CellRect { min, max } = rect.grown_to_tiles(self.tile_bits);
        let side = 1 << self.tile_bits;
        (min[0]..=max[0])
            .step_by(side)
            .flat_map(move |x| (min[1]..=max[1]).step_by(side).map(move |y| [x, y]))
    }

    /// Adds regions for those of `cells` that none holds yet, and says whether there were any. This
    /// is the paper's PI on an empty set of regions, and its Insertion on any other.
    pub fn insert(&mut self, cells: impl Iterator<Item = [i32; 2]>) -> bool {
        let mut uncovered: Vec<[i32; 2]> =
            cells.filter(|&cell| self.region_of(cell).is_none()).collect();
        uncovered.sort_unstable();
        uncovered.dedup();
        let points: Vec<[f64; 2]> = uncovered.iter().map(|cell| cell.map(f64::from)).collect();
        for group in split_to_radius(&points, (0..points.len()).collect(), self.epsilon_s) {
            let group_cells = group.iter().map(|&index| CellRect::of_cell(uncovered[index]));
            let Some(around_group) = CellRect::union_of(group_cells) else { continue };
            for rect in self.remove_overlap(around_group) {
                self.add_region(rect);
            }
        }
        !uncovered.is_empty()
    }

    /// The tiles that `rect` touches and that are in no region, as disjoint rectangles. The paper's
    /// function has the same name.
    fn remove_overlap(&self, rect: CellRect) -> Vec<CellRect> {
        let mut free = vec![rect.grown_to_tiles(self.tile_bits)];
        for region_index in self.tile_corners(&rect).filter_map(|cell| self.region_of(cell)) {
            let region = &self.rects[region_index];
            free = free.into_iter().flat_map(|rect| rect.without(region)).collect();
        }
        free
    }

    fn add_region(&mut self, rect: CellRect) {
        let region_index = self.rects.len() as u32;
        for cell in self.tile_corners(&rect) {
            self.region_of_tile.insert(self.tile_of(cell), region_index);
        }
        self.rects.push(rect);
    }

    #[inline]
    fn tile_of(&self, cell: [i32; 2]) -> [i32; 2] {
        cell.map(|axis| axis >> self.tile_bits)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn regions_are_disjoint_and_hold_every_cell() {
        let mut rng = StdRng::seed_from_u64(6);
        let mut regions = Regions::new(30.0);
        let mut all_cells = Vec::new();
        for _ in 0..10 {
            let cells: Vec<[i32; 2]> = (0..40)
                .map(|_| [rng.random_range(-200..200), rng.random_range(-200..200)])
                .collect();
            regions.insert(cells.iter().copied());
            all_cells.extend(cells);
        }
        for cell in all_cells {
            let region = regions.rects[regions.region_of(cell).unwrap()];
            assert!(region.covers(&CellRect::of_cell(cell)));
        }
        for (index, rect) in regions.rects.iter().enumerate() {
            assert!(regions.rects[..index].iter().all(|other| !other.intersects(rect)));
        }
    }
}
