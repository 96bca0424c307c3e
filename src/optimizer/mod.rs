//! Our rules for logical plans, and a planner that spares small queries most of DataFusion's rules.
//!
//! - [`share_versions`] makes a statement read one version of each store.
//! - [`distinct_ids`] tells a scan when only its distinct ids matter.
//! - [`fast_planner`] optimises and runs a small query, if [`simple_shape`] says that it safely can.
//!
//! Every context that has our extension gets the two rules. Only a `Session` uses the fast planner.

mod distinct_ids;
mod fast_planner;
mod share_versions;
mod simple_shape;

pub(crate) use self::distinct_ids::DistinctIds;
pub(crate) use self::fast_planner::{FastPlanner, SmallQuery};
pub(crate) use self::share_versions::ShareVersions;
