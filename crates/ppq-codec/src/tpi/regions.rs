//! Disjoint regions: the paper's partition-based index, PI (Algorithm 3).
//!
//! Rectangles are grown to whole tiles of about ε_s. Without that, nearly every tick would insert
//! a sliver of a region around the few fixes that strayed past an edge.

use foldhash::HashMap;

use super::rect::CellRect;
use crate::kmeans::split;

#[derive(Clone, Debug)]
pub struct Regions {
    pub rects: Vec<CellRect>,
    /// The paper's ε_s, in cells.
    radius: f64,
    tile_bits: u32,
    by_tile: HashMap<[i32; 2], u32>,
}

impl Regions {
    pub fn new(radius: f64) -> Self {
        Self {
            rects: Vec::new(),
            radius,
            tile_bits: radius.clamp(1.0, 1e8).log2() as u32,
            by_tile: HashMap::default(),
        }
    }

    /// Anything wider than this many cells would be listed in too many regions.
    pub fn widest(&self) -> i32 {
        4 << self.tile_bits
    }

    /// The region that holds a cell.
    #[inline]
    pub fn find(&self, cell: [i32; 2]) -> Option<usize> {
        self.by_tile.get(&cell.map(|axis| axis >> self.tile_bits)).map(|&region| region as usize)
    }

    /// A cell of each tile that `rect` meets.
    pub fn tiles(&self, rect: &CellRect) -> impl Iterator<Item = [i32; 2]> + use<> {
        let (CellRect { min, max }, side) = (rect.to_tiles(self.tile_bits), 1 << self.tile_bits);
        (min[0]..=max[0])
            .step_by(side)
            .flat_map(move |x| (min[1]..=max[1]).step_by(side).map(move |y| [x, y]))
    }

    /// Adds regions for the cells that none holds yet, and says whether there were any. This is
    /// PI on an empty set of regions, and the paper's Insertion on any other.
    pub fn insert(&mut self, cells: impl Iterator<Item = [i32; 2]>) -> bool {
        let mut uncovered: Vec<[i32; 2]> =
            cells.filter(|&cell| self.find(cell).is_none()).collect();
        uncovered.sort_unstable();
        uncovered.dedup();
        let points: Vec<[f64; 2]> = uncovered.iter().map(|cell| cell.map(f64::from)).collect();
        for group in split(&points, (0..points.len()).collect(), self.radius) {
            let Some(cover) =
                group.iter().map(|&i| CellRect::at(uncovered[i])).reduce(|a, b| a.union(&b))
            else {
                continue;
            };
            // The paper's `remove_overlap`.
            let mut parts = vec![cover.to_tiles(self.tile_bits)];
            for region in self.tiles(&cover).filter_map(|cell| self.find(cell)) {
                parts =
                    parts.into_iter().flat_map(|part| part.without(&self.rects[region])).collect();
            }
            for part in parts {
                for cell in self.tiles(&part) {
                    self.by_tile
                        .insert(cell.map(|axis| axis >> self.tile_bits), self.rects.len() as u32);
                }
                self.rects.push(part);
            }
        }
        !uncovered.is_empty()
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn regions_are_disjoint_and_hold_every_cell() {
        let mut rng = StdRng::seed_from_u64(6);
        let (mut regions, mut all) = (Regions::new(30.0), Vec::new());
        for _ in 0..10 {
            let cells: Vec<[i32; 2]> =
                (0..40).map(|_| [0; 2].map(|_| rng.random_range(-200..200))).collect();
            regions.insert(cells.iter().copied());
            all.extend(cells);
        }
        assert!(
            all.iter()
                .all(|&cell| regions.rects[regions.find(cell).unwrap()].covers(&CellRect::at(cell)))
        );
        for (i, rect) in regions.rects.iter().enumerate() {
            assert!(regions.rects[..i].iter().all(|other| !other.meets(rect)));
        }
    }
}
