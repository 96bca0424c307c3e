//! The manifest, which is one version of a store (docs/format.md, "The manifest").
//!
//! This file finds, reads and serialises manifests. A commit creates the next one, if it is absent.

use bytes::Bytes;
use ppq_codec::FormatVersion;
use ppq_error::{ErrorContext, ErrorKind, Result};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::commit_record::CommitRecord;
use super::damage::damaged;
use super::file_list::FileList;
use super::schema::StoreSchema;
use super::settings::{MAX_GAP_LIMIT, StoreSettings};
use crate::io::{ListedFile, MANIFESTS, Storage};

/// How many times to look again for the latest manifest, if the one that was listed has been
/// removed before it could be read.
const MAX_RETRIES: usize = 8;

/// One version of a store. It leads to every live file, so no earlier manifest is needed to read it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The manifest's format version, which is stored in the [`Envelope`]. None of its data files
    /// has a newer format.
    #[serde(skip)]
    pub format: FormatVersion,
    /// It counts commits from 1, and is also the number in the manifest's path.
    pub version: u64,
    pub settings: StoreSettings,
    #[serde(flatten)]
    pub table: StoreSchema,
    /// The root of the list of live files.
    #[serde(flatten)]
    pub root: FileList,
    /// The names of the last few commits, ending with the one that made this version.
    #[serde(default)]
    pub commits: Vec<String>,
    /// If fixes were copied in from lossy stores, the furthest that they could already be from
    /// their originals, in metres.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source_error: Option<f64>,
    /// What made this version. Release 0.1 did not record it.
    #[serde(default, rename = "log", skip_serializing_if = "Option::is_none")]
    pub record: Option<CommitRecord>,
}

/// The outer object of a manifest's JSON.
#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: FormatVersion,
    /// The CRC-32 of the text of `manifest`, exactly as it stands in the file.
    checksum: u32,
    #[serde(borrow)]
    manifest: &'a RawValue,
}

/// The one field of the envelope that every format has. It is read alone first, so that a newer
/// format is not mistaken for damage.
#[derive(Deserialize)]
struct FormatField {
    format: u64,
}

impl Manifest {
    /// Version 0, which every store starts from and which is never written.
    pub(crate) fn blank(settings: StoreSettings, table: StoreSchema) -> Self {
        Self {
            format: FormatVersion::LATEST,
            version: 0,
            settings,
            table,
            root: FileList::default(),
            commits: Vec::new(),
            source_error: None,
            record: None,
        }
    }

    /// Whether the two are the same version of the same store. Equal version numbers are not
    /// enough, since a store can be deleted and another created at its location.
    pub(crate) fn is_same_version(&self, other: &Self) -> bool {
        self.version == other.version && self.commits == other.commits && self.root == other.root
    }

    /// The path of a version's manifest. The leading zeros make paths sort as versions do.
    pub(crate) fn path(version: u64) -> String {
        format!("{MANIFESTS}/{version:020}.json")
    }

    /// The version whose manifest has exactly this path, if there is one.
    fn version_at(path: &str) -> Option<u64> {
        let digits = path.strip_prefix(MANIFESTS)?.strip_prefix('/')?.strip_suffix(".json")?;
        digits.parse().ok().filter(|&version| Self::path(version) == path)
    }

    /// The manifests that exist, oldest first, each with its version.
    pub(crate) fn list(storage: &Storage) -> Result<Vec<(u64, ListedFile)>> {
        Ok(Self::versions_among(storage.list(MANIFESTS)?))
    }

    /// Those of `files` that are manifests, each with its version.
    pub(crate) fn versions_among(files: Vec<ListedFile>) -> Vec<(u64, ListedFile)> {
        files.into_iter().filter_map(|file| Some((Self::version_at(&file.name)?, file))).collect()
    }

