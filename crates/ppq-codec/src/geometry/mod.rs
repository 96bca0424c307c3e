//! DOC

mod bounds;
mod cell;
mod lattice;
mod leg;
mod point;
mod space;

pub use self::bounds::{BoundingBox, TimeSpan};
pub use self::cell::QueryCell;
pub(crate) use self::lattice::Band;
pub use self::lattice::{Lattice, LatticeNode};
pub use self::leg::Leg;
pub use self::point::{Fix, METRES_PER_DEGREE, Point};
pub use self::space::{CoordinateSpace, Placed, Vector, dot, minus};
