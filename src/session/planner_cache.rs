//! Keeps a session's [`FastPlanner`] from one statement to the next.

use std::sync::Arc;

use datafusion::execution::SessionState;
use parking_lot::Mutex;

use crate::optimizer::FastPlanner;

/// Holds the planner once a query has needed it. The planner has a copy of the session's settings,
/// so the cache must be cleared when those change.
#[derive(Default)]
pub(super) struct FastPlannerCache(Mutex<Option<Arc<FastPlanner>>>);

impl FastPlannerCache {
    /// The planner that is kept, or else a new one with the settings of `state`.
    pub(super) fn get_or_build(&self, state: &SessionState) -> Arc<FastPlanner> {
        self.0.lock().get_or_insert_with(|| Arc::new(FastPlanner::new(state))).clone()
    }

    pub(super) fn clear(&self) {
        *self.0.lock() = None;
    }
}
