//! The ways in which publishing a manifest can fail.
//!
//! To *publish* a manifest is to create it, whole or not at all, unless it exists. That is the one
//! step that commits a change, so the writer needs to know whether a failed one may have had effect.

use ppq_error::Error;

/// Why publishing did not report success, and what that says about its effect.
pub(crate) enum PublishFailure {
    /// It failed before the step that creates the manifest, so it had no effect.
    NotAttempted(Error),
    /// The manifest already exists. It is usually another writer's, but if this writer's request
    /// was sent twice, the second copy finds the manifest that the first created.
    Taken,
    /// The step that creates the manifest has finished and reported a failure. It may still have
    /// taken effect, which only reading the store can show.
    Failed(Error),
    /// The request got no answer, so it may have taken effect, or may yet do so.
    Unanswered(Error),
}
