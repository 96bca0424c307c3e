//! One version of a store, which stays the same however the store changes.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use bytesize::ByteSize;
use ppq_codec::geometry::{Lattice, TimeSpan};
use ppq_error::{Error, ErrorKind, Result};

use super::block::Block;
use super::cache::{Cache, CacheKey};
use crate::format::{
    ColumnsFile, FileChecksums, FileEntry, MIN_UNPACK_LIMIT, Manifest, StoreSchema, StoreSettings,
    SummaryFile, UnpackFailure, damaged,
};
use crate::io::Storage;

/// Cheap to clone.
#[derive(Clone)]
pub struct Snapshot(Arc<Shared>);

struct Shared {
    manifest: Manifest,
    lattice: Lattice,
    storage: Arc<Storage>,
    cache: Arc<Cache>,
    memory_limit: usize,
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at version {}", self.0.storage.location, self.0.manifest.version)
    }
}

impl Snapshot {
    pub(crate) fn new(
        manifest: Manifest,
        storage: Arc<Storage>,
        cache: Arc<Cache>,
        memory_limit: usize,
    ) -> Self {
        let lattice = Lattice::new(manifest.settings.space(), manifest.settings.max_error);
        Self(Arc::new(Shared { manifest, lattice, storage, cache, memory_limit }))
    }

    pub(crate) fn manifest(&self) -> &Manifest {
        &self.0.manifest
    }

    pub(crate) fn storage(&self) -> &Storage {
        &self.0.storage
    }

    pub(crate) fn cache(&self) -> &Cache {
        &self.0.cache
    }

    pub fn settings(&self) -> &StoreSettings {
        &self.0.manifest.settings
    }

    pub fn table(&self) -> &StoreSchema {
        &self.0.manifest.table
    }

    pub fn lattice(&self) -> &Lattice {
        &self.0.lattice
    }

    /// In order of their spans' starts.
    pub fn files(&self) -> &[Arc<FileEntry>] {
        &self.0.manifest.files
    }

    pub fn fixes(&self) -> u64 {
        self.files().iter().map(|file| file.fixes).sum()
    }

    /// The bytes that a query may hold, in all its parts together.
    pub fn working_memory(&self) -> usize {
        self.0.memory_limit / 8
    }

    /// How far fixes that were copied from lossy stores were from their originals, in metres.
    pub fn source_error(&self) -> Option<f64> {
        self.0.manifest.source_error
    }

    /// The most bytes that a file's ids, or a block's extra columns, may unpack to.
    pub(crate) fn unpack_limit(&self) -> usize {
        self.0.memory_limit.max(MIN_UNPACK_LIMIT)
    }

    /// The error for a file that could not be unpacked. `how` says what it is if it is damaged.
    pub(crate) fn cannot_unpack(&self, name: &str, how: &str, failure: UnpackFailure) -> Error {
        match failure {
            UnpackFailure::Malformed => self.damaged(name, how),
            UnpackFailure::TooLarge => ppq_error::of_kind(
                ErrorKind::OutOfMemory,
                format!(
                    "a part of {} would unpack to more than {}; raise --memory-limit if you trust the file",
                    self.0.storage.shown(name),
                    ByteSize(self.unpack_limit() as u64)
                ),
            ),
        }
    }

    /// Whether a read may wait on a network.
    pub fn is_remote(&self) -> bool {
        self.0.storage.folder().is_none()
    }

    pub(crate) fn damaged(&self, name: &str, how: &str) -> Error {
        damaged(&self.0.storage, name, how)
    }

    /// Reads ranges of a file, each of which must have the checksum that comes with it.
    pub(crate) fn read(
        &self,
        name: &str,
        checks: &FileChecksums,
        ranges: &[(Range<u64>, u32)],
    ) -> Result<Vec<Bytes>> {
        let wanted = ranges.iter().map(|(range, _)| range.clone()).collect();
        self.checked(name, ranges, self.read_unchecked(name, checks, wanted)?)
    }

