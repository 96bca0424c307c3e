//! The segments that a scan decodes, in lots that keep the decoder's lanes full.

use std::sync::Arc;

use ppq_codec::segment::{BlockHeaders, GROUP_SIZE, SegmentHeader};
use ppq_error::Result;

use super::prune::{CandidateBlock, FileWindow};
use crate::read::{Block, Gathering, QueryStats};

const ENOUGH_SEGMENTS: usize = 2 * GROUP_SIZE;

/// Some of a block's segments.
pub struct Pick {
    pub block: Block,
    pub(crate) probes: Arc<[FileWindow]>,
    pub(crate) headers: Arc<BlockHeaders>,
    pub(crate) chosen: Vec<u32>,
}

/// Keeps the order of blocks and of their segments.
pub struct Picker {
    /// Whether times and reconstructed positions are all that is needed.
    gathers: bool,
    waiting: Option<(Gathering, Arc<[FileWindow]>)>,
}

impl Picker {
    pub(crate) fn new(gathers: bool) -> Self {
        Self { gathers, waiting: None }
    }

    /// Takes a candidate's segments that are `wanted`, and gives back what is ready to decode.
    pub fn take(
        &mut self,
        candidate: CandidateBlock,
        stats: &QueryStats,
        wanted: impl Fn(&SegmentHeader) -> bool,
    ) -> Result<Vec<Pick>> {
        let (headers, chosen) = candidate.segments(stats, wanted)?;
        let CandidateBlock { block, probes, .. } = candidate;
        if chosen.is_empty() {
            return Ok(Vec::new());
        }
        if !self.gathers || chosen.len() >= ENOUGH_SEGMENTS {
            return Ok(self
                .rest()
                .into_iter()
                .chain([Pick { block, probes, headers, chosen }])
                .collect());
        }
        let suits =
            self.waiting.as_ref().is_none_or(|(waiting, _)| waiting.suits(&block, &headers));
        let mut ready = if suits { Vec::new() } else { self.rest() };
        let (waiting, _) =
            self.waiting.get_or_insert_with(|| (Gathering::new(&block, &headers), probes));
        waiting.add(&block, &headers, &chosen, stats)?;
        if waiting.segments() >= ENOUGH_SEGMENTS {
            ready.extend(self.rest());
        }
        Ok(ready)
    }

    /// What was waiting for more.
    pub fn rest(&mut self) -> Vec<Pick> {
        let pick = |(waiting, probes): (Gathering, _)| {
            let (block, headers) = waiting.finish();
            let chosen = (0..headers.segments.len() as u32).collect();
            Pick { block, probes, headers: Arc::new(headers), chosen }
        };
        self.waiting.take().map(pick).into_iter().collect()
    }
}
