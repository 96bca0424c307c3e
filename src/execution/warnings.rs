//! What a statement tells its user without failing.

use datafusion::prelude::SessionConfig;
use parking_lot::Mutex;

/// A program that never asks for its warnings does not collect more than this many.
const MAX_KEPT: usize = 100;

/// The warnings that a session has not handed over yet. It is an extension of its configuration.
#[derive(Debug, Default)]
pub(crate) struct Warnings(Mutex<Vec<String>>);

impl Warnings {
    pub(crate) fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock())
    }
}

/// Logs a warning, and keeps it for the session if that is one of ours.
pub(crate) fn warn(config: &SessionConfig, text: &str) {
    log::warn!("{text}");
    if let Some(warnings) = config.get_extension::<Warnings>() {
        let mut kept = warnings.0.lock();
        if kept.len() < MAX_KEPT && !kept.iter().any(|known| known == text) {
            kept.push(text.into());
        }
    }
}
