//! Queries over a snapshot. They know Arrow, and nothing of SQL.

mod compare;
mod filter;
mod picks;
mod position;
mod predict;
mod prune;
mod scan;
mod segment_stream;
mod strq;
mod tpq;

pub use self::compare::PositionErrors;
pub use self::compare::compare;
pub use self::filter::{FilterWindow, IndexFilter};
pub use self::picks::Pick;
pub use self::position::{Position, positions_at};
pub use self::predict::predict;
pub use self::prune::{Pruner, WorkShare};
pub use self::scan::Scan;
pub(crate) use self::segment_stream::SegmentStream;
pub use self::strq::strq;
pub use self::strq::{Mode, Query};
pub use self::tpq::tpq;
pub use self::tpq::{Path, PathLength};

pub use self::position::point_of;
pub use self::strq::resolve;
pub use self::tpq::whole_paths;
