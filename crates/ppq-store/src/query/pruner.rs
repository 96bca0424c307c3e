//! Goes from a snapshot down to the blocks that a filter cannot rule out.
//!
//! The manifest rules out files by their spans and bounds, with no reading. The tail of each file
//! that is left rules out blocks in the same way, and by their ranges of objects too.

use std::sync::Arc;

use itertools::Itertools;
use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use super::candidate_block::CandidateBlock;
use super::file_window::FileWindow;
use super::filter::{FilterWindow, IndexFilter};
use super::work_share::WorkShare;
use crate::format::{FileEntry, Id};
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

    /// The filter's windows for a file that has these ids, or for any file.
    fn file_windows(&self, file_ids: Option<&[Id]>) -> Vec<FileWindow> {
        let space = self.snapshot.settings().space();
        let windows = self.filter.windows.iter();
        windows.map(|window| FileWindow::new(window, space, self.margin, file_ids)).collect()
    }

    /// The files that may have a match, in order of their spans' starts. None is opened.
    pub fn files(&self) -> Vec<Arc<FileEntry>> {
        let windows = self.file_windows(None);
        self.snapshot
            .files()
            .iter()
            .filter(|file| windows.iter().any(|window| window.meets(&file.span, &file.bounds)))
            .cloned()
            .collect()
    }

    /// The blocks of one file that may have a match, by period and then object.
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

    /// Every block that may have a match. Each file is opened when the iterator reaches it.
    pub fn into_candidates(self) -> impl Iterator<Item = Result<CandidateBlock>> + Send {
        self.files().into_iter().map(move |file| self.candidates_in(&file)).flatten_ok()
    }

    /// Those of [`Self::into_candidates`] that fall to one `share`. An error reaches every share.
    pub fn into_share_of_candidates(
        self,
        share: WorkShare,
    ) -> impl Iterator<Item = Result<CandidateBlock>> + Send {
        self.into_candidates().enumerate().filter_map(move |(nth, candidate)| match candidate {
            Ok(candidate) if !share.has_block(&candidate.block, nth) => None,
            ours => Some(ours),
        })
    }

    /// About how many fixes the query will go through, judging by time and ids, with no reading.
    pub fn estimate_fixes(&self) -> u64 {
        let mut fixes = 0;
        for file in self.files() {
            let fractions = self.filter.windows.iter().map(|window| fraction_in(window, &file));
            fixes += (fractions.sum::<f64>().min(1.0) * file.fixes as f64) as u64;
        }
        fixes
    }
}

/// Estimates the fraction of a file's fixes that a window's times and ids let through. It assumes
/// that fixes are spread evenly over time, and that each object has one segment in each period.
fn fraction_in(window: &FilterWindow, file: &FileEntry) -> f64 {
    let fraction_of_objects = match &window.ids {
        Some(ids) => (ids.len() as f64 * file.periods as f64 / file.segments as f64).min(1.0),
        None => 1.0,
    };
    fraction_of_objects * micros_in(window.span.intersection(&file.span)) / micros_in(file.span)
}

fn micros_in(span: TimeSpan) -> f64 {
    (span.last as f64 - span.first as f64 + 1.0).max(0.0)
}
