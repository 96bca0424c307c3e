//! DOC

mod exec;
mod job;
pub(crate) mod join_filters;
mod provider;
mod pushdown;
mod table_rows;

pub(crate) use self::exec::{FIXES_FOR_A_PART, LONGEST_TURN, PpqExec, Work};
pub(crate) use self::job::{Batches, JobRecipe, Pushable, ScanJob, ScanTask};
pub(crate) use self::provider::StoreProvider;
pub(crate) use self::pushdown::constant;
pub(crate) use self::table_rows::TableRowsJob;
