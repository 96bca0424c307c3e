//! A finer index than a block can afford to store: each segment's box in each slice of the
//! block's time. It is derived in memory for the blocks that range queries keep coming back to.

use crate::geometry::{BoundingBox, CoordinateSpace, Point, TimeSpan};

const SLICES: usize = 16;

/// West, south, east and north, rounded outward.
type Edges = [f32; 4];

fn edges(bounds: &BoundingBox) -> Edges {
    let (low, high) = (|edge: f64| (edge as f32).next_down(), |edge: f64| (edge as f32).next_up());
    [low(bounds.west), low(bounds.south), high(bounds.east), high(bounds.north)]
}

pub struct SliceIndex {
    first: i64,
    /// The microseconds in a slice.
    length: i64,
    segments: usize,
    /// By slice and then segment.
    boxes: Vec<Edges>,
}

impl SliceIndex {
    pub fn new(span: TimeSpan, segments: usize) -> Self {
        let length = span.last.saturating_sub(span.first).max(0) / SLICES as i64 + 1;
        let nowhere = [f32::NAN; 4];
        Self { first: span.first, length, segments, boxes: vec![nowhere; SLICES * segments] }
    }

    fn slice(&self, ts: i64) -> usize {
        (ts.saturating_sub(self.first) / self.length).clamp(0, SLICES as i64 - 1) as usize
    }

    /// Adds a segment's stored fixes and the legs between them.
    pub fn add(
        &mut self,
        space: CoordinateSpace,
        max_gap: i64,
        segment: usize,
        times: &[i64],
        points: &[Point],
    ) {
        let (mut boxes, mut before) = ([BoundingBox::EMPTY; SLICES], 0);
        for (i, (&ts, &b)) in times.iter().zip(points).enumerate() {
            let (slice, leg) =
                (self.slice(ts), i > 0 && ts.saturating_sub(times[i - 1]) <= max_gap);
            let (from, a) = if leg { (before, points[i - 1]) } else { (slice, b) };
            // A long leg magnifies its ends' error, and is rare enough to be taken as anywhere.
            let bounds = space
                .sag(a, b)
                .map_or(BoundingBox::ALL, |sag| BoundingBox::of(a, b).padded(sag, sag));
            boxes.iter_mut().take(slice + 1).skip(from).for_each(|all| *all = all.union(&bounds));
            before = slice;
        }
        for (slice, bounds) in boxes.iter().enumerate().filter(|(_, bounds)| !bounds.is_empty()) {
            self.boxes[slice * self.segments + segment] = edges(bounds);
        }
    }

    /// The segments that may have a position in `query` at `ts`.
    pub fn search(&self, ts: i64, query: &BoundingBox) -> impl Iterator<Item = u32> {
        let [west, south, east, north] = edges(query);
        let meets =
            move |b: &Edges| (b[0] <= east) & (b[1] <= north) & (west <= b[2]) & (south <= b[3]);
        let boxes = &self.boxes[self.slice(ts) * self.segments..][..self.segments];
        (0..).zip(boxes).filter(move |(_, edges)| meets(edges)).map(|(segment, _)| segment)
    }

    pub fn weight(&self) -> usize {
        size_of_val(&self.boxes[..])
    }
}
