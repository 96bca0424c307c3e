//! Decoded segments, each object's in order of time, for whatever follows movement.

use std::cmp::Reverse;
use std::sync::Arc;

use ppq_error::Result;

use super::prune::{CandidateBlock, Pruner, WorkShare};
use crate::cancel;
use crate::format::FileEntry;
use crate::read::{DecodedSegment, PositionKind, QueryStats};

/// Streams the segments that may have a fix or a leg that passes a filter, whole and with their
/// leads. Different objects' are interleaved. It holds about two periods at a time.
pub(crate) struct SegmentStream {
    pruner: Pruner,
    coordinates: PositionKind,
    share: WorkShare,
    stats: Arc<QueryStats>,
    /// In each of these, what comes first is last.
    files: Vec<Arc<FileEntry>>,
    blocks: Vec<CandidateBlock>,
    decoded: Vec<DecodedSegment>,
}

impl SegmentStream {
    /// `share` picks objects.
    pub(crate) fn new(
        pruner: Pruner,
        coordinates: PositionKind,
        share: WorkShare,
        stats: Arc<QueryStats>,
    ) -> Self {
        let files = pruner.files().into_iter().rev().collect();
        Self { pruner, coordinates, share, stats, files, blocks: Vec::new(), decoded: Vec::new() }
    }

    fn advance(&mut self) -> Result<Option<DecodedSegment>> {
        loop {
            let next_file = self.files.last().map_or(i64::MAX, |file| file.span.first);
            let next_block =
                self.blocks.last().map_or(i64::MAX, |candidate| candidate.block.entry().span.first);
            if let Some(track) =
                self.decoded.pop_if(|track| track.times[0] < next_file.min(next_block))
            {
                return Ok(Some(track));
            }
            if let Some(file) = self.files.pop_if(|_| next_file <= next_block) {
                self.blocks.extend(self.pruner.candidates(&file)?);
                self.blocks.sort_by_key(|candidate| Reverse(candidate.block.entry().span.first));
                continue;
            }
            cancel::check()?;
            let Some(candidate) = self.blocks.pop() else { return Ok(None) };
            let (headers, chosen) = candidate
                .segments(&self.stats, |segment| self.share.has(candidate.block.id(segment)))?;
            self.decoded.extend(candidate.block.tracks(
                &headers,
                &chosen,
                self.coordinates,
                &self.stats,
            )?);
            self.decoded
                .sort_by_key(|track| Reverse((track.times[0], track.times[track.times.len() - 1])));
        }
    }
}

impl Iterator for SegmentStream {
    type Item = Result<DecodedSegment>;

    fn next(&mut self) -> Option<Self::Item> {
        self.advance().transpose()
    }
}
