//! What a store holds, and where its bytes go.

use std::collections::HashSet;
use std::fmt;
use std::time::Duration;

use bytesize::ByteSize;
use chrono::{DateTime, SecondsFormat};
use ppq_codec::geometry::BoundingBox;
use ppq_error::Result;
use serde::Serialize;

use crate::format::{FORMAT, FileEntry, Partitioning};
use crate::read::StoreHandle;

/// A description of a store's latest version. It serialises as `ppq info --json` prints it.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Info {
    /// The version of the file format.
    pub format: u32,
    /// The number of commits.
    pub version: u64,
    /// How far a stored position may be from its original, in metres.
    pub max_error: f64,
    /// If fixes were copied in from a lossy store, how far they could already be from the first
    /// originals, in metres. `max_error` comes on top of that, unless this store is lossless.
    pub source_error: Option<f64>,
    /// The longest time between two fixes that make a leg.
    #[serde(rename = "max_gap_seconds", serialize_with = "seconds")]
    pub max_gap: Duration,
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
    #[serde(serialize_with = "as_text")]
    pub time: Option<[i64; 2]>,
    /// The west, south, east and north of a box around all fixes and legs.
    pub extent: Option<[f64; 4]>,
    /// The bytes of the live files and their manifest.
    pub bytes: u64,
    /// How those divide among the store's parts.
    #[serde(serialize_with = "as_map")]
    pub bytes_by_part: Vec<(&'static str, u64)>,
}

fn seconds<S: serde::Serializer>(duration: &Duration, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_f64(duration.as_secs_f64())
}

fn rfc_3339(ts: i64) -> String {
    DateTime::from_timestamp_micros(ts)
        .map_or(ts.to_string(), |time| time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

fn as_text<S: serde::Serializer>(time: &Option<[i64; 2]>, out: S) -> Result<S::Ok, S::Error> {
    time.map(|ends| ends.map(rfc_3339)).serialize(out)
}

fn as_map<S: serde::Serializer>(parts: &[(&'static str, u64)], out: S) -> Result<S::Ok, S::Error> {
    out.collect_map(parts.iter().copied())
}

impl fmt::Display for Info {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "fixes        {} of {} objects", self.fixes, self.objects)?;
        if let (Some(time), Some([west, south, east, north])) = (self.time, self.extent) {
            let [first, last] = time.map(rfc_3339);
            let [x, y] = if self.planar { ["x", "y"] } else { ["lon", "lat"] };
            writeln!(f, "time         {first} to {last}")?;
            writeln!(f, "extent       {x} {west:.5} to {east:.5}, {y} {south:.5} to {north:.5}")?;
        }
        let names: Vec<String> = self
            .columns
            .iter()
            .map(|(name, kind)| format!("{} {kind}", name.escape_debug()))
            .collect();
        writeln!(f, "columns      {}", names.join(", "))?;
        writeln!(
            f,
            "max error    {} m{}",
            self.max_error,
            if self.lossless { " in the summary; originals are kept" } else { "" }
        )?;
        if let Some(metres) = self.source_error {
            writeln!(f, "source error {metres} m more, in fixes that came from a lossy store")?;
        }
        writeln!(f, "max gap      {}", humantime::format_duration(self.max_gap))?;
        writeln!(f, "partition    {}", self.partition)?;
        writeln!(
            f,
            "layout       segments {}, periods {}, files {}, format {}, version {}",
            self.segments, self.periods, self.files, self.format, self.version
        )?;
        let size = |bytes: u64| {
            format!(
                "{:>9} {:>7.2} bits a fix",
                ByteSize(bytes).display().si().to_string(),
                bytes as f64 * 8.0 / self.fixes.max(1) as f64
            )
        };
        write!(f, "size         {}", size(self.bytes))?;
        self.bytes_by_part
            .iter()
            .filter(|(_, bytes)| *bytes > 0)
            .try_for_each(|(part, bytes)| write!(f, "\n  {part:<11}{}", size(*bytes)))
    }
}

/// Describes the store. It reads each file's list of ids, and no fixes.
pub fn info(store: &StoreHandle) -> Result<Info> {
    let snapshot = store.snapshot()?;
    let (files, settings) = (snapshot.files(), snapshot.settings());
    let mut ids = HashSet::new();
    for file in files {
        ids.extend(snapshot.open(file)?.ids.iter().cloned());
    }
    let sum = |of: fn(&FileEntry) -> u64| files.iter().map(|file| of(file)).sum::<u64>();
    let bytes = sum(FileEntry::bytes) + snapshot.manifest().to_bytes()?.len() as u64;
    let mut bytes_by_part = vec![
        ("positions", sum(|file| file.sizes.positions)),
        ("times", sum(|file| file.sizes.times)),
        ("headers", sum(|file| file.sizes.headers)),
        ("ids", sum(|file| file.sizes.ids)),
        ("index", sum(|file| file.sizes.index)),
        ("remainders", sum(|file| file.sizes.remainders)),
        ("columns", sum(|file| file.columns.map_or(0, |checks| checks.bytes))),
    ];
    bytes_by_part.push((
        "metadata",
        bytes.saturating_sub(bytes_by_part.iter().map(|(_, bytes)| bytes).sum()),
    ));
    let time = files
        .iter()
        .map(|file| file.first_ts)
        .min()
        .zip(files.iter().map(|file| file.span.last).max());
    let extent = files.iter().map(|file| file.bounds).reduce(|a, b| a.union(&b));
    Ok(Info {
        format: FORMAT,
        version: snapshot.manifest().version,
        max_error: settings.max_error,
        source_error: snapshot.source_error(),
        max_gap: Duration::from_micros(settings.gap() as u64),
        lossless: settings.lossless,
        planar: settings.planar,
        partition: settings.partition,
        columns: snapshot
            .table()
            .schema
            .fields()
            .iter()
            .map(|field| (field.name().clone(), field.data_type().to_string()))
            .collect(),
        fixes: snapshot.fixes(),
        objects: ids.len() as u64,
        segments: sum(|file| file.segments),
        periods: sum(|file| file.periods),
        files: files.len() as u64,
        time: time.map(|(first, last)| [first, last]),
        extent: extent.map(|BoundingBox { west, south, east, north }| [west, south, east, north]),
        bytes,
        bytes_by_part,
    })
}
