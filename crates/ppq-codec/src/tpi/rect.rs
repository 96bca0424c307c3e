//! Rectangles of the index's finest cells, whose side is the paper's `g_c`.

use crate::DecodeResult;
use crate::bits::{BitReader, BitWriter};
use crate::geometry::{BoundingBox, CoordinateSpace, METRES_PER_DEGREE, Point};

/// Cells are numbered within this, so that sums of their numbers cannot overflow.
const LIMIT: i32 = 1 << 29;

/// Numbers the finest cells: squares of degrees on the globe, and of metres on a plane.
#[derive(Clone, Copy, Debug)]
pub struct IndexGrid {
    cells_per_unit: f64,
}

impl IndexGrid {
    pub fn new(space: CoordinateSpace, cell_metres: f64) -> Self {
        Self {
            cells_per_unit: if space == CoordinateSpace::Globe { METRES_PER_DEGREE } else { 1.0 }
                / cell_metres,
        }
    }

    #[inline]
    pub fn cell(&self, point: Point) -> [i32; 2] {
        let limit = f64::from(LIMIT);
        // Truncation rounds down once the number is positive.
        [point.x, point.y].map(|value| {
            ((value * self.cells_per_unit + limit) as i32).clamp(0, 2 * LIMIT - 1) - LIMIT
        })
    }

    #[inline]
    pub fn rect(&self, bounds: &BoundingBox) -> CellRect {
        CellRect {
            min: self.cell(Point { x: bounds.west, y: bounds.south }),
            max: self.cell(Point { x: bounds.east, y: bounds.north }),
        }
    }

    pub fn bounds(&self, rect: &CellRect) -> BoundingBox {
        let [west, south] = rect.min.map(|cell| f64::from(cell) / self.cells_per_unit);
        let [east, north] = rect.max.map(|cell| f64::from(cell + 1) / self.cells_per_unit);
        BoundingBox { west, south, east, north }
    }
}

/// The cells from `min` to `max`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellRect {
    pub min: [i32; 2],
    pub max: [i32; 2],
}

impl CellRect {
    pub fn at(cell: [i32; 2]) -> Self {
        Self { min: cell, max: cell }
    }

    #[inline]
    pub fn size(&self, axis: usize) -> i32 {
        self.max[axis] - self.min[axis] + 1
    }

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        (0..2).all(|axis| self.min[axis] <= other.max[axis] && other.min[axis] <= self.max[axis])
    }

    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        (0..2).all(|axis| self.min[axis] <= other.min[axis] && other.max[axis] <= self.max[axis])
    }

    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            min: [0, 1].map(|i| self.min[i].min(other.min[i])),
            max: [0, 1].map(|i| self.max[i].max(other.max[i])),
        }
    }

    /// The cells in both, which must meet.
    pub fn clipped(&self, other: &Self) -> Self {
        Self {
            min: [0, 1].map(|i| self.min[i].max(other.min[i])),
            max: [0, 1].map(|i| self.max[i].min(other.max[i])),
        }
    }

    /// Grows outward to whole tiles of `2^bits` cells.
    pub fn to_tiles(self, bits: u32) -> Self {
        Self {
            min: self.min.map(|cell| cell >> bits << bits),
            max: self.max.map(|cell| cell | ((1 << bits) - 1)),
        }
    }

    /// Disjoint rectangles that make up what is left without `other`.
    pub fn without(mut self, other: &Self) -> Vec<Self> {
        if !self.meets(other) {
            return vec![self];
        }
        let mut parts = Vec::new();
        for axis in 0..2 {
            let (mut low, mut high) = (self, self);
            (low.max[axis], high.min[axis]) = (other.min[axis] - 1, other.max[axis] + 1);
            parts.extend([low, high].into_iter().filter(|part| part.size(axis) > 0));
            self.min[axis] = self.min[axis].max(other.min[axis]);
            self.max[axis] = self.max[axis].min(other.max[axis]);
        }
        parts
    }

    /// The axis of the longer side, and the halves of a cut across it.
    #[inline]
    pub fn halves(&self) -> (usize, [Self; 2]) {
        let axis = usize::from(self.size(1) > self.size(0));
        let (mut low, mut high) = (*self, *self);
        high.min[axis] += self.size(axis) / 2;
        low.max[axis] = high.min[axis] - 1;
        (axis, [low, high])
    }

    /// Writes the rectangle as a change from the corner `last`, which it then replaces.
    pub fn write(&self, out: &mut BitWriter, last: &mut [i32; 2]) {
        for (axis, last) in last.iter_mut().enumerate() {
            out.golomb(crate::bits::zigzag((self.min[axis] - *last).into()), 6);
            out.golomb(self.size(axis) as u64 - 1, 5);
        }
        *last = self.min;
    }

    pub fn read(from: &mut BitReader, last: &mut [i32; 2]) -> DecodeResult<Self> {
        let mut max = [0; 2];
        for (min, max) in last.iter_mut().zip(&mut max) {
            *min = min.wrapping_add(crate::bits::unzigzag(from.golomb(6)?) as i32);
            *max = min.wrapping_add(from.golomb(5)? as i32);
            crate::require(-LIMIT <= *min && *min <= *max && *max < LIMIT)?;
        }
        Ok(Self { min: *last, max })
    }
}
