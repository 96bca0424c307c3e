//! Makes batches of the segments that a scan decodes, so that the decoder's lanes stay full.
//!
//! A block with many chosen segments is a batch by itself. The few of each of several blocks are
//! gathered into one batch, if the scan needs nothing that only a stored block has.

use std::sync::Arc;

use ppq_codec::geometry::BoundingBox;
use ppq_codec::segment::{BlockHeaders, SegmentHeader};
use ppq_error::Result;

use super::scan_spec::ScanSpec;
use crate::format::SummaryFile;
use crate::query::candidate_block::CandidateBlock;
use crate::query::file_window::FileWindow;
use crate::query::filter::IndexFilter;
use crate::read::{
    Block, CodedSegments, ENOUGH_SEGMENTS, GatheredSegments, QueryStats, SegmentGatherer, Snapshot,
};

/// Segments of one file that a scan decodes together.
pub struct SegmentBatch {
    contents: BatchContents,
    /// The filter's windows, as they apply to that file.
    pub(super) windows: Arc<[FileWindow]>,
}

enum BatchContents {
    Stored { block: Block, headers: Arc<BlockHeaders>, chosen: Vec<u32> },
    Gathered(GatheredSegments),
}

impl SegmentBatch {
    /// The file that the segments are in.
    pub fn file(&self) -> &SummaryFile {
        self.coded_segments().file()
    }

    pub(super) fn coded_segments(&self) -> CodedSegments<'_> {
        match &self.contents {
            BatchContents::Stored { block, headers, chosen } => {
                CodedSegments::stored(block, headers, chosen)
            }
            BatchContents::Gathered(gathered) => CodedSegments::gathered(gathered),
        }
    }
}

/// Turns candidate blocks into batches. It keeps the order of blocks and of their segments.
pub struct SegmentBatcher {
    should_gather: bool,
    unfinished: Option<UnfinishedBatch>,
}

/// Gathered segments that are waiting for more.
struct UnfinishedBatch {
    gatherer: SegmentGatherer,
    windows: Arc<[FileWindow]>,
}

impl SegmentBatcher {
    /// A batcher for a scan of `snapshot` under `filter`.
    pub fn new(spec: &ScanSpec, snapshot: &Snapshot, filter: &IndexFilter) -> Self {
        // Gathering reads a block's codes, which is a waste unless positions will be decoded.
        let filter_tests_positions =
            filter.windows.iter().all(|window| window.bounds != BoundingBox::ALL);
        let decodes_positions = spec.coded_columns().positions || filter_tests_positions;
        let needs_stored_blocks =
            spec.wants_block_columns() || spec.position_kind.are_originals(snapshot.settings());
        Self { should_gather: decodes_positions && !needs_stored_blocks, unfinished: None }
    }

    /// Takes those of a candidate's segments that may pass the filter and that `is_wanted` accepts.
    /// It gives the batches that are then ready, of which there may be none.
    pub fn push(
        &mut self,
        candidate: CandidateBlock,
        stats: &QueryStats,
        is_wanted: impl Fn(&SegmentHeader) -> bool,
    ) -> Result<Vec<SegmentBatch>> {
        let (headers, chosen) = candidate.choose_segments(stats, is_wanted)?;
        let CandidateBlock { block, windows, .. } = candidate;
        let mut ready = Vec::new();
        if chosen.is_empty() {
            return Ok(ready);
        }
        if !self.should_gather || chosen.len() >= ENOUGH_SEGMENTS {
            ready.extend(self.flush());
            let contents = BatchContents::Stored { block, headers, chosen };
            ready.push(SegmentBatch { contents, windows });
            return Ok(ready);
        }

        if let Some(unfinished) = &self.unfinished
            && !unfinished.gatherer.accepts(&block, &headers)
        {
            ready.extend(self.flush());
        }
        let unfinished = self.unfinished.get_or_insert_with(|| UnfinishedBatch {
            gatherer: SegmentGatherer::new(&block, &headers),
            windows,
        });
        unfinished.gatherer.add(&block, &headers, &chosen, stats)?;
        if unfinished.gatherer.has_enough() {
            ready.extend(self.flush());
        }
        Ok(ready)
    }

    /// The batch that was waiting for more segments, if any. Call it after the last candidate.
    pub fn flush(&mut self) -> Option<SegmentBatch> {
        let UnfinishedBatch { gatherer, windows } = self.unfinished.take()?;
        Some(SegmentBatch { contents: BatchContents::Gathered(gatherer.finish()), windows })
    }
}
