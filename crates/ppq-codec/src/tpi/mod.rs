//! The temporal partition-based index, TPI (the paper's section 5.1).
//!
//! Time is cut into [`periods`]. Each period has disjoint [`regions`], and each region a [`grid`]
//! whose cells list the segments that have a fix or a leg in them. [`lists`] holds a block's part.

mod grid;
mod lists;
mod periods;
mod rect;
mod regions;
mod slices;

pub use self::lists::{BlockIndex, MAX_SEGMENTS, SegmentFootprint};
pub use self::periods::{Period, PeriodSplitter, PeriodThresholds};
pub use self::rect::{CellRect, IndexGrid};
pub use self::regions::Regions;
pub use self::slices::SliceIndex;
