//! Describes what a store holds and where its bytes go, as `ppq info` prints it.

use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use bytesize::ByteSize;
use chrono::{DateTime, SecondsFormat};
use humantime::format_duration;
use itertools::Itertools;
use ppq_codec::geometry::BoundingBox;
use ppq_error::Result;
use serde::{Serialize, Serializer};

use crate::format::{FileEntry, Partitioning, Repeats};
use crate::read::{Snapshot, StoreHandle};

/// A description of a store's latest version. It serialises as `ppq info --json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file format.
    pub format: u32,
    /// The number of summary files that are still in an older format, until they are rewritten.
    pub older_files: u64,
    /// The number of commits.
    pub version: u64,
    /// How far a stored position may be from its original, in metres.
    pub max_error: f64,
    /// For each column that has a bound, how far a stored value may be from its original.
    pub column_error: BTreeMap<String, f64>,
    /// If fixes were copied in from a lossy store, how far they could already be from that store's
    /// originals, in metres. `max_error` comes on top of that, unless this store is lossless.
    pub source_error: Option<f64>,
    /// The longest time between two fixes that make a leg.
    #[serde(rename = "max_gap_seconds", serialize_with = "serialize_seconds")]
    pub max_gap: Duration,
    /// What a write does with repeats, unless it is told.
    pub repeats: Repeats,
    /// How long automatic vacuums keep a version after it is replaced.
    #[serde(rename = "keep_history_seconds", serialize_with = "serialize_seconds")]
    pub keep_history: Duration,
    /// Whether the original coordinates are kept.
    pub lossless: bool,
    /// Whether positions are metres on a plane.
    pub planar: bool,
    /// How segments are grouped to share a predictor.
    pub partition: Partitioning,
    /// The name and type of each column.
    pub columns: Vec<(String, String)>,
    /// The number of rows.
    #[serde(rename = "rows")]
    pub fixes: u64,
    /// The number of different ids.
    pub objects: u64,
    /// The number of segments.
    pub segments: u64,
    /// The number of periods.
    pub periods: u64,
    /// The number of summary files.
    pub files: u64,
    /// The times of the first and last fix, in microseconds since 1970 UTC.
    #[serde(serialize_with = "serialize_times")]
    pub time: Option<[i64; 2]>,
    /// The west, south, east and north of a box around all fixes and legs.
    pub extent: Option<[f64; 4]>,
    /// The bytes of the live files and their manifest.
    pub bytes: u64,
    /// How `bytes` divides among the store's parts.
    #[serde(serialize_with = "serialize_as_map")]
    pub bytes_by_part: Vec<(&'static str, u64)>,
    /// How the part `columns` divides among the extra columns, leaving out their files' metadata and
    /// any dropped columns.
    #[serde(serialize_with = "serialize_as_map")]
    pub bytes_by_column: Vec<(String, u64)>,
}

/// Describes the latest version. It reads the tail of each file, and no fixes.
pub fn info(store: &StoreHandle) -> Result<Info> {
    let snapshot = store.snapshot()?;
    let list = snapshot.files_and_pages()?;
    let files = &list.files[..];
    let settings = snapshot.settings();
    let objects = count_objects(&snapshot)?;
    let page_bytes: u64 = list.pages.iter().map(|page| page.bytes).sum();
    let bytes = sum_over(files, FileEntry::bytes) + snapshot.manifest_bytes()? + page_bytes;
    Ok(Info {
        format: snapshot.manifest().format.0,
        older_files: files.iter().filter(|file| file.format < snapshot.manifest().format).count()
            as u64,
        version: snapshot.manifest().version,
        max_error: settings.max_error,
        column_error: settings.column_error.clone(),
        source_error: snapshot.source_error(),
        max_gap: Duration::from_micros(settings.max_gap_micros() as u64),
        repeats: settings.repeats,
        keep_history: settings.history(),
        lossless: settings.lossless,
        planar: settings.planar,
        partition: settings.partition,
        columns: column_names_and_types(&snapshot),
        fixes: snapshot.fixes(),
        objects,
        segments: sum_over(files, |file| file.segments),
        periods: sum_over(files, |file| file.periods),
        files: files.len() as u64,
        time: first_and_last_time(files),
        extent: extent(files),
        bytes,
        bytes_by_part: bytes_by_part(files, bytes),
        bytes_by_column: bytes_by_column(&snapshot)?,
    })
}

/// The number of different ids. An object can be in many files, so their counts cannot be added.
fn count_objects(snapshot: &Snapshot) -> Result<u64> {
    let mut ids = HashSet::new();
    for file in &snapshot.files()? {
        ids.extend(snapshot.open_summary(file)?.ids.iter().cloned());
    }
    Ok(ids.len() as u64)
}

fn column_names_and_types(snapshot: &Snapshot) -> Vec<(String, String)> {
    let fields = snapshot.table().schema.fields();
    fields.iter().map(|field| (field.name().clone(), field.data_type().to_string())).collect()
}

fn first_and_last_time(files: &[Arc<FileEntry>]) -> Option<[i64; 2]> {
    let first = files.iter().map(|file| file.first_ts).min()?;
    let last = files.iter().map(|file| file.span.last).max()?;
    Some([first, last])
}

fn extent(files: &[Arc<FileEntry>]) -> Option<[f64; 4]> {
    let BoundingBox { west, south, east, north } =
        files.iter().map(|file| file.bounds).reduce(|a, b| a.union(&b))?;
    Some([west, south, east, north])
}

