//! `ppq scheduler`, `ppq executor`, and the `--cluster` flag of `ppq sql`.
//!
//! Every build knows their arguments, which are in `args`, so that a build without the `cluster`
//! feature can tell the user how to get that feature. `enabled` and `disabled` give those types the
//! same methods, and each build compiles only one of the two modules. The servers themselves are in
//! the crate's `cluster` module.

mod args;
#[cfg(not(feature = "cluster"))]
mod disabled;
#[cfg(feature = "cluster")]
mod enabled;

pub(super) use self::args::ClusterFlag;
pub(in crate::cli) use self::args::{ExecutorCommand, SchedulerCommand};
