//! Restores original positions from a lossless block's remainders (docs/format.md, "Remainders").

use std::sync::Arc;

use bytes::Bytes;
use ppq_codec::bits::BitReader;
use ppq_codec::geometry::Point;
use ppq_codec::segment::{SegmentHeader, remainder};
use ppq_error::Result;

use crate::format::BlockSection;
use crate::read::block::Block;
use crate::read::coded_segments::CodedSegments;
use crate::read::position_kind::PositionKind;
use crate::read::stats::QueryStats;

/// The remainders of one stored block. They are read when the first segment needs them.
pub(super) struct RemainderReader<'a> {
    block: &'a Block,
    stats: &'a QueryStats,
    section: Option<Arc<Bytes>>,
}

impl<'a> RemainderReader<'a> {
    /// A reader for `segments` if `position_kind` means their originals, and else `None`.
    pub(super) fn if_needed(
        segments: CodedSegments<'a>,
        position_kind: PositionKind,
        stats: &'a QueryStats,
    ) -> Result<Option<Self>> {
        if !position_kind.are_originals(segments.snapshot().settings()) {
            return Ok(None);
        }
        Ok(Some(Self { block: segments.stored_block()?, stats, section: None }))
    }

    /// Turns the stored `positions` of a segment into the originals. They must be those of all its
    /// points, with its lead, since remainders cannot be decoded for some of them alone.
    pub(super) fn restore(
        &mut self,
        segment: &SegmentHeader,
        positions: &mut [Point],
    ) -> Result<()> {
        let section = match &mut self.section {
            Some(section) => section,
            unread => {
                unread.insert(self.block.coded_section(BlockSection::Remainders, self.stats)?)
            }
        };
        self.stats.remainders_decoded.add(positions.len() as u64);
        let mut reader = BitReader::starting_at(section, segment.offsets.remainders as usize);
        remainder::restore(&mut reader, positions).map_err(|_| self.block.malformed())
    }
}
