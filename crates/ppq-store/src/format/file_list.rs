//! A version's live files, as a tree whose root is in the manifest (docs/format.md, "Pages of files").
//!
//! A small store's manifest lists every file. A large one's lists the newest, and refers to *pages*
//! for the rest. A page is a file that lists more files or more pages, and that many versions share.
//! So a commit writes, and a query reads, only the pages that it concerns.

use std::collections::HashSet;
use std::sync::Arc;

use bytes::Bytes;
use ppq_codec::FormatVersion;
use ppq_codec::geometry::{BoundingBox, TimeSpan};
use ppq_error::{ErrorContext, Result};
use serde::{Deserialize, Serialize};

use super::damage::damaged;
use super::file_entry::FileEntry;
use crate::io::{DATA, Storage, is_random_name, random_name};

/// Some files, and some pages that list further files.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct FileList {
    /// In order of their spans' starts.
    pub files: Vec<Arc<FileEntry>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub pages: Vec<Arc<PageEntry>>,
}

/// What is known of a page without reading it. The names of the fields are keys of the JSON.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct PageEntry {
    pub name: String,
    /// The length and the CRC-32 of its file.
    pub bytes: u64,
    pub checksum: u32,
    /// It is 1 if the page lists only files, and else 1 more than the highest of its pages'.
    pub level: u32,
    /// The latest start of the span of any file beneath it.
    pub last_start: i64,
    pub contents: FileTotals,
}

/// The sum of some files.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FileTotals {
    /// How many summary files they are.
    pub files: u64,
    /// Their fixes.
    pub fixes: u64,
    /// Their segments.
    pub segments: u64,
    /// Their periods.
    pub periods: u64,
    /// Their bytes, with those of their extra columns.
    pub bytes: u64,
    /// The union of their spans.
    pub span: TimeSpan,
    /// The union of their bounds.
    pub bounds: BoundingBox,
}

impl FileTotals {
    const NONE: Self = Self {
        files: 0,
        fixes: 0,
        segments: 0,
        periods: 0,
        bytes: 0,
        span: TimeSpan::EMPTY,
        bounds: BoundingBox::EMPTY,
    };

    fn of_file(file: &FileEntry) -> Self {
        let FileEntry { fixes, segments, periods, span, bounds, .. } = *file;
        Self { files: 1, fixes, segments, periods, bytes: file.bytes(), span, bounds }
    }

    fn plus(self, other: Self) -> Self {
        Self {
            files: self.files.saturating_add(other.files),
            fixes: self.fixes.saturating_add(other.fixes),
            segments: self.segments.saturating_add(other.segments),
            periods: self.periods.saturating_add(other.periods),
            bytes: self.bytes.saturating_add(other.bytes),
            span: self.span.union(&other.span),
            bounds: self.bounds.union(&other.bounds),
        }
    }
}

impl FileList {
    /// The totals of each of its files and of each of its pages.
    pub(crate) fn parts(&self) -> impl Iterator<Item = FileTotals> {
        let files = self.files.iter().map(|file| FileTotals::of_file(file));
        files.chain(self.pages.iter().map(|page| page.contents))
    }

    /// The sum of all the files beneath it.
    pub(crate) fn totals(&self) -> FileTotals {
        self.parts().fold(FileTotals::NONE, FileTotals::plus)
    }

    /// The paths of its own files and pages.
    pub(crate) fn paths(&self) -> impl Iterator<Item = String> {
        let data_paths = self.files.iter().flat_map(|file| file.paths()).map(|(path, _)| path);
        data_paths.chain(self.pages.iter().map(|page| page.path()))
    }

    /// Puts its files and its pages in the order that the format fixes.
    pub(crate) fn sort(&mut self) {
        self.files.sort_by_key(|file| (file.span.first, file.first_ts));
        self.pages.sort_by_key(|page| page.contents.span.first);
    }

    /// Goes down through the pages that `open` gives the contents of, and passes over those for which
    /// it gives `None`. The result has the files that were reached, in order, and the opened pages.
    pub(crate) fn walk(
        &self,
        storage: &Storage,
        mut open: impl FnMut(&PageEntry) -> Result<Option<Arc<Self>>>,
    ) -> Result<Self> {
        let mut reached = Self { files: self.files.clone(), pages: Vec::new() };
        let mut unopened = self.pages.clone();
        let mut opened_names = HashSet::new();
        while let Some(page) = unopened.pop() {
            let Some(contents) = open(&page)? else { continue };
            if !opened_names.insert(page.name.clone()) {
                return Err(damaged(storage, &page.path(), "it is listed twice"));
            }
            reached.files.extend(contents.files.iter().cloned());
            unopened.extend(contents.pages.iter().cloned());
            reached.pages.push(page);
        }
        if !reached.pages.is_empty() {
            reached.sort();
        }
        Ok(reached)
    }

    /// Whether it holds a value that no writer of a manifest in this `format` produces. Paths
    /// are made of the names, so any but a random one could lead out of the store.
    pub(super) fn has_impossible_values(&self, format: FormatVersion) -> bool {
        self.files.iter().any(|file| !(FormatVersion::FIRST..=format).contains(&file.format))
            || self.files.iter().any(|file| !is_random_name(&file.name))
            || self.pages.iter().any(|page| !is_random_name(&page.name))
    }

    /// Makes a page of it under a new name, and gives the page's entry and bytes.
    pub(crate) fn to_page(&self) -> Result<(PageEntry, Bytes)> {
        let bytes = serde_json::to_vec(self).map_err(|cause| {
            ppq_error::internal(format!("cannot write a list of files: {cause}")).caused_by(cause)
        })?;
        let file_starts = self.files.iter().map(|file| file.span.first);
        let starts = file_starts.chain(self.pages.iter().map(|page| page.last_start));
        let entry = PageEntry {
            name: random_name(),
            bytes: bytes.len() as u64,
            checksum: crc32fast::hash(&bytes),
            level: self.pages.iter().map(|page| page.level).max().unwrap_or(0).saturating_add(1),
            last_start: starts.max().unwrap_or(i64::MIN),
            contents: self.totals(),
        };
        Ok((entry, bytes.into()))
    }
}

impl PageEntry {
    /// The path of its file within the store.
    pub(crate) fn path(&self) -> String {
        format!("{DATA}/{}{}", self.name, Self::EXTENSION)
    }

    /// What the path of every page ends with.
    pub(crate) const EXTENSION: &str = ".page.json";

    /// Reads the page, and checks it against this entry.
    pub(crate) fn read(&self, storage: &Storage) -> Result<FileList> {
        let path = self.path();
        let bytes = storage.read(&path)?;
        if bytes.len() as u64 != self.bytes || crc32fast::hash(&bytes) != self.checksum {
            return Err(damaged(storage, &path, "its checksum is wrong"));
        }
        let list: FileList = serde_json::from_slice(&bytes)
            .map_err(|cause| damaged(storage, &path, "it is not a page").caused_by(cause))?;
        let contradicts_itself = list.has_impossible_values(FormatVersion::LATEST)
            || list.pages.iter().any(|page| page.level >= self.level)
            || list.totals() != self.contents;
        if contradicts_itself {
            return Err(damaged(storage, &path, "it contradicts itself"));
        }
        Ok(list)
    }
}
