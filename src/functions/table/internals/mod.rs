//! The table functions whose names begin with `ppq_`. They show how a store is built inside, and
//! not its fixes, for those who tune it or study the method.
//!
//! Each makes its rows from one period at a time, and `period_job` calls it for every period of the
//! store.

pub(crate) mod codebook;
pub(crate) mod partitions;
mod period_job;
pub(crate) mod periods;
pub(crate) mod regions;
