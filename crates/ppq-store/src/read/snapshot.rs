//! One version of a store, which stays the same however the store changes.
//!
//! A snapshot gives what its manifest says, opens the files that it lists, and reads ranges of
//! them. No byte is parsed before its checksum has been checked. [`Snapshot::blocks`] is in
//! `block.rs`, which builds on this file.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use bytesize::ByteSize;
use ppq_codec::geometry::{BoundingBox, Lattice, TimeSpan};
use ppq_error::{Error, ErrorContext, ErrorKind, Result};

use super::cache::{Cache, CacheKey, Weighed};
use super::column_view::ColumnView;
use crate::format::{
    CheckedRange, CodedFile, ColumnsFile, FileChecksums, FileColumns, FileEntry, FileList,
    FileTotals, MIN_UNPACK_LIMIT, Manifest, PageEntry, StoreSchema, StoreSettings, StoredColumn,
    SummaryFile, UnpackFailure, damaged,
};
use crate::io::Storage;

/// One version of a store, open for reading. It is cheap to clone.
#[derive(Clone)]
pub struct Snapshot(Arc<SnapshotState>);

struct SnapshotState {
    manifest: Manifest,
    lattice: Lattice,
    storage: Arc<Storage>,
    cache: Arc<Cache>,
    memory_limit: usize,
    /// The columns that it shows in place of the manifest's, if any.
    view: Option<ColumnView>,
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at version {}", self.0.storage.location, self.0.manifest.version)
    }
}

/// What is known without reading.
impl Snapshot {
    pub(crate) fn new(
        manifest: Manifest,
        storage: Arc<Storage>,
        cache: Arc<Cache>,
        memory_limit: usize,
    ) -> Self {
        let lattice = Lattice::new(manifest.settings.space(), manifest.settings.max_error);
        Self(Arc::new(SnapshotState {
            manifest,
            lattice,
            storage,
            cache,
            memory_limit,
            view: None,
        }))
    }

    /// The same version with the columns that a query was `planned` for. Reading one of those that the
    /// version lacks is an error.
    pub fn seen_as(&self, planned: &StoreSchema) -> Result<Self> {
        if self.table().schema == planned.schema {
            return Ok(self.clone());
        }
        let SnapshotState { manifest, lattice, storage, cache, memory_limit, .. } = &*self.0;
        if !planned.has_same_fix_columns(&manifest.table) {
            return Err(ppq_error::invalid(format!(
                "{} was replaced by a store with other columns; open it again",
                storage.location
            )));
        }
        Ok(Self(Arc::new(SnapshotState {
            manifest: manifest.clone(),
            lattice: lattice.clone(),
            storage: storage.clone(),
            cache: cache.clone(),
            memory_limit: *memory_limit,
            view: Some(ColumnView::new(planned, &manifest.table)),
        })))
    }

    /// Its number, which counts commits from 1.
    pub fn version(&self) -> u64 {
        self.0.manifest.version
    }

    pub(crate) fn manifest(&self) -> &Manifest {
        &self.0.manifest
    }

    /// The size of the file that holds this version.
    pub fn manifest_bytes(&self) -> Result<u64> {
        Ok(self.manifest().to_bytes()?.len() as u64)
    }

    pub(crate) fn storage(&self) -> &Storage {
        &self.0.storage
    }

    pub(super) fn cache(&self) -> &Cache {
        &self.0.cache
    }

    /// The store's settings.
    pub fn settings(&self) -> &StoreSettings {
        &self.0.manifest.settings
    }

    /// The columns of the store's table.
    pub fn table(&self) -> &StoreSchema {
        self.0.view.as_ref().map_or(&self.0.manifest.table, |view| &view.table)
    }

    /// The grid that the store's positions snap to.
    pub fn lattice(&self) -> &Lattice {
        &self.0.lattice
    }

    /// The sum of the live files.
    pub fn totals(&self) -> FileTotals {
        self.0.manifest.root.totals()
    }

    /// How many rows the table has.
    pub fn fixes(&self) -> u64 {
        self.totals().fixes
    }

    /// If fixes were copied in from lossy stores, the furthest that they could already be from
    /// their originals, in metres.
    pub fn source_error(&self) -> Option<f64> {
        self.0.manifest.source_error
    }

    /// The bytes that a query may hold, in all its shares together.
    pub fn working_memory(&self) -> usize {
        self.0.memory_limit / 8
    }

    /// The most bytes that a file's ids, or a block's extra columns, may unpack to.
    pub(super) fn unpack_limit(&self) -> usize {
        self.0.memory_limit.max(MIN_UNPACK_LIMIT)
    }

    /// Whether a read may wait on a network.
    pub fn is_remote(&self) -> bool {
        self.0.storage.folder().is_none()
    }
}

/// Finding the live files, which in a large store takes reading pages. They come in order of their
/// spans' starts.
impl Snapshot {
    /// All of them.
    pub fn files(&self) -> Result<Vec<Arc<FileEntry>>> {
        Ok(self.files_and_pages()?.files)
    }

