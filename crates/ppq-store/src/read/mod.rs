//! DOC

mod block;
mod cache;
mod decoded_segment;
mod gather;
mod handle;
mod pin;
mod read_ahead;
mod slice_cache;
mod snapshot;
mod stats;

pub use self::block::{Block, PositionKind};
pub use self::decoded_segment::DecodedSegment;
pub(crate) use self::gather::Gathering;
pub use self::handle::StoreHandle;
pub use self::pin::SnapshotPin;
pub use self::snapshot::Snapshot;
pub use self::stats::QueryStats;
