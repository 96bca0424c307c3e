//! The manifest: one version of a store. A commit creates the next one, if it is absent.

use std::sync::Arc;

use bytes::Bytes;
use ppq_codec::geometry::{BoundingBox, TimeSpan};
use ppq_error::{Error, ErrorKind, Result};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::schema::StoreSchema;
use super::settings::{LONGEST_GAP, StoreSettings};
use crate::io::{DATA, ListedFile, MANIFESTS, Storage};

pub(crate) const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Manifest {
    pub version: u64,
    pub settings: StoreSettings,
    #[serde(rename = "columns")]
    pub table: StoreSchema,
    /// In order of their spans' starts.
    pub files: Vec<Arc<FileEntry>>,
    /// The names of the last few commits, ending with the one that made this version.
    #[serde(default)]
    pub commits: Vec<String>,
    /// How far fixes that were copied from lossy stores were from their originals, in metres.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub source_error: Option<f64>,
}

/// One summary file, and the file of its extra columns if the table has any.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileEntry {
    pub name: String,
    pub fixes: u64,
    pub segments: u64,
    pub periods: u64,
    /// The times of its fixes and legs.
    pub span: TimeSpan,
    /// The time of its first fix.
    pub first_ts: i64,
    pub bounds: BoundingBox,
    pub summary: FileChecksums,
    pub columns: Option<FileChecksums>,
    pub sizes: SectionSizes,
    /// The memory that its rows took while it was written. Release 0.1 did not record it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub row_bytes: Option<u64>,
}

/// What it takes to find a file's tail, which describes the rest, and to trust it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileChecksums {
    pub bytes: u64,
    pub checksum: u32,
    pub tail: u64,
    pub tail_checksum: u32,
}

impl FileChecksums {
    pub(crate) fn of(file: &[u8], tail: u64) -> Self {
        Self {
            bytes: file.len() as u64,
            checksum: crc32fast::hash(file),
            tail,
            tail_checksum: crc32fast::hash(&file[tail as usize..]),
        }
    }
}

/// The bytes of a summary file's parts. `positions` and `times` include their models.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SectionSizes {
    pub positions: u64,
    pub times: u64,
    pub headers: u64,
    pub index: u64,
    pub remainders: u64,
    pub ids: u64,
}

impl FileEntry {
    pub(crate) fn summary_path(&self) -> String {
        format!("{DATA}/{}.parquet", self.name)
    }

    pub(crate) fn columns_path(&self) -> String {
        format!("{DATA}/{}.columns.parquet", self.name)
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = (String, FileChecksums)> + use<> {
        std::iter::once((self.summary_path(), self.summary))
            .chain(self.columns.map(|checks| (self.columns_path(), checks)))
    }

    pub fn bytes(&self) -> u64 {
        self.summary.bytes + self.columns.map_or(0, |checks| checks.bytes)
    }
}

#[derive(Serialize, Deserialize)]
struct Envelope<'a> {
    format: u32,
    /// The CRC-32 of the text of `manifest`.
    checksum: u32,
    #[serde(borrow)]
    manifest: &'a RawValue,
}

pub(crate) fn damaged(storage: &Storage, name: &str, how: &str) -> Error {
    ppq_error::of_kind(
        ErrorKind::Damaged,
        format!("{} is damaged ({how}); restore it from a backup", storage.shown(name)),
    )
}

impl Manifest {
    /// Version 0, which every store starts from and which is never written.
    pub(crate) fn blank(settings: StoreSettings, table: StoreSchema) -> Self {
        Self {
            version: 0,
            settings,
            table,
            files: Vec::new(),
            commits: Vec::new(),
            source_error: None,
        }
    }

    /// Whether the two are one version of one store, and not of two that had the same location.
    pub(crate) fn is_same_version(&self, other: &Self) -> bool {
        self.version == other.version && self.commits == other.commits && self.files == other.files
    }

    /// The data files that it names.
    pub(crate) fn paths(&self) -> impl Iterator<Item = String> {
        self.files.iter().flat_map(|file| file.paths()).map(|(path, _)| path)
    }

    pub(crate) fn path(version: u64) -> String {
        format!("{MANIFESTS}/{version:020}.json")
    }

    /// The versions that exist, oldest first.
    pub(crate) fn list(storage: &Storage) -> Result<Vec<(u64, ListedFile)>> {
        Ok(Self::versions(storage.list(MANIFESTS)?))
    }

    /// The manifests among some files, with their versions.
    pub(crate) fn versions(files: Vec<ListedFile>) -> Vec<(u64, ListedFile)> {
        let version = |name: &str| {
            let digits = name.strip_prefix(MANIFESTS)?.strip_prefix('/')?.strip_suffix(".json")?;
            digits.parse().ok().filter(|&version| Self::path(version) == name)
        };
        files.into_iter().filter_map(|file| Some((version(&file.name)?, file))).collect()
    }

    pub(crate) fn latest(storage: &Storage) -> Result<Option<Self>> {
        let newest = || {
            Self::list(storage)?
                .last()
                .map(|(version, _)| Self::read(storage, *version))
                .transpose()
        };
        // A commit and a vacuum can both come between the listing and the read.
        (0..8)
            .map(|_| newest())
            .find(|found| !matches!(found, Err(error) if error.kind() == ErrorKind::NotFound))
            .unwrap_or_else(newest)
    }

    pub(crate) fn read(storage: &Storage, version: u64) -> Result<Self> {
        #[derive(Deserialize)]
        struct Format {
            format: u64,
        }
        let name = Self::path(version);
        let bytes = storage.read(&name)?;
        let unreadable = |_| damaged(storage, &name, "it is not a manifest");
        let Format { format } = serde_json::from_slice(&bytes).map_err(unreadable)?;
        if format > FORMAT.into() {
            let message = format!(
                "{} is in format version {format}, and this ppq reads up to {FORMAT}; upgrade ppq",
                storage.shown(&name)
            );
            return Err(ppq_error::of_kind(ErrorKind::NewerFormat, message));
        }
        let envelope: Envelope = serde_json::from_slice(&bytes).map_err(unreadable)?;
        if envelope.format != FORMAT
            || crc32fast::hash(envelope.manifest.get().as_bytes()) != envelope.checksum
        {
            return Err(damaged(storage, &name, "its checksum is wrong"));
        }
        let manifest: Self = serde_json::from_str(envelope.manifest.get()).map_err(unreadable)?;
        let settings = &manifest.settings;
        if manifest.version != version
            || version == u64::MAX
            || manifest.source_error.is_some_and(|metres| metres < 0.0)
            || settings.validate().is_err()
            || !(0..=LONGEST_GAP).contains(&settings.gap())
        {
            return Err(damaged(storage, &name, "it contradicts itself"));
        }
        Ok(manifest)
    }

    pub(crate) fn to_bytes(&self) -> Result<Bytes> {
        let encode = || {
            let manifest = serde_json::value::to_raw_value(self)?;
            serde_json::to_vec(&Envelope {
                format: FORMAT,
                checksum: crc32fast::hash(manifest.get().as_bytes()),
                manifest: &manifest,
            })
        };
        encode()
            .map(Bytes::from)
            .map_err(|error| ppq_error::invalid(format!("cannot write the manifest: {error}")))
    }
}
