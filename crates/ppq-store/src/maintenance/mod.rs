//! Looks after a store without changing any of its rows.
//!
//! A user can ask for four things:
//!
//! - [`compact()`] merges small and overlapping files.
//! - [`vacuum()`] removes the files that no version needs any more.
//! - [`check_files`] reads every file in full and checks it.
//! - [`info()`] describes the store.
//!
//! *Upkeep* is the compaction and the vacuum that run automatically after a commit: `auto_compact`
//! after an append, and `auto_vacuum` at regular intervals of commits of any kind. The commit is
//! done by then, so a failure of upkeep is logged as a warning and not returned.
//!
//! Both kinds of compaction only choose files. They judge them by their `fullness`, and leave the
//! rest to `merge`.

mod auto_compact;
mod auto_vacuum;
mod check;
mod compact;
mod fullness;
mod info;
mod merge;
mod vacuum;

pub(crate) use self::auto_compact::auto_compact;
pub(crate) use self::auto_vacuum::commit_and_auto_vacuum;
pub use self::check::check_files;
pub use self::compact::{Compaction, compact, compact_all};
pub use self::info::{Info, info};
pub use self::vacuum::{Vacuum, vacuum};
