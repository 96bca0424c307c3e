//! Coordinate quadtree coding (the paper's section 4).
//!
//! The lattice points that a codeword stands for form a square. A path down its quadtree names
//! one of them. A subspace of odd size is padded before it is quartered: the root toward the
//! upper right, and every other one toward its own quadrant, so that padding never covers a
//! sibling.
//!
//! The paper writes every path in full. Here the entropy coder names a path's first digits, as
//! deep as it pays, and the cell within that subspace follows as plain offsets.

use crate::bits::width;

/// A quadrant's code: 0b00 upper left, 0b01 upper right, 0b10 bottom left, 0b11 bottom right.
pub(super) type Quadrant = usize;

/// One axis of a subspace: `size` cells from `start`, of which `first..=last` are real.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Axis {
    start: i32,
    size: i32,
    first: i32,
    last: i32,
    pads_low: bool,
}

impl Axis {
    fn half(self, low: bool) -> Self {
        let size = (self.size + 1) / 2;
        let padded = self.start - i32::from(self.pads_low) * (self.size % 2);
        let start = if low { padded } else { padded + size };
        Self {
            start,
            size,
            first: self.first.max(start),
            last: self.last.min(start + size - 1),
            pads_low: low,
        }
    }
}

/// A node of the coordinate quadtree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Subspace {
    x: Axis,
    y: Axis,
}

impl Subspace {
    /// The square of `side` cells whose bottom left cell is `corner`.
    pub(super) fn root(corner: [i32; 2], side: i32) -> Self {
        let [x, y] = corner.map(|start| Axis {
            start,
            size: side,
            first: start,
            last: start + side - 1,
            pads_low: false,
        });
        Self { x, y }
    }

    /// The paper's `partition_padding`. A quadrant that holds only padding is `None`.
    pub(super) fn quadrant(&self, code: Quadrant) -> Option<Self> {
        let (x, y) = (self.x.half(code & 1 == 0), self.y.half(code & 2 != 0));
        (self.x.size > 1 && x.first <= x.last && y.first <= y.last).then_some(Self { x, y })
    }

    pub(super) fn contains(&self, [x, y]: [i32; 2]) -> bool {
        (self.x.first..=self.x.last).contains(&x) && (self.y.first..=self.y.last).contains(&y)
    }

    /// The bottom left real cell.
    pub(super) fn corner(&self) -> [i32; 2] {
        [self.x.first, self.y.first]
    }

    /// The bits of the plain offsets from the corner to any real cell.
    pub(super) fn offset_bits(&self) -> [u32; 2] {
        [self.x, self.y].map(|axis| width((axis.last - axis.first) as u64))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn code(mut node: Subspace, cell: [i32; 2]) -> String {
        let mut digits = String::new();
        loop {
            let holders: Vec<_> = (0..4)
                .filter_map(|q| Some((q, node.quadrant(q)?)))
                .filter(|(_, s)| s.contains(cell))
                .collect();
            match holders[..] {
                [] => break,
                [(quadrant, child)] => (digits, node) = (format!("{digits}{quadrant:02b}"), child),
                _ => panic!("quadrants overlap at {cell:?}"),
            }
        }
        assert_eq!((node.corner(), node.offset_bits()), (cell, [0, 0]));
        digits
    }

    /// In the paper's frame the padded 6 × 6 grid is centred on (0, 0), and real cells run from -3.
    #[test]
    fn the_papers_five_by_five_example() {
        let root = Subspace::root([-3, -3], 5);
        let reach = |axis: Axis| if axis.first < 0 { axis.first } else { axis.last + 1 };
        let subspaces =
            [0, 1, 2, 3].map(|q| root.quadrant(q).map(|s| (reach(s.x), reach(s.y))).unwrap());
        assert_eq!(subspaces, [(-3, 2), (2, 2), (-3, -3), (2, -3)]);
        // n1 lies at (-3/2, 1/2), in the cell whose bottom left corner is (-2, 0).
        assert_eq!(code(root, [-2, 0]), "001110");
    }

    #[test]
    fn every_cell_has_one_code_of_its_own() {
        for side in 1..=13 {
            let cells = (0..side * side).map(|n| [n % side - 4, n / side + 7]);
            let codes: std::collections::HashSet<_> =
                cells.map(|cell| code(Subspace::root([-4, 7], side), cell)).collect();
            assert_eq!(codes.len() as i32, side * side);
        }
    }
}
