//! Adds rows to a store and deletes them. This is the top layer of the write path.
//!
//! - `append` gathers rows in a [`PendingAppend`], and commits them all or none. For a store's first
//!   fixes, `default_gap` chooses `max_gap` unless the user has.
//! - `batch_writer` makes a series of appends, of which a failed one can safely be tried again.
//! - [`delete()`] removes the rows that a [`DeletePredicate`] picks.
//!
//! An append or a delete works out which files it makes stale, has the folder `write` rewrite and
//! commit them, and has the folder `maintenance` do the upkeep that is due.

mod append;
mod batch_writer;
mod column_bounds;
mod default_gap;
mod delete;

pub use self::append::PendingAppend;
pub use self::batch_writer::BatchWriter;
pub use self::delete::{DeletePredicate, delete};
