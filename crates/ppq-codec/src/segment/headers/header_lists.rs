//! A block's stored headers as fifteen lists of numbers (docs/format.md, "Headers").
//!
//! Each list is written in the code that suits its own values. That is why starts and ends that are
//! measured from different origins, and so differ in size, have lists of their own. Which list a
//! segment uses is not stored. It depends on which segments *repeat*, that is, have the same object
//! as the segment before, and the object deltas show that.

use super::stored_header::{StartOrigin, StoredEnd, StoredHeader, StoredStart};
use crate::bits::{BitReader, BitWriter};
use crate::malformed::DecodeResult;

/// The lists, in the order in which they are stored. Where docs/format.md has another name for a
/// list, the field's comment starts with that name.
#[derive(Default)]
pub(super) struct HeaderLists {
    /// `object_steps`. This and the next six have a value for each segment.
    object_deltas: List,
    /// `fixes`.
    fix_counts: List,
    /// `led`.
    has_lead: List,
    partitions: List,
    /// `times_step`.
    times_offset_deltas: List,
    /// `codes_step`.
    codes_offset_deltas: List,
    /// `remainders_step`.
    remainders_offset_deltas: List,
    /// Each `new_` list has a value for each object's first segment, and each `repeat_` list one
    /// for each segment that repeats.
    new_ts: List,
    repeat_ts: List,
    new_x: List,
    repeat_x: List,
    new_y: List,
    repeat_y: List,
    /// `to_end`: a value for each object's last segment.
    ends_before_block_end: List,
    /// `duration`: a value for each segment that is not its object's last.
    ends_after_start: List,
}

impl HeaderLists {
    /// Deals the fields of the next segment's header out to the lists.
    pub(super) fn push(&mut self, header: StoredHeader) {
        self.object_deltas.push(header.object_delta);
        self.fix_counts.push(header.fix_count);
        self.has_lead.push(header.has_lead.into());
        self.partitions.push(header.partition);
        self.times_offset_deltas.push(header.times_offset_delta);
        self.codes_offset_deltas.push(header.codes_offset_delta);
        self.remainders_offset_deltas.push(header.remainders_offset_delta);
        match header.start.origin {
            StartOrigin::Block => {
                self.new_ts.push(header.start.time);
                self.new_x.push(header.start.x);
                self.new_y.push(header.start.y);
            }
            StartOrigin::PreviousSegment => {
                self.repeat_ts.push(header.start.time);
                self.repeat_x.push(header.start.x);
                self.repeat_y.push(header.start.y);
            }
        }
        match header.end {
            StoredEnd::BeforeBlockEnd(units) => self.ends_before_block_end.push(units),
            StoredEnd::AfterStart(units) => self.ends_after_start.push(units),
        }
    }

    /// Gathers the next segment's header from the lists, which undoes [`Self::push`].
    #[inline]
    pub(super) fn take_next(&mut self) -> StoredHeader {
        let index = self.object_deltas.taken;
        let start = if is_repeat(&self.object_deltas, index) {
            StoredStart {
                origin: StartOrigin::PreviousSegment,
                time: self.repeat_ts.take_next(),
                x: self.repeat_x.take_next(),
                y: self.repeat_y.take_next(),
            }
        } else {
            StoredStart {
                origin: StartOrigin::Block,
                time: self.new_ts.take_next(),
                x: self.new_x.take_next(),
                y: self.new_y.take_next(),
            }
        };
        let end = if is_repeat(&self.object_deltas, index + 1) {
            StoredEnd::AfterStart(self.ends_after_start.take_next())
        } else {
            StoredEnd::BeforeBlockEnd(self.ends_before_block_end.take_next())
        };
        StoredHeader {
            object_delta: self.object_deltas.take_next(),
            fix_count: self.fix_counts.take_next(),
            has_lead: self.has_lead.take_next() == 1,
            partition: self.partitions.take_next(),
            times_offset_delta: self.times_offset_deltas.take_next(),
            codes_offset_delta: self.codes_offset_deltas.take_next(),
            remainders_offset_delta: self.remainders_offset_deltas.take_next(),
            start,
            end,
        }
    }

    pub(super) fn write(&self, out: &mut BitWriter) {
        self.object_deltas.write(out);
        self.fix_counts.write(out);
        self.has_lead.write(out);
        self.partitions.write(out);
        self.times_offset_deltas.write(out);
        self.codes_offset_deltas.write(out);
        self.remainders_offset_deltas.write(out);
        self.new_ts.write(out);
        self.repeat_ts.write(out);
        self.new_x.write(out);
        self.repeat_x.write(out);
        self.new_y.write(out);
        self.repeat_y.write(out);
        self.ends_before_block_end.write(out);
        self.ends_after_start.write(out);
    }

    /// Reads the lists of `segment_count` segments. The first list gives the others' lengths.
    pub(super) fn read(reader: &mut BitReader, segment_count: usize) -> DecodeResult<Self> {
        let object_deltas = List::read(reader, segment_count)?;
        let repeat_count =
            (0..segment_count).filter(|&index| is_repeat(&object_deltas, index)).count();
        // Each object has one first segment, and one last.
        let object_count = segment_count - repeat_count;
        Ok(Self {
            object_deltas,
            fix_counts: List::read(reader, segment_count)?,
            has_lead: List::read(reader, segment_count)?,
            partitions: List::read(reader, segment_count)?,
            times_offset_deltas: List::read(reader, segment_count)?,
            codes_offset_deltas: List::read(reader, segment_count)?,
            remainders_offset_deltas: List::read(reader, segment_count)?,
            new_ts: List::read(reader, object_count)?,
            repeat_ts: List::read(reader, repeat_count)?,
            new_x: List::read(reader, object_count)?,
            repeat_x: List::read(reader, repeat_count)?,
            new_y: List::read(reader, object_count)?,
            repeat_y: List::read(reader, repeat_count)?,
            ends_before_block_end: List::read(reader, object_count)?,
            ends_after_start: List::read(reader, repeat_count)?,
        })
    }
}

/// Whether there is a segment at `index`, and it has the object of the one before it. The first
/// segment's delta is from zero, so it can be zero without being a repeat.
#[inline]
fn is_repeat(object_deltas: &List, index: usize) -> bool {
    index > 0 && object_deltas.values.get(index) == Some(&0)
}

/// One list of numbers, which are taken out in the order in which they were put in.
#[derive(Default)]
struct List {
    values: Vec<i64>,
    /// How many have been taken.
    taken: usize,
}

impl List {
    fn push(&mut self, value: i64) {
        self.values.push(value);
    }

    /// The lengths that [`HeaderLists::read`] works out ensure that no list runs out.
    #[inline]
    fn take_next(&mut self) -> i64 {
        let value = self.values.get(self.taken).copied().unwrap_or(0);
        self.taken += 1;
        value
    }

    fn write(&self, out: &mut BitWriter) {
        out.write_list(&self.values);
    }

    fn read(reader: &mut BitReader, length: usize) -> DecodeResult<Self> {
        Ok(Self { values: reader.read_list(length)?, taken: 0 })
    }
}
