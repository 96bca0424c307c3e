//! Turns a segment's nodes into steps, and steps back into nodes (docs/format.md, "Steps").
//!
//! Columns differ in width from one band of the lattice to the next, so the same longitude has
//! another column there. Before a step into another band is measured, the previous node's column is
//! therefore *carried*: converted to the new band's column at about the same longitude. That keeps
//! the step as small as the movement was.

use crate::geometry::{Band, Lattice, LatticeNode, Point};

/// The step from each node to the next.
pub(super) fn steps_between(lattice: &Lattice, nodes: &[LatticeNode]) -> Vec<[i32; 2]> {
    let Some((&first, rest)) = nodes.split_first() else { return Vec::new() };
    let mut walker = LatticeWalker::new(lattice, first);
    rest.iter().map(|&node| walker.step_to(node)).collect()
}

/// Goes from node to node, and keeps track of the band that it is in.
pub(super) struct LatticeWalker<'a> {
    lattice: &'a Lattice,
    node: LatticeNode,
    band: Band,
}

impl<'a> LatticeWalker<'a> {
    #[inline(always)]
    pub(super) fn new(lattice: &'a Lattice, start: LatticeNode) -> Self {
        Self { lattice, node: start, band: lattice.band_of_row(start.y) }
    }

    /// The coordinates of the node that it is at.
    #[inline(always)]
    pub(super) fn position(&self) -> Point {
        self.band.position_of(self.node)
    }

    /// Moves by a step.
    #[inline(always)]
    pub(super) fn take_step(&mut self, [dx, dy]: [i32; 2]) {
        self.move_to_row(self.node.y.wrapping_add(dy));
        self.node.x = self.node.x.wrapping_add(dx);
    }

    /// Moves to `node`, and returns the step that [`Self::take_step`] would need for that.
    #[inline(always)]
    fn step_to(&mut self, node: LatticeNode) -> [i32; 2] {
        let dy = node.y.wrapping_sub(self.node.y);
        self.move_to_row(node.y);
        let dx = node.x.wrapping_sub(self.node.x);
        self.node.x = node.x;
        [dx, dy]
    }

    /// Moves north or south, at about the same longitude.
    #[inline(always)]
    fn move_to_row(&mut self, row: i32) {
        self.node.y = row;
        if !self.band.has_row(row) {
            let band = self.lattice.band_of_row(row);
            self.node.x = band.carry_column(self.node.x, &self.band);
            self.band = band;
        }
    }
}
