//! Turns, which keep a slow writer from losing to faster ones for ever where there is no lock, as
//! in a bucket.
//!
//! A writer that has had to do its work again after a conflict asks for a *turn*, by creating a
//! heartbeat file. Other writers do not commit until it is done. Turns are served in order of their
//! names, which start with the time (docs/format.md, "The folder"). Correctness does not depend on
//! them: a writer that ignores one can only delay its holder.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use ppq_error::Result;

use super::heartbeat::HeartbeatFile;
use crate::cancel;
use crate::io::{ListedFile, MANIFESTS, Storage, random_name};

/// A turn that has not been renewed for this long is a dead writer's.
const MAX_SILENCE: Duration = Duration::from_secs(30);
/// How often a waiting writer lists the turns.
const POLL_EVERY: Duration = Duration::from_millis(200);

/// A writer's claim to commit before those that have a later turn or none. Dropping this value ends
/// the turn.
pub(super) struct Turn(HeartbeatFile);

impl Turn {
    pub(super) fn ask_for(storage: &Arc<Storage>) -> Result<Self> {
        let micros = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
        let name = format!("{}{micros:020}-{}", name_prefix(), random_name());
        HeartbeatFile::create(storage, name).map(Self)
    }
}

/// Waits until no turn comes before `own`, or until there is none at all if this writer has none.
///
/// It removes a turn that it has seen unchanged for [`MAX_SILENCE`]. That is measured on this
/// machine, so the writers' clocks need not agree.
pub(super) fn wait_for_earlier_turns(storage: &Storage, own: Option<&Turn>) -> Result<()> {
    let mut last_seen: Option<ListedFile> = None;
    let mut last_change = Instant::now();
    loop {
        cancel::check()?;
        let Some(turn) = first_turn_before(storage, own)? else { return Ok(()) };
        if last_seen.as_ref().is_none_or(|seen| has_changed(seen, &turn)) {
            last_seen = Some(turn);
            last_change = Instant::now();
        } else if last_change.elapsed() > MAX_SILENCE {
            storage.delete(&turn.name)?;
        }
        thread::sleep(POLL_EVERY);
    }
}

/// The earliest turn, which is the one being served. It is `None` if there are no turns, or if the
/// earliest does not come before `own`.
fn first_turn_before(storage: &Storage, own: Option<&Turn>) -> Result<Option<ListedFile>> {
    let prefix = name_prefix();
    let first = storage.list_after(MANIFESTS, &prefix)?.into_iter().next();
    Ok(first.filter(|file| {
        file.name.starts_with(&prefix) && own.is_none_or(|own| file.name.as_str() < own.0.name())
    }))
}

/// Whether the turn that is being served has been renewed, or is another, since it was `seen`.
fn has_changed(seen: &ListedFile, turn: &ListedFile) -> bool {
    seen.name != turn.name || seen.modified != turn.modified || seen.tag != turn.tag
}

/// What the name of every turn starts with. It sorts after the name of every manifest, so a listing
/// of the turns can skip those.
fn name_prefix() -> String {
    format!("{MANIFESTS}/turn-")
}