    pub(crate) fn read_unchecked(
        &self,
        name: &str,
        checks: &FileChecksums,
        ranges: Vec<Range<u64>>,
    ) -> Result<Vec<Bytes>> {
        if ranges.iter().any(|range| range.start > range.end || range.end > checks.bytes) {
            return Err(self.damaged(name, "it points outside itself"));
        }
        self.0.storage.read_ranges(name, ranges).map_err(|error| self.explain(name, checks, error))
    }

    /// Passes on what was `found` in the `ranges` of a file, if it has their checksums.
    pub(crate) fn checked(
        &self,
        name: &str,
        ranges: &[(Range<u64>, u32)],
        found: Vec<Bytes>,
    ) -> Result<Vec<Bytes>> {
        if found
            .iter()
            .zip(ranges)
            .any(|(bytes, (_, checksum))| crc32fast::hash(bytes) != *checksum)
        {
            return Err(self.damaged(name, "a checksum is wrong"));
        }
        Ok(found)
    }

    /// Tells a file that was vacuumed from one that is missing or cut short.
    pub(crate) fn explain(&self, name: &str, checks: &FileChecksums, error: Error) -> Error {
        let storage = &self.0.storage;
        if error.kind() != ErrorKind::NotFound {
            let cut = storage.size(name).is_ok_and(|bytes| bytes != checks.bytes);
            return if cut { self.damaged(name, "its length is wrong") } else { error };
        }
        let names = |manifest: &Manifest| manifest.paths().any(|path| path == name);
        match Manifest::latest(storage) {
            Ok(latest) if !latest.as_ref().is_some_and(names) => {
                let message = format!(
                    "{} was vacuumed while this query read an older version; run it again",
                    storage.shown(name)
                );
                ppq_error::of_kind(ErrorKind::Conflict, message)
            }
            _ => self.damaged(name, "it is missing"),
        }
    }

    fn tail(&self, name: &str, checks: &FileChecksums) -> Result<Bytes> {
        Ok(self
            .read(name, checks, &[(checks.tail..checks.bytes, checks.tail_checksum)])?
            .swap_remove(0))
    }

    pub fn open(&self, entry: &Arc<FileEntry>) -> Result<Arc<SummaryFile>> {
        let key = u128::from_str_radix(&entry.name, 16).map_err(|_| {
            self.damaged(&Manifest::path(self.0.manifest.version), "a file's name is wrong")
        })?;
        self.0.cache.fetch(CacheKey::Summary(key), || {
            let name = entry.summary_path();
            let file = SummaryFile::read(
                entry,
                key,
                self.tail(&name, &entry.summary)?,
                self.table().id_type(),
                self.unpack_limit(),
            );
            let file =
                file.map_err(|why| self.cannot_unpack(&name, "it is not a summary file", why))?;
            let weight = file.weight();
            Ok((file, weight))
        })
    }

    pub(crate) fn open_columns(
        &self,
        file: &SummaryFile,
        checks: &FileChecksums,
    ) -> Result<Arc<ColumnsFile>> {
        self.0.cache.fetch(CacheKey::Columns(file.key), || {
            let name = file.entry.columns_path();
            let columns =
                ColumnsFile::read(checks, self.tail(&name, checks)?, &self.table().extras())
                    .ok_or_else(|| self.damaged(&name, "it is not Parquet"))?;
            let weight = columns.weight();
            Ok((columns, weight))
        })
    }

    /// The blocks of a file that have a fix or a leg during `span`.
    pub fn blocks(&self, entry: &Arc<FileEntry>, span: TimeSpan) -> Result<Vec<Block>> {
        if !entry.span.meets(&span) {
            return Ok(Vec::new());
        }
        let file = self.open(entry)?;
        let during = (0..file.blocks.len()).filter(|&index| file.blocks[index].span.meets(&span));
        let block = |index| Block {
            snapshot: self.clone(),
            file: file.clone(),
            index,
            run: None,
            gathered: None,
        };
        Ok(Block::read_together(during.map(block).collect()))
    }
}