/// Divides `total_bytes` by what they hold. Whatever the manifest does not account for is metadata.
fn bytes_by_part(files: &[Arc<FileEntry>], total_bytes: u64) -> Vec<(&'static str, u64)> {
    let mut parts = vec![
        ("positions", sum_over(files, |file| file.sizes.positions)),
        ("times", sum_over(files, |file| file.sizes.times)),
        ("headers", sum_over(files, |file| file.sizes.headers)),
        ("ids", sum_over(files, |file| file.sizes.ids)),
        ("index", sum_over(files, |file| file.sizes.index)),
        ("remainders", sum_over(files, |file| file.sizes.remainders)),
        ("columns", sum_over(files, FileEntry::extra_bytes)),
    ];
    let accounted_for = parts.iter().map(|(_, bytes)| bytes).sum();
    parts.push(("metadata", total_bytes.saturating_sub(accounted_for)));
    parts
}

fn bytes_by_column(snapshot: &Snapshot) -> Result<Vec<(String, u64)>> {
    let fields = snapshot.table().extras();
    let all_columns: Vec<usize> = (0..fields.len()).collect();
    let mut totals: Vec<(String, u64)> =
        fields.iter().map(|field| (field.name().clone(), 0)).collect();
    for entry in &snapshot.files()? {
        let summary = snapshot.open_summary(entry)?;
        let coded = snapshot.open_coded(&summary)?;
        let uncoded = entry
            .columns
            .map(|checksums| snapshot.open_columns(&summary, &checksums))
            .transpose()?;
        for (stored, (_, total)) in
            snapshot.stored_columns(entry, &all_columns)?.iter().zip(&mut totals)
        {
            let Some(index) = stored.as_ref().map(|column| column.index) else { continue };
            let bytes = match coded.as_ref().map_or(Err(index), |file| file.find(index)) {
                Ok(location) => location.bytes(),
                Err(index_in_file) => {
                    uncoded.as_ref().map_or(0, |file| file.column_bytes(index_in_file))
                }
            };
            *total = total.saturating_add(bytes);
        }
    }
    Ok(totals)
}

fn sum_over(files: &[Arc<FileEntry>], amount: fn(&FileEntry) -> u64) -> u64 {
    files.iter().map(|file| amount(file)).sum()
}

impl fmt::Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_contents(f)?;
        self.write_settings(f)?;
        writeln!(
            f,
            "layout       segments {}, periods {}, files {}, format {}, version {}",
            self.segments, self.periods, self.files, self.format, self.version
        )?;
        if self.older_files > 0 {
            writeln!(f, "older files  {}, which `ppq compact --all` rewrites", self.older_files)?;
        }
        write!(f, "size         {}", self.format_size(self.bytes))?;
        for &(part, bytes) in &self.bytes_by_part {
            if bytes > 0 {
                write!(f, "\n  {part:<11}{}", self.format_size(bytes))?;
            }
            if part == "columns" {
                for (name, bytes) in &self.bytes_by_column {
                    write!(f, "\n{:13}{}  {}", "", self.format_size(*bytes), name.escape_debug())?;
                }
            }
        }
        Ok(())
    }
}

impl Info {
    fn write_contents(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "fixes        {} of {} objects", self.fixes, self.objects)?;
        if let Some([first, last]) = self.time
            && let Some([west, south, east, north]) = self.extent
        {
            let [x, y] = if self.planar { ["x", "y"] } else { ["lon", "lat"] };
            writeln!(f, "time         {} to {}", format_time(first), format_time(last))?;
            writeln!(f, "extent       {x} {west:.5} to {east:.5}, {y} {south:.5} to {north:.5}")?;
        }
        let columns = self
            .columns
            .iter()
            .map(|(name, data_type)| format!("{} {data_type}", name.escape_debug()))
            .join(", ");
        writeln!(f, "columns      {columns}")
    }

    fn write_settings(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let lossless_note = if self.lossless { " in the summary; originals are kept" } else { "" };
        writeln!(f, "max error    {} m{lossless_note}", self.max_error)?;
        if !self.column_error.is_empty() {
            let bounds = self
                .column_error
                .iter()
                .map(|(name, bound)| format!("{} {bound}", name.escape_debug()));
            writeln!(f, "column error {}", bounds.format(", "))?;
        }
        if let Some(metres) = self.source_error {
            writeln!(f, "source error {metres} m more, in fixes that came from a lossy store")?;
        }
        writeln!(f, "max gap      {}", format_duration(self.max_gap))?;
        writeln!(f, "repeats      {}", self.repeats)?;
        writeln!(f, "keep history {}", format_duration(self.keep_history))?;
        writeln!(f, "partition    {}", self.partition)
    }

    /// A number of bytes, and what that comes to for each of the store's fixes.
    fn format_size(&self, bytes: u64) -> String {
        let size = ByteSize(bytes).display().si().to_string();
        let bits_per_fix = bytes as f64 * 8.0 / self.fixes.max(1) as f64;
        format!("{size:>9} {bits_per_fix:>7.2} bits a fix")
    }
}

/// A time as RFC 3339 text, or as its microseconds if it is beyond the calendar's range.
pub(super) fn format_time(ts: i64) -> String {
    match DateTime::from_timestamp_micros(ts) {
        Some(time) => time.to_rfc3339_opts(SecondsFormat::AutoSi, true),
        None => ts.to_string(),
    }
}

fn serialize_seconds<S: Serializer>(duration: &Duration, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_f64(duration.as_secs_f64())
}

fn serialize_times<S: Serializer>(times: &Option<[i64; 2]>, out: S) -> Result<S::Ok, S::Error> {
    times.map(|times| times.map(format_time)).serialize(out)
}

fn serialize_as_map<S: Serializer>(
    pairs: &[(impl AsRef<str>, u64)],
    out: S,
) -> Result<S::Ok, S::Error> {
    out.collect_map(pairs.iter().map(|(name, bytes)| (name.as_ref(), bytes)))
}
