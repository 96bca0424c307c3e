//! Rectangles of the index's finest cells (docs/format.md, "Cells and rectangles").
//!
//! A cell is its column and its row. An *axis* is an index into those: 0 for `x`, and 1 for `y`.

use crate::bits::{BitReader, BitWriter, unzigzag, zigzag};
use crate::malformed::{DecodeResult, require};

/// Columns and rows are at least `-CELL_LIMIT` and less than `CELL_LIMIT`, so that sums of their
/// numbers cannot overflow.
pub(super) const CELL_LIMIT: i32 = 1 << 29;
/// The parameters of the Golomb codes for a stored rectangle's corner and for its size.
const CORNER_GOLOMB_K: u32 = 6;
const SIZE_GOLOMB_K: u32 = 5;

/// The cells from `min` to `max`, both included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellRect {
    /// The south-western cell.
    pub min: [i32; 2],
    /// The north-eastern cell.
    pub max: [i32; 2],
}

/// A rectangle that has been cut in two.
#[derive(Clone, Copy, Debug)]
pub struct Halves {
    /// The axis along which the halves differ.
    pub axis: usize,
    /// The western or southern half.
    pub low: CellRect,
    /// The eastern or northern half. If the size was odd, this is the larger.
    pub high: CellRect,
}

impl CellRect {
    /// The rectangle of just this cell.
    #[inline]
    pub fn of_cell(cell: [i32; 2]) -> Self {
        Self { min: cell, max: cell }
    }

    /// The number of cells along an axis.
    #[inline]
    pub fn size(&self, axis: usize) -> i32 {
        self.max[axis] - self.min[axis] + 1
    }

    /// The number of cells along the longer side.
    #[inline]
    pub fn longer_side(&self) -> i32 {
        self.size(0).max(self.size(1))
    }

    #[inline]
    pub(super) fn is_one_cell(&self) -> bool {
        self.min == self.max
    }

    /// Whether the rectangles share a cell.
    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        (0..2).all(|axis| self.min[axis] <= other.max[axis] && other.min[axis] <= self.max[axis])
    }

    /// Whether every cell of `other` is in this rectangle.
    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        (0..2).all(|axis| self.min[axis] <= other.min[axis] && other.max[axis] <= self.max[axis])
    }

    /// The smallest rectangle that covers both.
    #[inline]
    pub(super) fn union(&self, other: &Self) -> Self {
        Self {
            min: [0, 1].map(|axis| self.min[axis].min(other.min[axis])),
            max: [0, 1].map(|axis| self.max[axis].max(other.max[axis])),
        }
    }

    /// The smallest rectangle that covers all of `rects`, if there are any.
    pub(super) fn union_of(rects: impl Iterator<Item = Self>) -> Option<Self> {
        rects.reduce(|a, b| a.union(&b))
    }

    /// The cells that are in both rectangles, which must share some.
    #[inline]
    pub(super) fn intersection(&self, other: &Self) -> Self {
        Self {
            min: [0, 1].map(|axis| self.min[axis].max(other.min[axis])),
            max: [0, 1].map(|axis| self.max[axis].min(other.max[axis])),
        }
    }

    /// Grows outward to whole *tiles*: aligned squares whose side is `2^tile_bits` cells.
    #[inline]
    pub(super) fn grown_to_tiles(self, tile_bits: u32) -> Self {
        Self {
            min: self.min.map(|cell| cell >> tile_bits << tile_bits),
            max: self.max.map(|cell| cell | ((1 << tile_bits) - 1)),
        }
    }

    /// Up to four disjoint rectangles that make up what is left of this one without `other`.
    pub(super) fn without(self, other: &Self) -> Vec<Self> {
        if !self.intersects(other) {
            return vec![self];
        }
        // Take off what is west and east of `other`, and then what is south and north of it.
        let mut strips = Vec::new();
        let mut rest = self;
        for axis in 0..2 {
            let mut before = rest;
            before.max[axis] = other.min[axis] - 1;
            let mut after = rest;
            after.min[axis] = other.max[axis] + 1;
            strips.extend([before, after].into_iter().filter(|strip| strip.size(axis) > 0));
            rest.min[axis] = rest.min[axis].max(other.min[axis]);
            rest.max[axis] = rest.max[axis].min(other.max[axis]);
        }
        strips
    }

    /// Cuts across the longer side, as a grid's cells are split (docs/format.md, "Lists").
    #[inline]
    pub fn halves(&self) -> Halves {
        let axis = usize::from(self.size(1) > self.size(0));
        let cut = self.min[axis] + self.size(axis) / 2;
        let mut halves = Halves { axis, low: *self, high: *self };
        halves.low.max[axis] = cut - 1;
        halves.high.min[axis] = cut;
        halves
    }

    /// Writes the rectangle's size, and its `min` corner as a difference from `last_corner`
    /// (docs/format.md, "Lists"). Then sets `last_corner` to that corner.
    pub(super) fn write(&self, out: &mut BitWriter, last_corner: &mut [i32; 2]) {
        for (axis, &last) in last_corner.iter().enumerate() {
            out.write_golomb(zigzag((self.min[axis] - last).into()), CORNER_GOLOMB_K);
            out.write_golomb(self.size(axis) as u64 - 1, SIZE_GOLOMB_K);
        }
        *last_corner = self.min;
    }

    pub(super) fn read(reader: &mut BitReader, last_corner: &mut [i32; 2]) -> DecodeResult<Self> {
        let mut rect = Self::of_cell(*last_corner);
        for (min, max) in rect.min.iter_mut().zip(&mut rect.max) {
            *min = min.wrapping_add(unzigzag(reader.read_golomb(CORNER_GOLOMB_K)?) as i32);
            *max = min.wrapping_add(reader.read_golomb(SIZE_GOLOMB_K)? as i32);
            require(-CELL_LIMIT <= *min && *min <= *max && *max < CELL_LIMIT)?;
        }
        *last_corner = rect.min;
        Ok(rect)
    }
}
