//! Runs queries on a Ballista cluster.
//!
//! Three kinds of process take part. The *client* is `ppq sql --cluster`. The *scheduler* cuts a
//! plan into *stages* wherever rows must be redistributed, which is called a *shuffle*, and cuts
//! each stage into *tasks*. *Executors* run the tasks. A *share* is one of the equal divisions of a
//! scan's work; the log and `EXPLAIN` call it a part.
//!
//! # The way of one query
//!
//! 1. The client plans the query as it would alone, and so chooses a snapshot of each store. The
//!    last optimiser rule, in [`planner`], then finds the largest subplans that read a store and
//!    that [`portable`] allows. Each moves into a [`cluster_exec`] node, and each scan within it
//!    becomes an [`executor_scan`] node. That holds no store but only a [`scan_spec`]: the pinned
//!    snapshot, the recipe for the job, the filter, and a [`condition_spec`] for each condition on
//!    an extra column.
//! 2. When the `ClusterExec` runs, it has joins prune its [`remote_plan`]. It encodes that with
//!    [`plan_codec`] and [`expr_metadata`], and submits it as a [`remote_query`] through a
//!    [`scheduler_client`].
//! 3. The [`scheduler`] decodes the plan and hands out its tasks. It reads no store.
//! 4. An [`executor`] decodes its task, and wraps it as a [`cancellable_task`]. The scan node takes
//!    the store from the [`executor_state`], makes the scan again from its specification, and runs
//!    the shares that fell to this task. The task's rows go to the executor's disk.
//! 5. Meanwhile the client asks the scheduler whether the query has ended. Once it has, the client
//!    [`fetch`]es the results from the executors, and they become the rows of the `ClusterExec`.
//!    Then the client asks for the results to be removed from the executors' disks. If the stream
//!    of rows is dropped before the query ends, the client cancels the query, and [`open_queries`]
//!    keeps the process alive until that is done.
//!
//! The rest of the plan runs in the client. That includes whatever writes, so that a write is one
//! commit however often a task is retried.
//!
//! The other files serve those above: [`address`] and [`listen`] say where servers are,
//! [`server_setup`] has the settings of both servers, and [`wire`] has what all messages
//! have in common.

mod address;
mod cancellable_task;
mod cluster_exec;
mod condition_spec;
mod executor;
mod executor_scan;
mod executor_state;
mod expr_metadata;
mod fetch;
mod listen;
mod open_queries;
mod plan_codec;
mod planner;
mod portable;
mod remote_plan;
mod remote_query;
mod scan_spec;
mod scheduler;
mod scheduler_client;
mod server_setup;
mod wire;

pub(crate) use self::address::SchedulerAddress;
pub(crate) use self::executor::run_executor;
pub(crate) use self::listen::ListenAddress;
pub(crate) use self::open_queries::finish_cancelling;
pub(crate) use self::planner::connect;
pub(crate) use self::scheduler::run_scheduler;
