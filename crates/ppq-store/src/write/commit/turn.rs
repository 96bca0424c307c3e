//! Turns, which let a slow change through where no lock would hold a fast writer back.
//!
//! A writer that has had to do its work again asks for a turn. Others do not commit until it is
//! done. Turns are served in order of their names, which start with the time. Only progress depends
//! on them: a writer that ignores one does no harm.

use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use ppq_error::Result;

use super::marker::Marker;
use crate::cancel;
use crate::io::{MANIFESTS, Storage, random_name};

/// A turn that has not been renewed for this long is a dead writer's.
const LONGEST_SILENCE: Duration = Duration::from_secs(30);
const LOOK_EVERY: Duration = Duration::from_millis(200);

/// What the name of every turn starts with. It sorts after every manifest's.
fn prefix() -> String {
    format!("{MANIFESTS}/turn-")
}

pub(crate) fn ask_for(storage: &Arc<Storage>) -> Result<Marker> {
    let micros = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_micros();
    Marker::create(storage, format!("{}{micros:020}-{}", prefix(), random_name()))
}

/// Waits until no turn comes before `own`, or until there is none if this writer has none.
pub(crate) fn wait(storage: &Storage, own: Option<&Marker>) -> Result<()> {
    let prefix = prefix();
    let mut last_seen = None;
    let mut last_change = Instant::now();
    loop {
        cancel::check()?;
        let first = storage.list_after(MANIFESTS, &prefix)?.into_iter().next().filter(|file| {
            file.name.starts_with(&prefix) && own.is_none_or(|own| file.name.as_str() < own.name())
        });
        let Some(first) = first else { return Ok(()) };
        let seen = Some((first.name.clone(), first.modified, first.tag));
        if seen != last_seen {
            last_seen = seen;
            last_change = Instant::now();
        } else if last_change.elapsed() > LONGEST_SILENCE {
            storage.delete(&first.name)?;
        }
        std::thread::sleep(LOOK_EVERY);
    }
}
