//! Queries on a Ballista cluster.
//!
//! The client plans a query, and so chooses its snapshot. It sends the physical plan, in which
//! each scan of a store has become an order: a pinned snapshot, a recipe for the job, and a
//! filter. The scheduler cuts the plan into tasks without reading any store. Executors make the
//! job again and run their parts of it. Whatever writes stays with the client, so that a write is
//! one commit however often a task is retried, and so does whatever might not survive the trip.

mod address;
mod cancel;
mod client;
mod codec;
mod order;
mod parts;
mod planner;
mod portable;
mod remote;
mod servers;
mod tagged;

pub(crate) use self::address::Address;
pub(crate) use self::client::finish_cancelling;
pub(crate) use self::planner::connect;
pub(crate) use self::servers::{Listen, run_executor, run_scheduler};

/// The largest plan, or batch of results, in bytes.
const LARGEST_MESSAGE: usize = 256 << 20;
