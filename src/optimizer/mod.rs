//! DOC

mod distinct_ids;
mod fast_planner;
mod shared_versions;

pub(crate) use self::distinct_ids::DistinctIds;
pub(crate) use self::fast_planner::FastPlanner;
pub(crate) use self::shared_versions::{ShareVersions, SharedVersion};
