//! Goes from a snapshot down to the blocks that a filter cannot rule out.
//!
//! The manifest rules out files by their spans and bounds, with no reading. The tail of each file
//! that is left rules out blocks in the same way, and by their ranges of objects too.

use std::iter;
use std::sync::Arc;

use itertools::Itertools;
use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use super::candidate_block::CandidateBlock;
use super::file_window::FileWindow;
use super::filter::{FilterWindow, IndexFilter};
use super::work_share::WorkShare;
use crate::format::{FileEntry, FileTotals, Id};
use crate::read::{Block, PositionKind, Snapshot};

/// A filter applied to a snapshot.
#[derive(Clone, Debug)]
pub struct Pruner {
    snapshot: Snapshot,
    filter: IndexFilter,
    /// How far outside the filter's boxes the summary's position of a matching row may be, in
    /// metres.
    margin: f64,
}

impl Pruner {
    /// For a filter on the positions that `position_kind` gives.
    pub fn new(snapshot: &Snapshot, filter: &IndexFilter, position_kind: PositionKind) -> Self {
        Self::with_margin(snapshot, filter, position_kind.margin(snapshot.settings()))
    }

    /// For a filter on positions that may be `margin` metres from the summary's.
    pub(super) fn with_margin(snapshot: &Snapshot, filter: &IndexFilter, margin: f64) -> Self {
        Self { snapshot: snapshot.clone(), filter: filter.clone(), margin }
    }

    pub(super) fn filter(&self) -> &IndexFilter {
        &self.filter
    }

    /// The filter's windows for a file that has these ids, or for any file.
    pub(super) fn file_windows(&self, file_ids: Option<&[Id]>) -> Vec<FileWindow> {
        let space = self.snapshot.settings().space();
        let windows = self.filter.windows.iter();
        windows.map(|window| FileWindow::new(window, space, self.margin, file_ids)).collect()
    }

    /// The files that may have a match, in order of their spans' starts. None is opened.
    pub fn files(&self) -> Result<Vec<Arc<FileEntry>>> {
        let windows = self.file_windows(None);
        self.snapshot.files_where(|span, bounds| windows.iter().any(|it| it.meets(span, bounds)))
    }

    /// The blocks of one file that may have a match, in order of period.
    pub(super) fn candidates_in(&self, file: &Arc<FileEntry>) -> Result<Vec<CandidateBlock>> {
        let mut blocks = self.snapshot.blocks(file, self.filter.span())?;
        let Some(first) = blocks.first() else { return Ok(Vec::new()) };
        let windows: Arc<[FileWindow]> = self.file_windows(Some(&first.file.ids)).into();
        blocks.retain(|block| windows.iter().any(|window| window.may_match_block(block.entry())));
        // Planning again keeps the blocks that were just ruled out from being read ahead.
        Block::plan_read_ahead(&mut blocks);

        let mut candidates = Vec::with_capacity(blocks.len());
        let mut previous_period = None;
        for block in blocks {
            let period = Some(block.entry().period);
            let is_first_of_period = period != previous_period;
            previous_period = period;
            candidates.push(CandidateBlock { block, windows: windows.clone(), is_first_of_period });
        }
        Ok(candidates)
    }

    /// Those of [`Self::candidates_in`] a file that fall to one `share`.
    pub fn share_of_candidates_in(
        &self,
        file: &Arc<FileEntry>,
        share: WorkShare,
    ) -> Result<Vec<CandidateBlock>> {
        let candidates = self.candidates_in(file)?.into_iter().enumerate();
        let ours = candidates.filter(|(nth, candidate)| share.has_block(&candidate.block, *nth));
        Ok(ours.map(|(_, candidate)| candidate).collect())
    }

    /// Every block that may have a match. Each file is opened when the iterator reaches it.
    pub fn into_candidates(self) -> impl Iterator<Item = Result<CandidateBlock>> + Send {
        let files = iter::once(self.files()).flatten_ok();
        files.map(move |file| self.candidates_in(&file?)).flatten_ok()
    }

    /// About how many fixes the query will go through, judging by time and ids, with no reading.
    pub fn estimate_fixes(&self) -> u64 {
        let windows = self.file_windows(None);
        let mut fixes: u64 = 0;
        for part in self.snapshot.manifest().root.parts() {
            if windows.iter().any(|window| window.meets(&part.span, &part.bounds)) {
                let fractions = self.filter.windows.iter().map(|window| fraction_in(window, &part));
                fixes = fixes
                    .saturating_add((fractions.sum::<f64>().min(1.0) * part.fixes as f64) as u64);
            }
        }
        fixes
    }
}

/// Estimates the fraction of some files' fixes that a window's times and ids let through. It assumes
/// that fixes are spread evenly over time, and that each object has one segment in each period.
fn fraction_in(window: &FilterWindow, files: &FileTotals) -> f64 {
    let fraction_of_objects = match &window.ids {
        Some(ids) => (ids.len() as f64 * files.periods as f64 / files.segments as f64).min(1.0),
        None => 1.0,
    };
    fraction_of_objects * micros_in(window.span.intersection(&files.span)) / micros_in(files.span)
}

fn micros_in(span: TimeSpan) -> f64 {
    (span.last as f64 - span.first as f64 + 1.0).max(0.0)
}
