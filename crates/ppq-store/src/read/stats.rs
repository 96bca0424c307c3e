//! Counts the work that a query does, for `EXPLAIN ANALYZE`.

use std::sync::atomic::{AtomicU64, Ordering};

/// A count that all the threads of a query add to.
#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub(crate) fn add(&self, more: u64) {
        self.0.fetch_add(more, Ordering::Relaxed);
    }

    /// The count so far.
    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// The work that a query did.
#[derive(Debug, Default)]
pub struct QueryStats {
    /// Periods with at least one block that the filter could not rule out.
    pub periods_read: Counter,
    /// Segments that the headers and the index could not rule out.
    pub segments_read: Counter,
    /// The bytes of sections and extra columns that were needed, whether or not they were cached.
    pub bytes_read: Counter,
    /// Fixes whose times were decoded.
    pub times_decoded: Counter,
    /// Points whose coordinates were decoded.
    pub fixes_decoded: Counter,
    /// Values of extra columns that were decoded.
    pub values_decoded: Counter,
    /// Points whose original coordinates were restored from their remainders.
    pub remainders_decoded: Counter,
}
