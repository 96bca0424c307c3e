//! Reads a store from SQL, as its table or through a table function.
//!
//! Both are a *job*: something that turns a snapshot and a filter into batches. A query goes
//! through these files in turn:
//!
//! 1. [`provider`] is the job as a DataFusion table, in a logical plan. It chooses the snapshot,
//!    with [`shared_version`], and has [`pushdown`] turn the query's conditions into a filter.
//! 2. [`exec`] is the node of the physical plan. It divides the work into *shares*, each of which
//!    is one output partition, and reports what was read with [`metrics`].
//! 3. [`share_stream`] runs one share, and hands its batches to DataFusion.
//! 4. [`job`] defines what is run. The table's own job is in [`table_job`], and those of the table
//!    functions are in `functions`. It runs as [`table_rows`] or, by a *shortcut* that the optimiser
//!    chose, with [`seen_ids`], as [`ordered_rows`] or as [`tallies`].
//!
//! A table function may be given a query. If that is a [`filtered_store`], the function reads the store
//! itself. Otherwise [`gathering_exec`] first puts the rows in a [`temporary_store`], in their
//! [`arrival_order`].
//!
//! [`join_side_exec`] watches the small side of a join, so that the join can prune a scan.
//!
//! For a statement that writes, [`position_sources`](mod@position_sources) finds the scans that
//! its positions come from.

mod arrival_order;
mod exec;
mod filtered_store;
mod gathering_exec;
mod job;
mod join_side_exec;
mod metrics;
mod ordered_rows;
mod position_sources;
mod provider;
mod pushdown;
mod seen_ids;
mod share_stream;
mod shared_version;
mod table_job;
mod table_rows;
mod tallies;
mod temporary_store;

#[cfg(feature = "cluster")]
pub(crate) use self::exec::ScanRequest;
pub(crate) use self::exec::{FIXES_PER_SHARE, PpqExec};
pub(crate) use self::filtered_store::FilteredStore;
pub(crate) use self::gathering_exec::{GatheringExec, JobMaker, PlannedCall, TrackSource};
pub(crate) use self::job::{
    BatchIterator, Coordinates, JobRecipe, PushdownColumns, ScanJob, ScanTask, Shortcut, TallySpec,
};
pub(crate) use self::join_side_exec::JoinSideExec;
pub(crate) use self::position_sources::position_sources;
pub(crate) use self::provider::{StoreProvider, index_filter_for, support_for_pushdown};
#[cfg(feature = "cluster")]
pub(crate) use self::pushdown::ValueCondition;
pub(crate) use self::pushdown::{JoinSide, SideOperands, constant_value, raise_join_key_limits};
pub(crate) use self::share_stream::MAX_TIME_SLICE;
pub(crate) use self::shared_version::SharedVersion;
pub(crate) use self::table_job::TableRowsJob;
pub(crate) use self::tallies::TallyColumns;
