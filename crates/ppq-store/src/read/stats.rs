//! Counts the work that a query does, for `EXPLAIN ANALYZE`.

use std::sync::atomic::{AtomicU64, Ordering};

#[derive(Debug, Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, more: u64) {
        self.0.fetch_add(more, Ordering::Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Ordering::Relaxed)
    }
}

/// The work that a query did.
#[derive(Debug, Default)]
pub struct QueryStats {
    pub periods_read: Counter,
    pub segments_read: Counter,
    /// The bytes of blocks' parts and columns that were needed, whether or not they were cached.
    pub bytes_read: Counter,
    pub times_decoded: Counter,
    /// Fixes whose coordinates were decoded.
    pub fixes_decoded: Counter,
    pub remainders_decoded: Counter,
}
