//! Segments: runs of one object's fixes that decode alone, and the headers that describe them.
//!
//! A segment may begin with a *lead*: a copy of the object's previous fix, kept when the two make
//! a leg. So every leg lies within one segment, whichever period or import its ends came from.

use crate::bits::{BitReader, BitWriter};
use crate::geometry::{Lattice, LatticeNode, TimeSpan};
use crate::ppq::Coefficients;
use crate::{DecodeResult, require};

/// The most fixes in a block. It bounds what a damaged header can make a reader allocate.
pub const MAX_BLOCK_FIXES: usize = 1 << 24;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SegmentHeader {
    /// The time of the lead if there is one, or else of the first fix.
    pub first_ts: i64,
    pub last_ts: i64,
    /// The object's place among the ids of its file.
    pub object: u32,
    /// The number of fixes, without the lead.
    pub fixes: u32,
    /// The number of fixes before this segment in its block.
    pub row: u32,
    pub partition: u32,
    pub first_node: LatticeNode,
    /// Where its coded data starts.
    pub offsets: BitOffsets,
    pub led: bool,
}

/// Where a segment's data starts in each of three sections of its block, in bits.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct BitOffsets {
    /// In the section of coded times.
    pub times: u32,
    /// In the section of coded steps.
    pub codes: u32,
    /// In the section of remainders, which only a lossless store fills.
    pub remainders: u32,
}

impl SegmentHeader {
    /// The number of fixes with the lead.
    pub fn points(&self) -> usize {
        self.fixes as usize + usize::from(self.led)
    }

    /// The times of its legs and fixes.
    pub fn span(&self) -> TimeSpan {
        TimeSpan { first: self.first_ts, last: self.last_ts }
    }
}

/// The segments of one block, by object and then time, and what they share.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BlockHeaders {
    /// Microseconds in a unit of time: all of the block's times differ by multiples of it.
    pub unit: i64,
    pub partitions: Vec<Coefficients>,
    pub segments: Vec<SegmentHeader>,
}

impl BlockHeaders {
    /// `span` is the block's, leads included. A segment's times and place are written as changes
    /// from the segment before if that is of the same object, and else from the block's own.
    pub fn write(&self, span: TimeSpan, out: &mut BitWriter) {
        out.number(self.unit as u64);
        out.number(self.partitions.len() as u64);
        self.partitions
            .iter()
            .flat_map(|partition| partition.0)
            .for_each(|value| out.bits(value as u64, 8));
        out.number(self.segments.len() as u64);
        let mut columns: [Vec<i64>; 15] = Default::default();
        for (i, segment) in self.segments.iter().enumerate() {
            let before = i.checked_sub(1).map(|i| self.segments[i]);
            let same = before.filter(|before| before.object == segment.object);
            let ends_object =
                self.segments.get(i + 1).is_none_or(|next| next.object != segment.object);
            let (from, base) = (
                same.map_or(span.first, |same| same.last_ts),
                same.map_or(LatticeNode::default(), |same| same.first_node),
            );
            let (before, kind) = (before.unwrap_or_default(), usize::from(same.is_some()));
            let mut put = |column: usize, value: i64| columns[column].push(value);
            put(0, (segment.object - before.object).into());
            put(1, segment.fixes.into());
            put(2, segment.led.into());
            put(3, segment.partition.into());
            put(4, (segment.offsets.times - before.offsets.times).into());
            put(5, (segment.offsets.codes - before.offsets.codes).into());
            put(6, (segment.offsets.remainders - before.offsets.remainders).into());
            put(7 + kind, (segment.first_ts - from) / self.unit);
            put(9 + kind, segment.first_node.x.wrapping_sub(base.x).into());
            put(11 + kind, segment.first_node.y.wrapping_sub(base.y).into());
            match ends_object {
                true => put(13, (span.last - segment.last_ts) / self.unit),
                false => put(14, (segment.last_ts - segment.first_ts) / self.unit),
            }
        }
        columns.iter().for_each(|column| out.list(column));
    }

