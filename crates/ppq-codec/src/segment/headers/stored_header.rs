//! A segment's header as the small numbers that are stored for it (docs/format.md, "Headers").
//!
//! Segments are in order of object and then of time. So a segment that *repeats* the object of the
//! previous one starts close to that segment in time and position, and an object's last segment
//! tends to end near the block's end.

use super::segment_header::{BitOffsets, MAX_BLOCK_FIXES, SegmentHeader};
use crate::geometry::{LatticeNode, TimeSpan};
use crate::malformed::{DecodeResult, require};

/// What the stored times of a block are measured against.
#[derive(Clone, Copy)]
pub(super) struct BlockClock {
    /// The times of all the block's points, leads included.
    pub span: TimeSpan,
    /// The microseconds in a unit of time.
    pub unit: i64,
}

/// One segment's header, as it is stored. A *delta* is the change from the previous segment, or
/// from zero for the first. Until [`Self::restore`] has checked them, the numbers may be anything.
pub(super) struct StoredHeader {
    pub object_delta: i64,
    pub fix_count: i64,
    pub has_lead: bool,
    pub partition: i64,
    pub times_offset_delta: i64,
    pub codes_offset_delta: i64,
    pub remainders_offset_delta: i64,
    pub start: StoredStart,
    pub end: StoredEnd,
}

/// A segment's first point, as its difference from an origin.
pub(super) struct StoredStart {
    pub origin: StartOrigin,
    /// In the block's units of time.
    pub time: i64,
    pub x: i64,
    pub y: i64,
}

/// What a segment's first point is measured from.
#[derive(Clone, Copy)]
pub(super) enum StartOrigin {
    /// For an object's first segment: the block's first time, and the node (0, 0).
    Block,
    /// For a segment that repeats: the previous segment's last time, and its first node. Its last
    /// node would be nearer, but is not known without decoding it.
    PreviousSegment,
}

/// The time of a segment's last point, in the block's units of time.
#[derive(Clone, Copy)]
pub(super) enum StoredEnd {
    /// For an object's last segment: this long before the block's last time.
    BeforeBlockEnd(i64),
    /// For any other: this long after the segment's own first point.
    AfterStart(i64),
}

impl StartOrigin {
    fn ts(self, previous: &SegmentHeader, clock: BlockClock) -> i64 {
        match self {
            Self::Block => clock.span.first,
            Self::PreviousSegment => previous.last_ts,
        }
    }

    fn node(self, previous: &SegmentHeader) -> LatticeNode {
        match self {
            Self::Block => LatticeNode::default(),
            Self::PreviousSegment => previous.first_node,
        }
    }
}

impl StoredHeader {
    /// The stored form of `segment`, which depends on the segments on either side of it.
    pub(super) fn new(
        segment: &SegmentHeader,
        previous: Option<&SegmentHeader>,
        next: Option<&SegmentHeader>,
        clock: BlockClock,
    ) -> Self {
        let origin = if previous.is_some_and(|previous| previous.object == segment.object) {
            StartOrigin::PreviousSegment
        } else {
            StartOrigin::Block
        };
        let previous = previous.copied().unwrap_or_default();
        let origin_node = origin.node(&previous);
        let start = StoredStart {
            origin,
            time: (segment.first_ts - origin.ts(&previous, clock)) / clock.unit,
            x: segment.first_node.x.wrapping_sub(origin_node.x).into(),
            y: segment.first_node.y.wrapping_sub(origin_node.y).into(),
        };
        let end = if next.is_some_and(|next| next.object == segment.object) {
            StoredEnd::AfterStart((segment.last_ts - segment.first_ts) / clock.unit)
        } else {
            StoredEnd::BeforeBlockEnd((clock.span.last - segment.last_ts) / clock.unit)
        };
        let offsets = segment.offsets;
        Self {
            object_delta: (segment.object - previous.object).into(),
            fix_count: segment.fix_count.into(),
            has_lead: segment.has_lead,
            partition: segment.partition.into(),
            times_offset_delta: (offsets.times - previous.offsets.times).into(),
            codes_offset_delta: (offsets.codes - previous.offsets.codes).into(),
            remainders_offset_delta: (offsets.remainders - previous.offsets.remainders).into(),
            start,
            end,
        }
    }

    /// Undoes [`Self::new`], for a file of `object_count` ids. For the first segment, `previous` is
    /// the default header.
    ///
    /// This refuses a header whose object, size or times are impossible. Its node and offsets need
    /// no check, since the decoders are safe with any.
    #[inline]
    pub(super) fn restore(
        &self,
        previous: &SegmentHeader,
        clock: BlockClock,
        object_count: usize,
    ) -> DecodeResult<SegmentHeader> {
        require((0..object_count as i64).contains(&self.object_delta))?;
        let object = previous.object.saturating_add(self.object_delta as u32);
        require((object as usize) < object_count)?;

        require((1..=MAX_BLOCK_FIXES as i64).contains(&self.fix_count))?;
        let first_row = previous.first_row + previous.fix_count;
        require(first_row as usize <= MAX_BLOCK_FIXES)?;

        let origin_ts = self.start.origin.ts(previous, clock);
        let first_ts = origin_ts.wrapping_add(self.start.time.wrapping_mul(clock.unit));
        let last_ts = match self.end {
            StoredEnd::AfterStart(units) => first_ts.wrapping_add(units.wrapping_mul(clock.unit)),
            StoredEnd::BeforeBlockEnd(units) => {
                clock.span.last.wrapping_sub(units.wrapping_mul(clock.unit))
            }
        };
        require(first_ts <= last_ts)?;
        require(clock.span.covers(&TimeSpan { first: first_ts, last: last_ts }))?;

        let origin_node = self.start.origin.node(previous);
        let offsets = previous.offsets;
        Ok(SegmentHeader {
            first_ts,
            last_ts,
            object,
            fix_count: self.fix_count as u32,
            first_row,
            partition: self.partition as u32,
            first_node: LatticeNode {
                x: origin_node.x.wrapping_add(self.start.x as i32),
                y: origin_node.y.wrapping_add(self.start.y as i32),
            },
            offsets: BitOffsets {
                times: offsets.times.wrapping_add(self.times_offset_delta as u32),
                codes: offsets.codes.wrapping_add(self.codes_offset_delta as u32),
                remainders: offsets.remainders.wrapping_add(self.remainders_offset_delta as u32),
            },
            has_lead: self.has_lead,
        })
    }
}
