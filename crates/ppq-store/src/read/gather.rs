//! Copies a few segments from each of several blocks into one. A group of many segments decodes
//! far sooner than each would alone.

use std::sync::Arc;

use bytes::Bytes;
use ppq_codec::segment::{BlockHeaders, SegmentHeader};
use ppq_error::Result;

use super::block::Block;
use super::stats::QueryStats;
use crate::format::{BlockEntry, BlockSection};

/// The times and codes of a block that is in no file. It has no lists, remainders or extra columns.
pub(crate) struct Gathered {
    pub entry: BlockEntry,
    pub times: Arc<Bytes>,
    pub codes: Arc<Bytes>,
}

pub(crate) struct Gathering {
    first: Block,
    entry: BlockEntry,
    headers: BlockHeaders,
    parts: [Vec<u8>; 2],
}

impl Gathering {
    /// An empty one, for segments like those of `block`.
    pub(crate) fn new(block: &Block, headers: &BlockHeaders) -> Self {
        Self {
            first: block.clone(),
            entry: block.entry().clone(),
            headers: BlockHeaders { unit: headers.unit, ..BlockHeaders::default() },
            parts: Default::default(),
        }
    }

    /// Whether the block has the same tables, ids and unit of time.
    pub(crate) fn suits(&self, block: &Block, headers: &BlockHeaders) -> bool {
        block.file.key == self.first.file.key && headers.unit == self.headers.unit
    }

    pub(crate) fn segments(&self) -> usize {
        self.headers.segments.len()
    }

    pub(crate) fn add(
        &mut self,
        block: &Block,
        headers: &BlockHeaders,
        chosen: &[u32],
        stats: &QueryStats,
    ) -> Result<()> {
        let coded =
            [block.coded(BlockSection::Times, stats)?, block.coded(BlockSection::Codes, stats)?];
        self.entry.span = self.entry.span.union(&block.entry().span);
        self.entry.bounds = self.entry.bounds.union(&block.entry().bounds);
        for index in chosen.iter().map(|&index| index as usize) {
            let (segment, next) = (headers.segments[index], headers.segments.get(index + 1));
            let mut starts = [0; 2];
            let start = |segment: &SegmentHeader, part: usize| {
                [segment.offsets.times, segment.offsets.codes][part]
            };
            for (part, (from, to)) in coded.iter().zip(&mut self.parts).enumerate() {
                let end = next.map_or(from.len(), |next| start(next, part).div_ceil(8) as usize);
                let bytes = from.get(start(&segment, part) as usize / 8..end);
                starts[part] = to.len() as u32 * 8 + start(&segment, part) % 8;
                to.extend_from_slice(bytes.ok_or_else(|| block.malformed())?);
            }
            let partition = self.headers.partitions.len() as u32;
            self.headers.partitions.push(headers.partitions[segment.partition as usize]);
            self.headers.segments.push(SegmentHeader {
                partition,
                offsets: ppq_codec::segment::BitOffsets {
                    times: starts[0],
                    codes: starts[1],
                    remainders: 0,
                },
                ..segment
            });
        }
        Ok(())
    }

    pub(crate) fn finish(self) -> (Block, BlockHeaders) {
        let [times, codes] = self.parts.map(|part| Arc::new(part.into()));
        let gathered = Some(Arc::new(Gathered { entry: self.entry, times, codes }));
        (Block { gathered, ..self.first }, self.headers)
    }
}
