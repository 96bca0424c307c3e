//! Writes and reads the headers section of a block (docs/format.md, "Headers").

use super::header_lists::HeaderLists;
use super::segment_header::{MAX_BLOCK_FIXES, SegmentHeader};
use super::stored_header::{BlockClock, StoredHeader};
use crate::bits::{BitReader, BitWriter};
use crate::geometry::TimeSpan;
use crate::malformed::{DecodeResult, require};
use crate::ppq::{Coefficients, MAX_ORDER};

/// Each coefficient is stored as one byte, in two's complement.
const COEFFICIENT_BITS: u32 = 8;

/// The segments of one block, and what they share.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BlockHeaders {
    /// The microseconds in a unit of time. All of the block's times differ by multiples of it.
    pub time_unit: i64,
    /// The predictor of each partition.
    pub partitions: Vec<Coefficients>,
    /// In order of object, and then of time.
    pub segments: Vec<SegmentHeader>,
}

impl BlockHeaders {
    /// Writes the section. `span` is the block's, leads included, and is itself stored elsewhere.
    pub fn write(&self, span: TimeSpan, out: &mut BitWriter) {
        out.write_number(self.time_unit as u64);
        write_partitions(&self.partitions, out);
        out.write_number(self.segments.len() as u64);

        let clock = BlockClock { span, unit: self.time_unit };
        let mut lists = HeaderLists::default();
        let mut previous = None;
        for (index, segment) in self.segments.iter().enumerate() {
            let next = self.segments.get(index + 1);
            lists.push(StoredHeader::new(segment, previous, next, clock));
            previous = Some(segment);
        }
        lists.write(out);
    }

    /// Reads the section of a block that has this `span` and `fix_count`, in a file of
    /// `object_count` ids.
    ///
    /// The headers are checked against those, so that a caller may index by a segment's object and
    /// partition, and allocate for its fixes.
    pub fn read(
        reader: &mut BitReader,
        span: TimeSpan,
        fix_count: usize,
        object_count: usize,
    ) -> DecodeResult<Self> {
        let unit = reader.read_number()? as i64;
        require(unit > 0)?;
        let partitions = read_partitions(reader)?;
        // Every segment has a fix, and a block's segments are numbered in 16 bits.
        let segment_count = reader.read_count(fix_count.min(u16::MAX.into()))?;

        let clock = BlockClock { span, unit };
        let mut lists = HeaderLists::read(reader, segment_count)?;
        let mut segments = Vec::with_capacity(segment_count);
        let mut previous = SegmentHeader::default();
        for _ in 0..segment_count {
            let segment = lists.take_next().restore(&previous, clock, object_count)?;
            require((segment.partition as usize) < partitions.len())?;
            segments.push(segment);
            previous = segment;
        }

        let fixes_in_segments = (previous.first_row + previous.fix_count) as usize;
        require(fixes_in_segments == fix_count && fix_count <= MAX_BLOCK_FIXES)?;
        Ok(Self { time_unit: unit, partitions, segments })
    }
}

fn write_partitions(partitions: &[Coefficients], out: &mut BitWriter) {
    out.write_number(partitions.len() as u64);
    for Coefficients(coefficients) in partitions {
        for &coefficient in coefficients {
            out.write_bits(coefficient as u64, COEFFICIENT_BITS);
        }
    }
}

fn read_partitions(reader: &mut BitReader) -> DecodeResult<Vec<Coefficients>> {
    let max_count = reader.remaining_bits() / (MAX_ORDER * COEFFICIENT_BITS as usize);
    let mut partitions = vec![Coefficients::default(); reader.read_count(max_count)?];
    for Coefficients(coefficients) in &mut partitions {
        for coefficient in coefficients {
            *coefficient = reader.read_bits(COEFFICIENT_BITS)? as i8;
        }
    }
    Ok(partitions)
}
