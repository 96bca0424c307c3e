//! Collects warnings, which are what a statement tells its user without failing.

use datafusion::prelude::SessionConfig;
use parking_lot::Mutex;

/// A session keeps no more warnings than this, since a program may never ask for them.
const MAX_KEPT_WARNINGS: usize = 100;

/// The warnings that a session has not handed over yet.
///
/// The session puts this among the extensions of its configuration, because that is what every
/// table and plan node can reach.
#[derive(Debug, Default)]
pub(crate) struct Warnings(Mutex<Vec<String>>);

impl Warnings {
    /// Hands over the warnings, oldest first, and forgets them.
    pub(crate) fn take(&self) -> Vec<String> {
        std::mem::take(&mut self.0.lock())
    }

    fn add(&self, text: &str) {
        let mut kept = self.0.lock();
        if kept.len() < MAX_KEPT_WARNINGS && !kept.iter().any(|earlier| earlier == text) {
            kept.push(text.into());
        }
    }
}

/// Logs a warning. If `config` is that of a `Session`, the session also keeps it for
/// `take_warnings`, unless it already holds the same text.
pub(crate) fn warn(config: &SessionConfig, text: &str) {
    log::warn!("{text}");
    if let Some(warnings) = config.get_extension::<Warnings>() {
        warnings.add(text);
    }
}
