//! DOC

pub(crate) mod commit;
mod encode;
mod rewrite;
mod rows;
mod sorter;
mod stale_files;

pub(crate) use self::commit::{
    Change, ChangedTimes, CommitIdentity, LONGEST_COMMIT, LONGEST_WRITE, Proposal,
};
pub(crate) use self::rewrite::{ProgressCallback, load, rows_of};
pub(crate) use self::rows::{BatchSize, RowBatch};
pub(crate) use self::sorter::{RunMerger, TimeSorter};
pub(crate) use self::stale_files::mark_stale;