    /// All of them, and all the pages that list them.
    pub(crate) fn files_and_pages(&self) -> Result<FileList> {
        self.0.manifest.root.walk(self.storage(), |page| self.open_page(page).map(Some))
    }

    /// Those that have a fix or a leg during `span`.
    pub(crate) fn files_during(&self, span: TimeSpan) -> Result<Vec<Arc<FileEntry>>> {
        self.files_where(|their_span, _| their_span.intersects(&span))
    }

    /// Those whose span and bounds pass `meets`. If it passes a span and a box, it must pass any
    /// that cover them.
    pub(crate) fn files_where(
        &self,
        meets: impl Fn(&TimeSpan, &BoundingBox) -> bool,
    ) -> Result<Vec<Arc<FileEntry>>> {
        let FileList { mut files, .. } = self.0.manifest.root.walk(self.storage(), |page| {
            let is_needed = meets(&page.contents.span, &page.contents.bounds);
            is_needed.then(|| self.open_page(page)).transpose()
        })?;
        files.retain(|file| meets(&file.span, &file.bounds));
        Ok(files)
    }

    /// Whether `file` is one of them.
    pub(crate) fn has_file(&self, file: &FileEntry) -> Result<bool> {
        let at_its_start = self.files_during(TimeSpan::instant(file.span.first))?;
        Ok(at_its_start.iter().any(|live| live.name == file.name))
    }

    /// What a page lists.
    pub(crate) fn open_page(&self, page: &PageEntry) -> Result<Arc<FileList>> {
        let key = CacheKey::Page { name: self.key_of(&page.name)? };
        self.0.cache.get_or_load(key, || {
            let list = page
                .read(self.storage())
                .map_err(|error| self.explain_read_error(&page.path(), page.bytes, error))?;
            Ok(Weighed { value: list, bytes: page.bytes as usize })
        })
    }

    /// The random name of a file or a page, as a number.
    fn key_of(&self, name: &str) -> Result<u128> {
        u128::from_str_radix(name, 16).map_err(|cause| {
            let manifest_path = Manifest::path(self.0.manifest.version);
            self.damaged(&manifest_path, "a file's name is wrong").caused_by(cause)
        })
    }
}

/// Reading files.
impl Snapshot {
    /// Opens the summary file of `entry`, by reading its tail unless that is cached.
    pub fn open_summary(&self, entry: &Arc<FileEntry>) -> Result<Arc<SummaryFile>> {
        let key = self.key_of(&entry.name)?;
        self.0.cache.get_or_load(CacheKey::SummaryFile { file: key }, || {
            let path = entry.summary_path();
            let tail = self.read_tail(&path, &entry.summary)?;
            let id_type = self.table().id_type();
            let file = SummaryFile::from_tail(entry, key, tail, id_type, self.unpack_limit())
                .map_err(|failure| self.unpack_error(&path, "it is not a summary file", failure))?;
            Ok(Weighed { bytes: file.memory_bytes(), value: file })
        })
    }

    /// Where a `file` has each of some extra `columns` of the table, if it has them.
    pub(crate) fn stored_columns(
        &self,
        file: &FileEntry,
        columns: &[usize],
    ) -> Result<Vec<Option<StoredColumn>>> {
        let in_file = self.file_columns(file)?;
        let find = |&column: &usize| match &self.0.view {
            Some(view) => Ok(in_file.find(view.present_index(column)?)),
            None => Ok(in_file.find(column)),
        };
        columns.iter().map(find).collect()
    }

    fn file_columns(&self, file: &FileEntry) -> Result<FileColumns> {
        let manifest = self.manifest();
        manifest.table.file_columns(file.generation).ok_or_else(|| {
            self.damaged(&Manifest::path(manifest.version), "a file's columns are unknown")
        })
    }

    /// Opens the columns file that goes with `summary`, and that has these `checksums`.
    pub(crate) fn open_columns(
        &self,
        summary: &SummaryFile,
        checksums: &FileChecksums,
    ) -> Result<Arc<ColumnsFile>> {
        self.0.cache.get_or_load(CacheKey::ColumnsFile { file: summary.key }, || {
            let path = summary.entry.columns_path();
            let tail = self.read_tail(&path, checksums)?;
            let extra_types = self.file_columns(&summary.entry)?.types;
            let file = ColumnsFile::from_tail(checksums, tail, &extra_types)
                .ok_or_else(|| self.damaged(&path, "it is not Parquet"))?;
            Ok(Weighed { bytes: file.memory_bytes(), value: file })
        })
    }

    /// Opens the coded file that goes with `summary`, if there is one.
    pub(crate) fn open_coded(&self, summary: &SummaryFile) -> Result<Option<Arc<CodedFile>>> {
        let Some(checksums) = &summary.entry.coded else { return Ok(None) };
        let file = self.0.cache.get_or_load(CacheKey::CodedFile { file: summary.key }, || {
            let path = summary.entry.coded_path();
            let tail = self.read_tail(&path, checksums)?;
            let extra_columns = self.file_columns(&summary.entry)?.types.len();
            let file = CodedFile::from_tail(checksums, tail, summary.blocks.len(), extra_columns)
                .map_err(|_| self.damaged(&path, "it is not a coded file"))?;
            Ok(Weighed { bytes: file.memory_bytes(), value: file })
        })?;
        Ok(Some(file))
    }