    /// Reads the headers of a block of `fixes` fixes in a file of `objects` ids.
    pub fn read(
        from: &mut BitReader,
        span: TimeSpan,
        fixes: usize,
        objects: usize,
    ) -> DecodeResult<Self> {
        let unit = from.number()? as i64;
        let mut partitions = vec![Coefficients::default(); from.count(from.remaining() / 32)?];
        for value in partitions.iter_mut().flat_map(|partition| &mut partition.0) {
            *value = from.bits(8)? as i8;
        }
        let count = from.count(fixes.min(u16::MAX.into()))?;
        let object_steps = from.list(count)?;
        let repeats = object_steps.iter().skip(1).filter(|&&step| step == 0).count();
        let firsts = count - repeats;
        let lengths = [
            count, count, count, count, count, count, firsts, repeats, firsts, repeats, firsts,
            repeats, firsts, repeats,
        ];
        let mut columns = vec![Vec::new().into_iter()];
        for length in lengths {
            columns.push(from.list(length)?.into_iter());
        }
        let mut take = |column: usize| columns[column].next().unwrap_or(0);
        let (mut segments, mut before) = (Vec::with_capacity(count), SegmentHeader::default());
        for (i, &step) in object_steps.iter().enumerate() {
            let same = i > 0 && step == 0;
            let (start, base) = if same {
                (before.last_ts, before.first_node)
            } else {
                (span.first, LatticeNode::default())
            };
            let kind = usize::from(same);
            let first_ts = start.wrapping_add(take(7 + kind).wrapping_mul(unit));
            let last_ts = match object_steps.get(i + 1) {
                Some(0) => first_ts.wrapping_add(take(14).wrapping_mul(unit)),
                _ => span.last.wrapping_sub(take(13).wrapping_mul(unit)),
            };
            let own = take(1);
            require(
                (0..objects as i64).contains(&step) && (1..=MAX_BLOCK_FIXES as i64).contains(&own),
            )?;
            let segment = SegmentHeader {
                first_ts,
                last_ts,
                object: before.object.saturating_add(step as u32),
                fixes: own as u32,
                row: before.row + before.fixes,
                led: take(2) == 1,
                partition: take(3) as u32,
                first_node: LatticeNode {
                    x: base.x.wrapping_add(take(9 + kind) as i32),
                    y: base.y.wrapping_add(take(11 + kind) as i32),
                },
                offsets: BitOffsets {
                    times: before.offsets.times.wrapping_add(take(4) as u32),
                    codes: before.offsets.codes.wrapping_add(take(5) as u32),
                    remainders: before.offsets.remainders.wrapping_add(take(6) as u32),
                },
            };
            require(
                (segment.object as usize) < objects
                    && (segment.partition as usize) < partitions.len(),
            )?;
            require(
                first_ts <= last_ts
                    && span.covers(&segment.span())
                    && segment.row as usize <= MAX_BLOCK_FIXES,
            )?;
            segments.push(segment);
            before = segment;
        }
        require(
            unit > 0 && fixes <= MAX_BLOCK_FIXES && (before.row + before.fixes) as usize == fixes,
        )?;
        Ok(Self { unit, partitions, segments })
    }
}

/// The steps between consecutive nodes. Across bands, a step starts from the carried column.
pub(super) fn steps(lattice: &Lattice, nodes: &[LatticeNode]) -> Vec<[i32; 2]> {
    let mut band = lattice.band(nodes.first().map_or(0, |node| node.y));
    let step = |pair: &[LatticeNode]| {
        let mut x = pair[0].x;
        if !band.holds(pair[1].y) {
            let next = lattice.band(pair[1].y);
            (x, band) = (next.carry(x, &band), next);
        }
        [pair[1].x.wrapping_sub(x), pair[1].y.wrapping_sub(pair[0].y)]
    };
    nodes.windows(2).map(step).collect()
}
