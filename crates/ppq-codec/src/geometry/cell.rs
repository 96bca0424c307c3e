//! The fixed grid whose cells STRQ asks about.

use super::bounds::BoundingBox;
use super::point::{METRES_PER_DEGREE, Point};
use super::space::CoordinateSpace;

/// One cell of the grid of a given size. It includes its west and south edges.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct QueryCell {
    space: CoordinateSpace,
    size: f64,
    column: f64,
    row: f64,
    width: f64,
}

impl QueryCell {
    /// The cell of `size` metres that holds `point`.
    pub fn of(space: CoordinateSpace, point: Point, size: f64) -> Self {
        if space == CoordinateSpace::Plane {
            let (column, row) = ((point.x / size).floor(), (point.y / size).floor());
            return Self { space, size, column, row, width: size };
        }
        let height = size / METRES_PER_DEGREE;
        let row = (point.y / height).floor();
        let columns =
            (360.0 * libm::cos(((row + 0.5) * height).to_radians()) / height).floor().max(1.0);
        let width = 360.0 / columns;
        let column = ((point.x + 180.0).rem_euclid(360.0) / width).floor().min(columns - 1.0);
        Self { space, size, column, row, width }
    }

    /// As [`Self::of`], for a user's point and size. The error says what is wrong with them.
    pub fn checked(space: CoordinateSpace, point: Point, size: f64) -> Result<Self, String> {
        if !(0.001..=1e7).contains(&size) {
            return Err(format!(
                "a cell's size must be from 0.001 to 10,000,000 metres, not {size}"
            ));
        }
        space.check(point).map(|()| Self::of(space, point, size))
    }

    pub fn contains(&self, point: Point) -> bool {
        Self::of(self.space, point, self.size) == *self
    }

    pub fn bounds(&self) -> BoundingBox {
        let (origin, height) = match self.space {
            CoordinateSpace::Plane => (0.0, self.size),
            CoordinateSpace::Globe => (-180.0, self.size / METRES_PER_DEGREE),
        };
        let west = self.column * self.width + origin;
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
        let cell = QueryCell::of(CoordinateSpace::Globe, Point { x: 180.0, y: 10.0 }, 100.0);
        assert_eq!(cell.bounds().west, -180.0);
        assert!(cell.contains(Point { x: -180.0, y: 10.0 }));
        assert!(!cell.contains(Point { x: 179.99999, y: 10.0 }));
    }

    #[test]
    fn a_cell_holds_its_west_and_south_edges_only() {
        let cell = QueryCell::of(CoordinateSpace::Plane, Point { x: -50.0, y: 250.0 }, 100.0);
        assert!(cell.contains(Point { x: -100.0, y: 200.0 }));
        assert!(!cell.contains(Point { x: 0.0, y: 250.0 }));
        assert!(!cell.contains(Point { x: -50.0, y: 300.0 }));
    }
}
