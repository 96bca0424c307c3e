//! The DataFusion extension: a table provider, filter pushdown, writes and functions.

mod buckets;
#[cfg(feature = "cluster")]
pub(crate) mod cluster;
mod deletion;
mod distinct;
mod exec;
mod export;
mod factory;
mod fast_planner;
mod functions;
mod geometry;
mod guards;
mod interrupt;
mod job;
mod joins;
mod paths;
mod provider;
mod pushdown;
mod rows;
mod session;
mod sink;
mod source_error;
mod versions;
mod warnings;
mod writes;

#[cfg(feature = "cli")]
pub(crate) use functions::function_docs;
pub use session::{Session, register};
