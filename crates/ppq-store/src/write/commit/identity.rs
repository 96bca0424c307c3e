//! A commit's identity, by which its writer finds out whether it took effect.

use std::str::FromStr;

use ppq_error::{Error, ErrorKind, Result};

use crate::format::Manifest;
use crate::io::{Storage, random_name};

/// A manifest names this many of the commits that led to it, so that one read usually answers.
const COMMITS_REMEMBERED: usize = 16;

/// One change to a store, through all the attempts to commit it.
#[derive(Debug)]
pub(crate) struct CommitIdentity {
    /// Random.
    name: String,
    doubt: Option<Doubt>,
}

/// An attempt that is not known to have failed.
#[derive(Clone, Copy, Debug)]
struct Doubt {
    /// The earliest version that may be this commit.
    version: u64,
    /// Whether a request for that version may still be on its way.
    is_in_flight: bool,
}

impl CommitIdentity {
    pub(crate) fn new() -> Self {
        Self { name: random_name(), doubt: None }
    }

    /// While its outcome is unknown, the text from which another process can take it up again.
    pub(crate) fn token(&self) -> Option<String> {
        self.doubt.map(|doubt| format!("{}-{}", doubt.version, self.name))
    }

    pub(crate) fn is_in_doubt(&self) -> bool {
        self.doubt.is_some()
    }

    /// The `commits` of the manifest that this commit would put after `previous`.
    pub(crate) fn history_after(&self, previous: &Manifest) -> Vec<String> {
        let forgotten = previous.commits.len().saturating_sub(COMMITS_REMEMBERED - 1);
        previous.commits[forgotten..].iter().chain([&self.name]).cloned().collect()
    }

    /// Notes an attempt to create `version` that may have taken effect.
    pub(crate) fn note_attempt(&mut self, version: u64, is_in_flight: bool) {
        let doubt = self.doubt.get_or_insert(Doubt { version, is_in_flight });
        doubt.version = doubt.version.min(version);
        doubt.is_in_flight |= is_in_flight;
    }

    /// The version that an earlier attempt became, if one did, given the `latest` manifest. The
    /// doubt ends if none did and none can any more.
    pub(crate) fn find(
        &mut self,
        storage: &Storage,
        latest: Option<&Manifest>,
    ) -> Result<Option<u64>> {
        let Some(doubt) = self.doubt else { return Ok(None) };
        let Some(latest) = latest.filter(|latest| latest.version >= doubt.version) else {
            self.doubt = self.doubt.filter(|doubt| doubt.is_in_flight);
            return Ok(None);
        };
        let found = self.search_history(storage, latest, doubt.version)?;
        if found.is_none() {
            self.doubt = None;
        }
        Ok(found)
    }

    /// Goes back from the `latest` manifest as far as the version `earliest`.
    fn search_history(
        &self,
        storage: &Storage,
        latest: &Manifest,
        earliest: u64,
    ) -> Result<Option<u64>> {
        let forgotten = || {
            let why = "the versions that would show it have been vacuumed, so look for its rows";
            ppq_error::of_kind(ErrorKind::NotFound, why)
        };
        let mut manifest = latest.clone();
        loop {
            if let Some(age) = manifest.commits.iter().rev().position(|name| *name == self.name) {
                return Ok(Some(manifest.version.saturating_sub(age as u64)));
            }
            // A manifest of release 0.1 names no commit, and so is not this one.
            let covered = manifest.commits.len().max(1) as u64;
            let oldest = manifest.version.saturating_sub(covered - 1);
            if oldest <= earliest {
                return Ok(None);
            }
            let earlier = match Manifest::read(storage, oldest.min(manifest.version - 1)) {
                Err(error) if error.kind() == ErrorKind::NotFound => return Err(forgotten()),
                earlier => earlier?,
            };
            // A very late request can recreate a vacuumed version, which is not in the history.
            if covered > 1 && earlier.commits.last() != manifest.commits.first() {
                return Err(forgotten());
            }
            manifest = earlier;
        }
    }
}

impl FromStr for CommitIdentity {
    type Err = Error;

    /// Reads a [`CommitIdentity::token`].
    fn from_str(token: &str) -> Result<Self> {
        let read = || {
            let (version, name) = token.split_once('-')?;
            let version = version.parse().ok().filter(|&version| version > 0)?;
            let is_name = name.len() == 32 && name.bytes().all(|byte| byte.is_ascii_hexdigit());
            let doubt = Some(Doubt { version, is_in_flight: true });
            is_name.then(|| Self { name: name.to_ascii_lowercase(), doubt })
        };
        read().ok_or_else(|| {
            ppq_error::invalid(format!(
                "--retry takes the commit that a write of unknown outcome named, not `{token}`"
            ))
        })
    }
}
