//! Coordinate quadtree coding, CQC (the paper's section 4.1, Algorithm 2).
//!
//! The errors that a codeword stands for form a square of *cells*. A path down its quadtree names
//! one of them. A *subspace*, which is a node of that tree, gets a row and a column of padding
//! before it is quartered if its size is odd. The root is padded at its top and right. Any other
//! subspace is padded on the sides that face away from its siblings, so that padding never covers
//! one. Cells that are not padding are *real*.
//!
//! The paper writes every path in full. Here the entropy coder names a path's first digits, for as
//! many levels as that saves bits, and the cell within that subspace follows as plain offsets.

use crate::bits::bit_width;

/// A quarter of a subspace. Its number is the paper's two digits for it.
#[derive(Clone, Copy, Debug)]
pub(super) enum Quadrant {
    UpperLeft = 0b00,
    UpperRight = 0b01,
    BottomLeft = 0b10,
    BottomRight = 0b11,
}

impl Quadrant {
    pub(super) const ALL: [Self; 4] =
        [Self::UpperLeft, Self::UpperRight, Self::BottomLeft, Self::BottomRight];
}

/// An end of an axis: left or bottom, or else right or top.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Side {
    Low,
    High,
}

/// A subspace along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Extent {
    /// The first cell, which may be padding.
    start: i32,
    /// The number of cells, with padding.
    size: i32,
    /// The first and the last cell that are not padding. If every cell is padding,
    /// `first_real > last_real`.
    first_real: i32,
    last_real: i32,
    /// Where a cell of padding goes if `size` is odd.
    padded_side: Side,
}

impl Extent {
    fn half(self, side: Side) -> Self {
        let size = (self.size + 1) / 2;
        let padded_start = match self.padded_side {
            Side::Low => self.start - self.size % 2,
            Side::High => self.start,
        };
        let start = match side {
            Side::Low => padded_start,
            Side::High => padded_start + size,
        };
        Self {
            start,
            size,
            first_real: self.first_real.max(start),
            last_real: self.last_real.min(start + size - 1),
            padded_side: side,
        }
    }

    fn has_real_cells(self) -> bool {
        self.first_real <= self.last_real
    }

    fn contains(self, cell: i32) -> bool {
        (self.first_real..=self.last_real).contains(&cell)
    }
}

/// A node of the coordinate quadtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Subspace {
    x: Extent,
    y: Extent,
}

impl Subspace {
    /// The square of `side` cells whose bottom left cell is `corner`.
    pub(super) fn root(corner: [i32; 2], side: i32) -> Self {
        let [x, y] = corner.map(|start| Extent {
            start,
            size: side,
            first_real: start,
            last_real: start + side - 1,
            padded_side: Side::High,
        });
        Self { x, y }
    }

    /// One child, as in the paper's `partition_padding`. Returns `None` if this subspace is a
    /// single cell, or if the quadrant holds only padding.
    pub(super) fn child(&self, quadrant: Quadrant) -> Option<Self> {
        let (x_side, y_side) = match quadrant {
            Quadrant::UpperLeft => (Side::Low, Side::High),
            Quadrant::UpperRight => (Side::High, Side::High),
            Quadrant::BottomLeft => (Side::Low, Side::Low),
            Quadrant::BottomRight => (Side::High, Side::Low),
        };
        let x = self.x.half(x_side);
        let y = self.y.half(y_side);
        (self.x.size > 1 && x.has_real_cells() && y.has_real_cells()).then_some(Self { x, y })
    }

    /// Whether the cell `[x, y]` is one of this subspace's real cells.
    pub(super) fn contains(&self, [x, y]: [i32; 2]) -> bool {
        self.x.contains(x) && self.y.contains(y)
    }

    /// The bottom left real cell.
    pub(super) fn corner(&self) -> [i32; 2] {
        [self.x.first_real, self.y.first_real]
    }

    /// The bits of the plain offsets from the corner to any real cell.
    pub(super) fn offset_bits(&self) -> [u32; 2] {
        [self.x, self.y].map(|extent| bit_width((extent.last_real - extent.first_real) as u64))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    /// The whole path from `node` down to `cell`, in the paper's digits.
    fn path_to(cell: [i32; 2], mut node: Subspace) -> String {
        let mut digits = String::new();
        loop {
            let holders: Vec<(Quadrant, Subspace)> = Quadrant::ALL
                .into_iter()
                .filter_map(|quadrant| Some((quadrant, node.child(quadrant)?)))
                .filter(|(_, child)| child.contains(cell))
                .collect();
            assert!(holders.len() <= 1, "quadrants overlap at {cell:?}");
            let Some(&(quadrant, child)) = holders.first() else { break };
            digits += &format!("{:02b}", quadrant as u8);
            node = child;
        }
        assert_eq!(node.corner(), cell);
        assert_eq!(node.offset_bits(), [0, 0]);
        digits
    }

    /// The edge farther from zero, by which the paper names a subspace.
    fn outer_edge(extent: Extent) -> i32 {
        if extent.first_real < 0 { extent.first_real } else { extent.last_real + 1 }
    }

    /// In the paper's frame the padded 6 × 6 grid is centred on (0, 0), and real cells run from -3.
    #[test]
    fn the_papers_five_by_five_example() {
        let root = Subspace::root([-3, -3], 5);
        let children = Quadrant::ALL.map(|quadrant| root.child(quadrant).unwrap());
        let names = children.map(|child| (outer_edge(child.x), outer_edge(child.y)));
        assert_eq!(names, [(-3, 2), (2, 2), (-3, -3), (2, -3)]);
        // n1 lies at (-3/2, 1/2), in the cell whose bottom left corner is (-2, 0).
        assert_eq!(path_to([-2, 0], root), "001110");
    }

    #[test]
    fn every_cell_has_one_code_of_its_own() {
        for side in 1..=13 {
            let root = Subspace::root([-4, 7], side);
            let cells = (0..side * side).map(|n| [n % side - 4, n / side + 7]);
            let paths: HashSet<String> = cells.map(|cell| path_to(cell, root)).collect();
            assert_eq!(paths.len() as i32, side * side);
        }
    }
}
