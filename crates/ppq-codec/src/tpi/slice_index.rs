//! A finer index than a block can afford to store: each segment's box in each *slice* of the
//! block's time. The store builds it in memory, for the blocks that range queries keep coming back
//! to.

use crate::geometry::{BoundingBox, CoordinateSpace, Point, TimeSpan};

/// The number of equal slices that a block's time is cut into.
const SLICES: usize = 16;

/// A box in single precision, which takes half the memory.
#[derive(Clone, Copy)]
struct CompactBox {
    west: f32,
    south: f32,
    east: f32,
    north: f32,
}

impl CompactBox {
    /// Intersects nothing, since every comparison with NaN is false.
    const NOWHERE: Self = Self { west: f32::NAN, south: f32::NAN, east: f32::NAN, north: f32::NAN };

    /// Rounds each edge outward, so that nothing falls out of the box.
    #[inline]
    fn around(bounds: &BoundingBox) -> Self {
        Self {
            west: (bounds.west as f32).next_down(),
            south: (bounds.south as f32).next_down(),
            east: (bounds.east as f32).next_up(),
            north: (bounds.north as f32).next_up(),
        }
    }

    /// Whether the boxes share a position. It uses `&` instead of `&&` to avoid branches.
    #[inline]
    fn intersects(&self, other: &Self) -> bool {
        (self.west <= other.east)
            & (self.south <= other.north)
            & (other.west <= self.east)
            & (other.south <= self.north)
    }
}

/// Says which of a block's segments may be in a box at a given time.
pub struct SliceIndex {
    first_ts: i64,
    slice_micros: i64,
    segment_count: usize,
    /// By slice and then by segment, so that a search reads one contiguous range of boxes.
    boxes: Vec<CompactBox>,
}

impl SliceIndex {
    /// An index for a block of this `span`, in which no segment is anywhere until it is added.
    pub fn new(span: TimeSpan, segment_count: usize) -> Self {
        Self {
            first_ts: span.first,
            slice_micros: span.last.saturating_sub(span.first).max(0) / SLICES as i64 + 1,
            segment_count,
            boxes: vec![CompactBox::NOWHERE; SLICES * segment_count],
        }
    }

    /// Adds a segment's stored points, and the legs between them.
    pub fn add(
        &mut self,
        space: CoordinateSpace,
        max_gap: i64,
        segment_index: usize,
        times: &[i64],
        points: &[Point],
    ) {
        let mut boxes = [BoundingBox::EMPTY; SLICES];
        let mut previous_slice = 0;
        for (index, (&ts, &point)) in times.iter().zip(points).enumerate() {
            let slice = self.slice_of(ts);
            // A point that is not the end of a leg is treated as a leg of zero length.
            let ends_leg = index > 0 && ts.saturating_sub(times[index - 1]) <= max_gap;
            let leg_start = if ends_leg { points[index - 1] } else { point };
            let first_slice = if ends_leg { previous_slice } else { slice };
            let leg_bounds = match space.max_sag(leg_start, point) {
                Some(sag) => BoundingBox::from_corners(leg_start, point).padded(sag, sag),
                // A long leg magnifies its ends' error, and is rare enough that it can be given a
                // box that covers everything.
                None => BoundingBox::ALL,
            };
            // Damaged times may go backward, so this must allow for a first slice after the last.
            for bounds in boxes.iter_mut().take(slice + 1).skip(first_slice) {
                *bounds = bounds.union(&leg_bounds);
            }
            previous_slice = slice;
        }
        for (slice, bounds) in boxes.iter().enumerate() {
            if !bounds.is_empty() {
                self.boxes[slice * self.segment_count + segment_index] = CompactBox::around(bounds);
            }
        }
    }

    /// The indices of the segments that may have a position in `query` at `ts`, in order.
    #[inline]
    pub fn search(&self, ts: i64, query: &BoundingBox) -> impl Iterator<Item = u32> {
        let query = CompactBox::around(query);
        let boxes = &self.boxes[self.slice_of(ts) * self.segment_count..][..self.segment_count];
        (0..)
            .zip(boxes)
            .filter(move |(_, bounds)| bounds.intersects(&query))
            .map(|(segment_index, _)| segment_index)
    }

    /// The memory that the index takes, which the store's cache counts against its limit.
    pub fn memory_bytes(&self) -> usize {
        size_of_val(&self.boxes[..])
    }

    /// The slice that holds `ts`, or the nearest one.
    #[inline]
    fn slice_of(&self, ts: i64) -> usize {
        (ts.saturating_sub(self.first_ts) / self.slice_micros).clamp(0, SLICES as i64 - 1) as usize
    }
}
