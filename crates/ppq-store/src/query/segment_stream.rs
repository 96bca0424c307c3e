//! Decoded segments in order of time, for whatever follows movement.
//!
//! Files can overlap in time, and so can blocks, because of leads. So the stream merges them: it
//! gives out a segment only when no unopened file and no undecoded block starts as early.

use std::cmp::Reverse;
use std::sync::Arc;

use arrow::array::ArrayRef;
use ppq_error::Result;

use super::candidate_block::CandidateBlock;
use super::pruner::Pruner;
use super::work_share::WorkShare;
use crate::cancel;
use crate::format::FileEntry;
use crate::read::{DecodedSegment, PositionKind, QueryStats, read_extra_columns};

/// Streams the segments that may have a fix or a leg that passes a filter, whole and with their
/// leads.
///
/// They come in order of their first points' times, so each object's are in order and different
/// objects' are interleaved. It holds about two periods at a time.
pub(crate) struct SegmentStream {
    pruner: Pruner,
    position_kind: PositionKind,
    share: WorkShare,
    stats: Arc<QueryStats>,
    /// The extra columns that come with each segment, numbered from the first extra one.
    extra_columns: Vec<usize>,
    has_listed_files: bool,
    // These three are sorted latest first, so that `pop` gives the earliest.
    unopened_files: Vec<Arc<FileEntry>>,
    undecoded_blocks: Vec<CandidateBlock>,
    decoded: Vec<SegmentWithColumns>,
}

/// A segment, and the values that its own fixes have in the stream's extra columns.
pub(super) struct SegmentWithColumns {
    pub segment: DecodedSegment,
    pub arrays: Vec<ArrayRef>,
}

impl SegmentStream {
    /// A stream of the objects that fall to `share`.
    pub(crate) fn new(
        pruner: Pruner,
        position_kind: PositionKind,
        share: WorkShare,
        stats: Arc<QueryStats>,
    ) -> Self {
        Self {
            has_listed_files: false,
            unopened_files: Vec::new(),
            undecoded_blocks: Vec::new(),
            decoded: Vec::new(),
            extra_columns: Vec::new(),
            pruner,
            position_kind,
            share,
            stats,
        }
    }

    /// Has [`Self::next_with_columns`] give these extra columns too, in this order.
    pub(super) fn with_extra_columns(self, extra_columns: Vec<usize>) -> Self {
        Self { extra_columns, ..self }
    }

    pub(super) fn next_with_columns(&mut self) -> Result<Option<SegmentWithColumns>> {
        if !self.has_listed_files {
            self.unopened_files = self.pruner.files()?.into_iter().rev().collect();
            self.has_listed_files = true;
        }
        loop {
            let file_start = self.unopened_files.last().map_or(i64::MAX, |file| file.span.first);
            let block_start = self.undecoded_blocks.last().map_or(i64::MAX, start_of);
            let unread_start = file_start.min(block_start);
            if let Some(next) = self.decoded.pop_if(|next| next.segment.first_ts() < unread_start) {
                return Ok(Some(next));
            }
            if file_start <= block_start
                && let Some(file) = self.unopened_files.pop()
            {
                self.open_file(&file)?;
                continue;
            }
            cancel::check()?;
            match self.undecoded_blocks.pop() {
                Some(candidate) => self.decode_block(&candidate)?,
                None => return Ok(None),
            }
        }
    }

    fn open_file(&mut self, file: &Arc<FileEntry>) -> Result<()> {
        self.undecoded_blocks.extend(self.pruner.candidates_in(file)?);
        self.undecoded_blocks.sort_by_key(|candidate| Reverse(start_of(candidate)));
        Ok(())
    }

    fn decode_block(&mut self, candidate: &CandidateBlock) -> Result<()> {
        let block = &candidate.block;
        let (headers, chosen) = candidate
            .choose_segments(&self.stats, |segment| self.share.has_object(block.id(segment)))?;
        if chosen.is_empty() {
            return Ok(());
        }
        let segments = block.decode_segments(&headers, &chosen, self.position_kind, &self.stats)?;
        // Columns are read one by one, since the same one may be asked for twice.
        let mut columns = Vec::new();
        for &index in &self.extra_columns {
            columns.extend(read_extra_columns(block, &headers, &chosen, &[index], &self.stats)?);
        }
        let mut first_row = 0;
        for segment in segments {
            let rows = segment.times.len() - usize::from(segment.has_lead);
            let arrays = columns.iter().map(|column| column.slice(first_row, rows)).collect();
            self.decoded.push(SegmentWithColumns { segment, arrays });
            first_row += rows;
        }
        // A segment can start with the next one's lead, so their ends must settle the order.
        self.decoded.sort_by_key(|next| Reverse((next.segment.first_ts(), next.segment.last_ts())));
        Ok(())
    }
}

fn start_of(candidate: &CandidateBlock) -> i64 {
    candidate.block.entry().span.first
}

impl Iterator for SegmentStream {
    type Item = Result<DecodedSegment>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.next_with_columns().transpose()?;
        Some(next.map(|next| next.segment))
    }
}
