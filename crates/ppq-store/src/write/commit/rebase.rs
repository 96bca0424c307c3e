//! Whether files that were written for one version can be committed on top of a later one.
//!
//! A file is right or wrong only by the fixes of its objects near its segments (docs/format.md,
//! "Rows and their order"). So two changes are independent if they replace different files, and
//! neither adds or removes a fix that the other's new segments would have to know of.

use std::collections::HashSet;
use std::sync::Arc;

use foldhash::HashMap;
use ppq_codec::geometry::TimeSpan;
use ppq_codec::segment::SegmentHeader;
use ppq_error::Result;

use crate::format::{FileEntry, Id, ObjectNumbers};
use crate::read::{QueryStats, Snapshot};
use crate::write::rows::RowBatch;
use crate::write::stale_files::sensitive_span;

/// For each object, a span around the times at which a change adds or removes fixes.
#[derive(Clone, Default)]
pub(crate) struct ChangedTimes(HashMap<Id, TimeSpan>);

impl ChangedTimes {
    fn add(&mut self, id: &Id, span: TimeSpan) {
        let known = self.0.entry(id.clone()).or_insert(span);
        *known = known.union(&span);
    }

    /// Takes in fixes that are added or removed, whose ids are numbered among `objects`.
    pub(crate) fn add_rows(&mut self, rows: &RowBatch, objects: &ObjectNumbers) {
        let mut spans: HashMap<u32, TimeSpan> = HashMap::default();
        for (&object, &ts) in rows.objects().iter().zip(rows.times()) {
            let span = spans.entry(object).or_insert(TimeSpan::EMPTY);
            *span = span.union(&TimeSpan::at(ts));
        }
        for (object, span) in spans {
            self.add(&objects.ids[object as usize], span);
        }
    }

    /// Whether the change would make a segment of `files` wrong.
    fn affects(&self, snapshot: &Snapshot, files: &[Arc<FileEntry>]) -> Result<bool> {
        let gap = snapshot.settings().gap();
        let mut during = self.0.values().fold(TimeSpan::EMPTY, |all, span| all.union(span));
        during.last = during.last.saturating_add(gap);
        let mut is_affected = false;
        for_each_segment(snapshot, files, during, |id, segment| {
            is_affected |=
                self.0.get(id).is_some_and(|span| span.meets(&sensitive_span(segment, gap)));
        })?;
        Ok(is_affected)
    }
}

/// Visits the segments of those blocks of `files` that meet `during`.
fn for_each_segment(
    snapshot: &Snapshot,
    files: &[Arc<FileEntry>],
    during: TimeSpan,
    mut visit: impl FnMut(&Id, &SegmentHeader),
) -> Result<()> {
    for file in files {
        for block in snapshot.blocks(file, during)? {
            for segment in &block.headers(&QueryStats::default())?.segments {
                visit(block.id(segment), segment);
            }
        }
    }
    Ok(())
}

/// The files of `snapshot` that `other` lacks.
pub(crate) fn files_only_in(snapshot: &Snapshot, other: &Snapshot) -> Vec<Arc<FileEntry>> {
    let known: HashSet<&String> = other.files().iter().map(|file| &file.name).collect();
    snapshot.files().iter().filter(|file| !known.contains(&file.name)).cloned().collect()
}

/// Whether a change to `base`, which wrote the files `written` for the fixes `changed`, is
/// independent of all that was committed from there to `latest`. The files that it replaces must
/// still be live.
pub(crate) fn is_independent(
    base: &Snapshot,
    latest: &Snapshot,
    written: &[Arc<FileEntry>],
    changed: &ChangedTimes,
) -> Result<bool> {
    let added = files_only_in(latest, base);
    if changed.affects(latest, &added)? {
        return Ok(false);
    }
    // Whichever fixes the others added or removed are in the files that they added or removed.
    let theirs = [added, files_only_in(base, latest)].concat();
    let ours = written.iter().fold(TimeSpan::EMPTY, |all, file| all.union(&file.span));
    let mut their_changes = ChangedTimes::default();
    for_each_segment(latest, &theirs, ours.reaching_back(base.settings().gap()), |id, segment| {
        let after_lead = segment.first_ts + i64::from(segment.led);
        their_changes.add(id, TimeSpan { first: after_lead, last: segment.last_ts });
    })?;
    Ok(!their_changes.affects(latest, written)?)
}
