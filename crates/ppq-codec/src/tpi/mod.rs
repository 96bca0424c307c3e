//! The temporal partition-based index, TPI (the paper's section 5.1; docs/format.md, "The index").
//!
//! Time is cut into *periods*. Each period has disjoint *regions*, and each region has a *grid*
//! whose cells list the segments that have a fix or a leg in them. Each block stores its own part
//! of the index, in its *lists* section.
//!
//! - `index_grid` numbers the finest cells, and everything else is a `cell_rect` of those.
//! - `regions` covers some cells with regions, and `periods` decides when to start on new ones.
//! - To write a block's lists, its `footprint` collects the cells that its segments pass through.
//!   `list_writer` deals those out to the regions, and `grid_builder` refines each region's grid.
//! - To search them, `block_index` reads the regions, and `stored_grids` walks their grids.
//! - `slice_index` is a finer index that is not in the paper, and is never stored.

mod block_index;
mod cell_rect;
mod footprint;
mod grid_builder;
mod index_grid;
mod list_writer;
mod periods;
mod regions;
mod slice_index;
mod stored_grids;

pub use self::block_index::{BlockIndex, MAX_SEGMENTS, Region};
pub use self::cell_rect::{CellRect, Halves};
pub use self::footprint::SegmentFootprint;
pub use self::index_grid::IndexGrid;
pub use self::periods::{Period, PeriodSplitter, PeriodThresholds};
pub use self::regions::Regions;
pub use self::slice_index::SliceIndex;
