//! Whether files that were written for one version can be committed on top of a later one.
//!
//! A file is right or wrong only by the fixes of its objects near its segments (docs/format.md,
//! "Rows and their order"). So two changes are independent if they replace different files, and
//! neither adds or removes a fix that the other's new segments would have to know of.

use std::collections::HashSet;
use std::sync::Arc;

use foldhash::HashMap;

use crate::Result;
use crate::codec::segment::Segment;
use crate::geo::Span;
use crate::store::id::{Id, Objects};
use crate::store::manifest::FileEntry;
use crate::store::neighbours::sensitive_span;
use crate::store::rows::Rows;
use crate::store::{Snapshot, Stats};

/// For each object, a span around the times at which a change adds or removes fixes.
#[derive(Clone, Default)]
pub(in crate::store) struct ChangedTimes(HashMap<Id, Span>);

impl ChangedTimes {
    fn add(&mut self, id: &Id, span: Span) {
        let known = self.0.entry(id.clone()).or_insert(span);
        *known = known.union(&span);
    }

    /// Takes in fixes that are added or removed, whose ids are numbered among `objects`.
    pub(in crate::store) fn add_rows(&mut self, rows: &Rows, objects: &Objects) {
        let mut spans: HashMap<u32, Span> = HashMap::default();
        for (&object, &ts) in rows.objects().iter().zip(rows.times()) {
            let span = spans.entry(object).or_insert(Span::EMPTY);
            *span = span.union(&Span::at(ts));
        }
        for (object, span) in spans {
            self.add(&objects.ids[object as usize], span);
        }
    }

    /// Whether the change would make a segment of `files` wrong.
    fn affects(&self, snapshot: &Snapshot, files: &[Arc<FileEntry>]) -> Result<bool> {
        let gap = snapshot.settings().gap();
        let mut during = self.0.values().fold(Span::EMPTY, |all, span| all.union(span));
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
    during: Span,
    mut visit: impl FnMut(&Id, &Segment),
) -> Result<()> {
    for file in files {
        for block in snapshot.blocks(file, during)? {
            for segment in &block.headers(&Stats::default())?.segments {
                visit(block.id(segment), segment);
            }
        }
    }
    Ok(())
}

/// The files of `snapshot` that `other` lacks.
pub(super) fn files_only_in(snapshot: &Snapshot, other: &Snapshot) -> Vec<Arc<FileEntry>> {
    let known: HashSet<&String> = other.files().iter().map(|file| &file.name).collect();
    snapshot.files().iter().filter(|file| !known.contains(&file.name)).cloned().collect()
}

/// Whether a change to `base`, which wrote the files `written` for the fixes `changed`, is
/// independent of all that was committed from there to `latest`. The files that it replaces must
/// still be live.
pub(super) fn is_independent(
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
    let ours = written.iter().fold(Span::EMPTY, |all, file| all.union(&file.span));
    let mut their_changes = ChangedTimes::default();
    for_each_segment(latest, &theirs, ours.reaching_back(base.settings().gap()), |id, segment| {
        let after_lead = segment.first_ts + i64::from(segment.led);
        their_changes.add(id, Span { first: after_lead, last: segment.last_ts });
    })?;
    Ok(!their_changes.affects(latest, written)?)
}
