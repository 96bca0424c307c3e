//! The fixed grid whose cells a spatio-temporal range query, STRQ, asks about (the paper's section
//! 5.2). It depends only on the size that the query gives, and not on any store or its index.

use super::bounds::BoundingBox;
use super::point::{METRES_PER_DEGREE, Point};
use super::space::CoordinateSpace;

/// One cell of the grid of a given size. It includes its west and south edges, but not the others.
///
/// On the globe, each row is cut into a whole number of cells that are about as wide as they are
/// high, and those are counted eastward from the antimeridian.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QueryCell {
    space: CoordinateSpace,
    /// The side of the grid's cells, in metres.
    size: f64,
    /// `column` and `row` are whole numbers. They are stored as floats because planar coordinates
    /// are unbounded, and could overflow an integer.
    column: f64,
    row: f64,
    /// The width of this row's cells, in the units of `x`.
    width: f64,
}

impl QueryCell {
    /// The cell of `size` metres that holds `point`.
    #[inline]
    fn containing(space: CoordinateSpace, point: Point, size: f64) -> Self {
        if space == CoordinateSpace::Plane {
            let column = (point.x / size).floor();
            let row = (point.y / size).floor();
            return Self { space, size, column, row, width: size };
        }
        let height = size / METRES_PER_DEGREE;
        let row = (point.y / height).floor();
        let middle_latitude = ((row + 0.5) * height).to_radians();
        // `libm` gives the same cosine on every platform, and so the same cells.
        let columns = (360.0 * libm::cos(middle_latitude) / height).floor().max(1.0);
        let width = 360.0 / columns;
        let column = ((point.x + 180.0).rem_euclid(360.0) / width).floor().min(columns - 1.0);
        Self { space, size, column, row, width }
    }

    /// The cell of a user's `size` that holds their `point`, or else what is wrong with those.
    pub fn try_containing(space: CoordinateSpace, point: Point, size: f64) -> Result<Self, String> {
        if !(0.001..=1e7).contains(&size) {
            return Err(format!(
                "a cell's size must be from 0.001 to 10,000,000 metres, not {size}"
            ));
        }
        space.check_point(point)?;
        Ok(Self::containing(space, point, size))
    }

    /// Whether this is the one cell of its grid that holds `point`.
    #[inline]
    pub fn contains(&self, point: Point) -> bool {
        Self::containing(self.space, point, self.size) == *self
    }

    /// The cell's edges. Unlike the cell, the box includes all four.
    #[inline]
    pub fn bounds(&self) -> BoundingBox {
        let (west_of_grid, height) = match self.space {
            CoordinateSpace::Plane => (0.0, self.size),
            CoordinateSpace::Globe => (-180.0, self.size / METRES_PER_DEGREE),
        };
        let west = self.column * self.width + west_of_grid;
        BoundingBox {
            west,
            south: self.row * height,
            east: west + self.width,
            north: (self.row + 1.0) * height,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_antimeridian_belongs_to_the_first_column() {
        let cell =
            QueryCell::containing(CoordinateSpace::Globe, Point { x: 180.0, y: 10.0 }, 100.0);
        assert_eq!(cell.bounds().west, -180.0);
        assert!(cell.contains(Point { x: -180.0, y: 10.0 }));
        assert!(!cell.contains(Point { x: 179.99999, y: 10.0 }));
    }

    #[test]
    fn a_cell_holds_its_west_and_south_edges_only() {
        let cell =
            QueryCell::containing(CoordinateSpace::Plane, Point { x: -50.0, y: 250.0 }, 100.0);
        assert!(cell.contains(Point { x: -100.0, y: 200.0 }));
        assert!(!cell.contains(Point { x: 0.0, y: 250.0 }));
        assert!(!cell.contains(Point { x: -50.0, y: 300.0 }));
    }
}
