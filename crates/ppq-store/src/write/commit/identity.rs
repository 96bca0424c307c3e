//! A commit's identity, by which its writer finds out whether it took effect.
//!
//! Each commit has a random name, and each manifest lists the names of the last few commits that
//! led to it. An attempt that may have taken effect is *in doubt* until a search of those lists
//! settles it.

use std::str::FromStr;

use ppq_error::{Error, ErrorContext, ErrorKind, Result};

use crate::format::Manifest;
use crate::io::{Storage, is_random_name, random_name};

/// A manifest lists the names of up to this many commits (docs/format.md, "The manifest"), so that
/// reading one manifest usually shows whether an attempt took effect.
const MAX_COMMITS_LISTED: usize = 16;

/// One change to a store, through all the attempts to commit it.
#[derive(Debug)]
pub(crate) struct CommitIdentity {
    /// The commit's random name.
    name: String,
    attempts: AttemptStatus,
}

/// What is known of the attempts so far. `earliest_version` is the lowest version that one of them
/// may have created.
#[derive(Clone, Copy, Debug)]
enum AttemptStatus {
    /// There has been no attempt, or none took effect and none can any more.
    NotCommitted,
    /// An attempt may have taken effect. No request is still on its way, so the next look at the
    /// store shows whether one did.
    Finished { earliest_version: u64 },
    /// An attempt may have taken effect, or its request may still be on its way. The doubt can be
    /// settled only once the store has reached `earliest_version`.
    InFlight { earliest_version: u64 },
}

impl CommitIdentity {
    /// The identity of a commit that has not been tried yet.
    pub(crate) fn new() -> Self {
        Self { name: random_name(), attempts: AttemptStatus::NotCommitted }
    }

    /// Whether an attempt may have taken effect, or may yet do so.
    pub(super) fn is_in_doubt(&self) -> bool {
        self.earliest_version_in_doubt().is_some()
    }

    /// While the commit is in doubt, the token with which another process can retry it safely.
    pub(super) fn retry_token(&self) -> Option<String> {
        let version = self.earliest_version_in_doubt()?;
        Some(format!("{version}-{}", self.name))
    }

    fn earliest_version_in_doubt(&self) -> Option<u64> {
        match self.attempts {
            AttemptStatus::NotCommitted => None,
            AttemptStatus::Finished { earliest_version }
            | AttemptStatus::InFlight { earliest_version } => Some(earliest_version),
        }
    }

    /// The `commits` of the manifest that this commit would put after `previous`.
    pub(super) fn history_after(&self, previous: &Manifest) -> Vec<String> {
        let forgotten = previous.commits.len().saturating_sub(MAX_COMMITS_LISTED - 1);
        let mut commits = previous.commits[forgotten..].to_vec();
        commits.push(self.name.clone());
        commits
    }

    /// Notes an attempt to create `version` that is over, and that may have taken effect.
    pub(super) fn note_finished_attempt(&mut self, version: u64) {
        let earliest_version = self.earliest_version_with(version);
        self.attempts = match self.attempts {
            // An earlier request may still be on its way.
            AttemptStatus::InFlight { .. } => AttemptStatus::InFlight { earliest_version },
            _ => AttemptStatus::Finished { earliest_version },
        };
    }

    /// Notes an attempt to create `version` whose request got no answer.
    pub(super) fn note_unanswered_attempt(&mut self, version: u64) {
        let earliest_version = self.earliest_version_with(version);
        self.attempts = AttemptStatus::InFlight { earliest_version };
    }

    fn earliest_version_with(&self, version: u64) -> u64 {
        self.earliest_version_in_doubt().map_or(version, |earliest| earliest.min(version))
    }

    /// The version that an attempt in doubt created, if one did, searching back from the `latest`
    /// manifest. If no attempt took effect and none can any more, the commit is marked as not
    /// committed.
    pub(super) fn find_committed_version(
        &mut self,
        storage: &Storage,
        latest: Option<&Manifest>,
    ) -> Result<Option<u64>> {
        let Some(earliest_version) = self.earliest_version_in_doubt() else { return Ok(None) };
        let Some(latest) = latest.filter(|latest| latest.version >= earliest_version) else {
            // The version does not exist, but a request that is on its way may yet create it.
            if matches!(self.attempts, AttemptStatus::Finished { .. }) {
                self.attempts = AttemptStatus::NotCommitted;
            }
            return Ok(None);
        };
        let found = self.search_history(storage, latest, earliest_version)?;
        if found.is_none() {
            self.attempts = AttemptStatus::NotCommitted;
        }
        Ok(found)
    }

    /// Looks for this commit's name, from the `latest` manifest back as far as `earliest_version`.
    fn search_history(
        &self,
        storage: &Storage,
        latest: &Manifest,
        earliest_version: u64,
    ) -> Result<Option<u64>> {
        let mut manifest = latest.clone();
        loop {
            let mut newest_first = manifest.commits.iter().rev();
            if let Some(versions_back) = newest_first.position(|name| *name == self.name) {
                return Ok(Some(manifest.version.saturating_sub(versions_back as u64)));
            }
            // A manifest of release 0.1 names no commit, and so rules out just its own version.
            let versions_ruled_out = manifest.commits.len().max(1) as u64;
            let oldest_ruled_out = manifest.version.saturating_sub(versions_ruled_out - 1);
            if oldest_ruled_out <= earliest_version {
                return Ok(None);
            }
            // If possible, read the manifest of the oldest commit in this list. The two lists then
            // overlap by one name, which shows that they belong to the same history.
            let earlier_version = oldest_ruled_out.min(manifest.version - 1);
            let earlier = match Manifest::read(storage, earlier_version) {
                Err(error) if error.kind() == ErrorKind::NotFound => {
                    return Err(history_was_vacuumed().caused_by(error));
                }
                earlier => earlier?,
            };
            // A very late request can recreate the manifest of a version that was vacuumed. Such a
            // manifest is not part of the store's history, and its last name will not match.
            if versions_ruled_out > 1 && earlier.commits.last() != manifest.commits.first() {
                return Err(history_was_vacuumed());
            }
            manifest = earlier;
        }
    }

    fn from_retry_token(token: &str) -> Option<Self> {
        let (version, name) = token.split_once('-')?;
        let earliest_version: u64 = version.parse().ok()?;
        if earliest_version == 0 || !is_random_name(name) {
            return None;
        }
        // The token does not say how the attempt ended, so its request may still be on its way.
        let attempts = AttemptStatus::InFlight { earliest_version };
        Some(Self { name: name.to_ascii_lowercase(), attempts })
    }
}

impl FromStr for CommitIdentity {
    type Err = Error;

    /// Reads a [`CommitIdentity::retry_token`], which the user gives as the option `retry`.
    fn from_str(token: &str) -> Result<Self> {
        Self::from_retry_token(token).ok_or_else(|| {
            let retry = ppq_error::option("retry");
            ppq_error::invalid(format!(
                "{retry} takes the commit that a write of unknown outcome named, not `{token}`"
            ))
        })
    }
}

/// Why a doubt cannot be settled. It reaches the user within the error for an unknown outcome.
fn history_was_vacuumed() -> Error {
    let why = "the versions that would show it have been vacuumed, so look for its rows";
    ppq_error::of_kind(ErrorKind::NotFound, why)
}
