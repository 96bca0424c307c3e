//! `ppq scheduler`, `ppq executor`, and the `--cluster` flag of `ppq sql`.
//!
//! Every build knows their arguments, which are in `args`, so that a build without the `cluster`
//! feature can say how to get it. `enabled` and `disabled` give those types the same methods, and a
//! build has one of the two. The servers themselves are in the crate's `cluster` module.

mod args;
#[cfg(not(feature = "cluster"))]
mod disabled;
#[cfg(feature = "cluster")]
mod enabled;

pub(super) use self::args::ClusterFlag;
pub(in crate::cli) use self::args::{ExecutorCommand, SchedulerCommand};