    /// The whole of the file at `path`, once it has matched its checksum.
    pub(crate) fn read_whole(&self, path: &str, expected: &FileChecksums) -> Result<Bytes> {
        let read = self.storage().read(path);
        let bytes = read.map_err(|error| self.explain_read_error(path, expected.bytes, error))?;
        if bytes.len() as u64 != expected.bytes || crc32fast::hash(&bytes) != expected.checksum {
            return Err(self.damaged(path, "its checksum is wrong"));
        }
        Ok(bytes)
    }

    fn read_tail(&self, path: &str, file: &FileChecksums) -> Result<Bytes> {
        let tail = CheckedRange { range: file.tail..file.bytes, checksum: file.tail_checksum };
        Ok(self.read_checked(path, file, &[tail])?.swap_remove(0))
    }

    /// The bytes of each of `ranges` in the file at `path`. It fails if any checksum does not
    /// match.
    pub(super) fn read_checked(
        &self,
        path: &str,
        file: &FileChecksums,
        ranges: &[CheckedRange],
    ) -> Result<Vec<Bytes>> {
        let plain_ranges = ranges.iter().map(|checked| checked.range.clone()).collect();
        let found = self.read_unchecked(path, file, plain_ranges)?;
        self.verify_checksums(path, ranges, &found)?;
        Ok(found)
    }

    /// The bytes of each of `ranges`, which must pass [`Self::verify_checksums`] before any use.
    pub(super) fn read_unchecked(
        &self,
        path: &str,
        file: &FileChecksums,
        ranges: Vec<Range<u64>>,
    ) -> Result<Vec<Bytes>> {
        if ranges.iter().any(|range| range.start > range.end || range.end > file.bytes) {
            return Err(self.damaged(path, "it points outside itself"));
        }
        self.0
            .storage
            .read_ranges(path, ranges)
            .map_err(|error| self.explain_read_error(path, file.bytes, error))
    }

    /// Fails unless the bytes `found` for each of `ranges` match that range's checksum.
    pub(super) fn verify_checksums(
        &self,
        path: &str,
        ranges: &[CheckedRange],
        found: &[Bytes],
    ) -> Result<()> {
        for (range, bytes) in ranges.iter().zip(found) {
            if crc32fast::hash(bytes) != range.checksum {
                return Err(self.damaged(path, "a checksum is wrong"));
            }
        }
        Ok(())
    }
}

/// Errors that name a file.
impl Snapshot {
    /// The error for the file at `path`. `how` is a clause, such as "its checksum is wrong".
    pub(crate) fn damaged(&self, path: &str, how: &str) -> Error {
        damaged(&self.0.storage, path, how)
    }

    /// The error for a file that could not be unpacked. `how` is for the case that it is damaged.
    pub(super) fn unpack_error(&self, path: &str, how: &str, failure: UnpackFailure) -> Error {
        match failure {
            UnpackFailure::Malformed => self.damaged(path, how),
            UnpackFailure::TooLarge => {
                let message = format!(
                    "a part of {} would unpack to more than {}; raise {} if you trust the file",
                    self.0.storage.display_path(path),
                    ByteSize(self.unpack_limit() as u64),
                    ppq_error::option("memory_limit")
                );
                ppq_error::of_kind(ErrorKind::OutOfMemory, message)
            }
        }
    }

    /// Finds out why reading a file failed with `error`: it may have been cut short, vacuumed or
    /// lost. If it is none of those, the error stays as it is.
    fn explain_read_error(&self, path: &str, expected_bytes: u64, error: Error) -> Error {
        let storage = &self.0.storage;
        if error.kind() != ErrorKind::NotFound {
            if storage.size(path).is_ok_and(|bytes| bytes != expected_bytes) {
                return self.damaged(path, "its length is wrong").caused_by(error);
            }
            return error;
        }
        if !self.is_no_longer_listed(path) {
            return self.damaged(path, "it is missing").caused_by(error);
        }
        let message = format!(
            "{} was vacuumed while this query read an older version; run it again",
            storage.display_path(path)
        );
        ppq_error::of_kind(ErrorKind::Conflict, message).caused_by(error)
    }

    /// Whether the store's latest version is known not to list the file at `path`.
    fn is_no_longer_listed(&self, path: &str) -> bool {
        let storage = self.storage();
        let listed = Manifest::latest(storage).and_then(|latest| {
            let root = latest.map(|latest| latest.root).unwrap_or_default();
            root.walk(storage, |page| Ok(Some(Arc::new(page.read(storage)?))))
        });
        listed.is_ok_and(|listed| !listed.paths().any(|listed| listed == path))
    }
}
