//! Queries over a snapshot. They know Arrow, and nothing of SQL.

pub(crate) mod analysis;
#[cfg(feature = "cli")]
mod compare;
mod filter;
mod picks;
mod position;
mod predict;
mod prune;
mod scan;
mod strq;
mod tpq;
mod tracks;

#[cfg(feature = "cli")]
pub(crate) use compare::{Errors, compare};
pub(crate) use filter::{Filter, Window};
pub(crate) use picks::Pick;
pub use position::Position;
pub(crate) use position::positions_at;
pub(crate) use predict::predict;
pub(crate) use prune::{Pruner, Share};
pub(crate) use scan::Scan;
pub(crate) use strq::strq;
pub use strq::{Mode, Query};
pub(crate) use tpq::tpq;
pub use tpq::{Path, PathLength};
pub(crate) use tracks::Tracks;