    /// Reads the manifest of the highest version, unless there has been no commit.
    pub(crate) fn latest(storage: &Storage) -> Result<Option<Self>> {
        for _ in 0..MAX_RETRIES {
            match Self::read_last_listed(storage) {
                // A commit and a vacuum can both come between the listing and the read.
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                outcome => return outcome,
            }
        }
        Self::read_last_listed(storage)
    }

    fn read_last_listed(storage: &Storage) -> Result<Option<Self>> {
        let names = storage.list_names(MANIFESTS)?;
        let last = names.iter().rev().find_map(|name| Self::version_at(name));
        last.map(|version| Self::read(storage, version)).transpose()
    }

    /// Reads one version's manifest, and checks its format, its checksum and its values.
    pub(crate) fn read(storage: &Storage, version: u64) -> Result<Self> {
        let path = Self::path(version);
        let bytes = storage.read(&path)?;
        let not_a_manifest = |cause: serde_json::Error| {
            damaged(storage, &path, "it is not a manifest").caused_by(cause)
        };

        let FormatField { format } = serde_json::from_slice(&bytes).map_err(not_a_manifest)?;
        if format > FormatVersion::LATEST.0.into() {
            let message = format!(
                "{} is in format version {format}, and this ppq reads up to {}; upgrade ppq",
                storage.display_path(&path),
                FormatVersion::LATEST.0
            );
            return Err(ppq_error::of_kind(ErrorKind::NewerFormat, message));
        }

        let envelope: Envelope = serde_json::from_slice(&bytes).map_err(not_a_manifest)?;
        let text = envelope.manifest.get();
        if crc32fast::hash(text.as_bytes()) != envelope.checksum {
            return Err(damaged(storage, &path, "its checksum is wrong"));
        }

        let mut manifest: Self = serde_json::from_str(text).map_err(not_a_manifest)?;
        manifest.format = envelope.format;
        if manifest.version != version || manifest.has_impossible_values() {
            return Err(damaged(storage, &path, "it contradicts itself"));
        }
        Ok(manifest)
    }

    /// Whether it holds a value that no writer produces, and that later code could not handle
    /// safely.
    fn has_impossible_values(&self) -> bool {
        self.format < FormatVersion::FIRST
            || self.root.has_impossible_values(self.format)
            || self.version == u64::MAX
            || self.source_error.is_some_and(|metres| metres < 0.0)
            || self.settings.check_ranges().is_err()
            || !(0..=MAX_GAP_LIMIT).contains(&self.settings.max_gap_micros())
    }

    /// The contents of its file.
    pub(crate) fn to_bytes(&self) -> Result<Bytes> {
        self.to_json().map(Bytes::from).map_err(|cause| {
            ppq_error::internal(format!("cannot write the manifest: {cause}")).caused_by(cause)
        })
    }

    fn to_json(&self) -> serde_json::Result<Vec<u8>> {
        let manifest = serde_json::value::to_raw_value(self)?;
        let checksum = crc32fast::hash(manifest.get().as_bytes());
        serde_json::to_vec(&Envelope { format: self.format, checksum, manifest: &manifest })
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::format::StoreOptions;
    use crate::read::StoreHandle;
    use crate::test_data::store_of_one_file;

    #[test]
    fn a_file_whose_name_leads_out_of_the_store_is_damage() {
        let folder = tempfile::tempdir().unwrap();
        let location = folder.path().join("t.ppq");
        let store = StoreHandle::open_or_create(&location, &StoreOptions::default()).unwrap();
        let mut manifest = store_of_one_file(&store).manifest().clone();
        let storage = store.storage();
        assert!(Manifest::read(storage, 1).is_ok());

        Arc::make_mut(&mut manifest.root.files[0]).name = "../../elsewhere".into();
        storage.write(&Manifest::path(1), manifest.to_bytes().unwrap()).unwrap();
        assert_eq!(Manifest::read(storage, 1).unwrap_err().kind(), ErrorKind::Damaged);
    }
}
