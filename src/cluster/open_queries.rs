//! Keeps a client's process alive until the scheduler has heard that its queries are not wanted.
//!
//! A query that is dropped is cancelled by a task in the background. A process that ended at once
//! would leave it running, as when one piece of a statement fails while another is on the cluster.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

/// How long the end of the process may be put off, since the scheduler may never answer.
const MAX_WAIT: Duration = Duration::from_secs(2);

const POLL_INTERVAL: Duration = Duration::from_millis(2);

/// The number of [`OpenQueryToken`]s that exist.
static OPEN_QUERIES: AtomicUsize = AtomicUsize::new(0);

/// Counts a query as open: from just before it is submitted, until the scheduler has been told to
/// cancel it or to remove its results.
pub(super) struct OpenQueryToken(());

impl OpenQueryToken {
    pub(super) fn new() -> Self {
        OPEN_QUERIES.fetch_add(1, Ordering::Relaxed);
        Self(())
    }
}

impl Drop for OpenQueryToken {
    fn drop(&mut self) {
        OPEN_QUERIES.fetch_sub(1, Ordering::Relaxed);
    }
}

/// Waits until no query is open, or for [`MAX_WAIT`]. The command calls this before it exits.
pub(crate) async fn finish_cancelling() {
    let start = Instant::now();
    while OPEN_QUERIES.load(Ordering::Relaxed) > 0 && start.elapsed() < MAX_WAIT {
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}
