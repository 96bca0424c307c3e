//! Numbers the index's finest cells, whose side is the paper's `g_c`. The format's page calls this
//! the *ruler* (docs/format.md, "Cells and rectangles").

use super::cell_rect::{CELL_LIMIT, CellRect};
use crate::geometry::{BoundingBox, CoordinateSpace, METRES_PER_DEGREE, Point};

/// Converts between coordinates and the finest cells. Those are squares of degrees on the globe,
/// and of metres on a plane.
#[derive(Clone, Copy, Debug)]
pub struct IndexGrid {
    /// How many cells make a degree on the globe, or a metre on a plane.
    cells_per_unit: f64,
}

impl IndexGrid {
    /// The grid whose cells are `cell_metres` from south to north.
    #[inline]
    pub fn new(space: CoordinateSpace, cell_metres: f64) -> Self {
        let metres_per_unit = match space {
            CoordinateSpace::Globe => METRES_PER_DEGREE,
            CoordinateSpace::Plane => 1.0,
        };
        Self { cells_per_unit: metres_per_unit / cell_metres }
    }

    /// The column and row of the cell that holds `point`. The outermost cells hold all beyond them.
    #[inline]
    pub fn cell_of(&self, point: Point) -> [i32; 2] {
        [point.x, point.y].map(|coordinate| {
            // The cast rounds toward zero, which is down once the number has been made positive.
            let from_edge = (coordinate * self.cells_per_unit + f64::from(CELL_LIMIT)) as i32;
            from_edge.clamp(0, 2 * CELL_LIMIT - 1) - CELL_LIMIT
        })
    }

    /// The cells that a box touches.
    #[inline]
    pub fn rect_of(&self, bounds: &BoundingBox) -> CellRect {
        CellRect {
            min: self.cell_of(Point { x: bounds.west, y: bounds.south }),
            max: self.cell_of(Point { x: bounds.east, y: bounds.north }),
        }
    }

    /// The outer edges of some cells.
    pub fn bounds_of(&self, rect: &CellRect) -> BoundingBox {
        let [west, south] = rect.min.map(|cell| f64::from(cell) / self.cells_per_unit);
        let [east, north] = rect.max.map(|cell| f64::from(cell + 1) / self.cells_per_unit);
        BoundingBox { west, south, east, north }
    }
}
