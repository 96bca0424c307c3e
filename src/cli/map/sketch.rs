//! Holds what is to be drawn, within a budget of points.
//!
//! Lines are first simplified, all to one tolerance. Where that would cost them their shape, a
//! random sample of them is kept instead.

use ppq_codec::geometry::{CoordinateSpace, Point};

use super::thin::shape;
use crate::Result;

/// A line is weighed, and sampled, in pieces of at most this many points.
pub(super) const PIECE_POINTS: usize = 2048;
/// Room for a few whole pieces, so that a sample is never empty.
pub(super) const MIN_BUDGET: usize = 10_000;
/// A line keeps its shape while the tolerance is within this share of its reach.
const SHAPE_SHARE: f64 = 0.005;

/// The text of a row's other columns.
pub(super) type Labels = Box<[Option<Box<str>>]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Kind {
    /// An object's fixes, with no gap between them.
    Track,
    /// A line or a point of one row, whose edges are great circles.
    Line,
    /// The outline of a polygon, whose edges are straight in its coordinates.
    Ring,
}

/// What is the same along a line.
#[derive(Clone)]
pub(super) struct Head {
    pub kind: Kind,
    pub id: Option<String>,
    /// The first and last time of a line that is not a track.
    pub span: Option<[i64; 2]>,
}

pub(super) struct Vertex {
    pub at: Point,
    /// Only a track's have times.
    pub ts: i64,
    /// Of the fix, or of the whole line if this is the first of one that is not a track.
    pub labels: Labels,
    weight: f64,
}

pub(super) struct Piece {
    pub head: Head,
    pub vertices: Vec<Vertex>,
    reach: f64,
    /// A sample keeps the lowest.
    lot: u64,
}

pub(super) struct Sketch {
    pub pieces: Vec<Piece>,
    space: CoordinateSpace,
    budget: usize,
    /// A tolerance that is too small to matter, whatever the lines' size.
    noise: f64,
    /// Points that weigh no more than this are left out.
    tolerance: f64,
    /// Pieces with a higher lot are left out.
    highest_lot: u64,
    held: usize,
    offered: u64,
}

/// SplitMix64, so that the same rows give the same page.
fn lot(n: u64) -> u64 {
    let n = n.wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let n = (n ^ (n >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let n = (n ^ (n >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    n ^ (n >> 31)
}

impl Sketch {
    pub(super) fn new(space: CoordinateSpace, budget: usize, max_error: f64) -> Self {
        Self {
            pieces: Vec::new(),
            space,
            budget,
            noise: 2.0 * max_error,
            tolerance: -1.0,
            highest_lot: u64::MAX,
            held: 0,
            offered: 0,
        }
    }

    /// Offers one piece. `labels` is asked only about the points that are kept.
    pub(super) fn add(
        &mut self,
        head: &Head,
        points: &[Point],
        times: Option<&[i64]>,
        labels: impl Fn(usize) -> Result<Labels>,
    ) -> Result<()> {
        self.offered += 1;
        let lot = lot(self.offered);
        if lot > self.highest_lot {
            return Ok(());
        }
        let shape = shape(self.space, points, times, self.tolerance);
        let kept = shape.weights.into_iter().enumerate().filter(|(_, w)| *w > self.tolerance);
        let vertices = kept.map(|(n, weight)| {
            let ts = times.map_or(0, |times| times[n]);
            Ok(Vertex { at: points[n], ts, labels: labels(n)?, weight })
        });
        let vertices = vertices.collect::<Result<Vec<_>>>()?;
        self.held += vertices.len();
        self.pieces.push(Piece { head: head.clone(), vertices, reach: shape.reach, lot });
        if self.held > 2 * self.budget {
            self.reduce();
        }
        Ok(())
    }

    /// Brings the points within the budget.
    pub(super) fn reduce(&mut self) {
        if self.held <= self.budget {
            return;
        }
        let vertices = self.pieces.iter().flat_map(|piece| &piece.vertices);
        let mut weights: Vec<f64> = vertices.map(|vertex| vertex.weight).collect();
        let enough = *weights.select_nth_unstable_by(self.budget, |a, b| b.total_cmp(a)).1;
        self.tolerance = self.tolerance.max(enough.min(self.greatest_tolerance()));
        for piece in &mut self.pieces {
            piece.vertices.retain(|vertex| vertex.weight > self.tolerance);
            piece.vertices.shrink_to_fit();
        }
        let mut lots: Vec<_> = self.pieces.iter().map(|p| (p.lot, p.vertices.len())).collect();
        lots.sort_unstable();
        self.held = 0;
        for (lot, points) in lots {
            if self.held + points > self.budget {
                self.highest_lot = lot.saturating_sub(1);
                break;
            }
            self.held += points;
        }
        self.pieces.retain(|piece| piece.lot <= self.highest_lot);
    }

    /// What the line of the median point can bear, when points are in order of their lines' reach.
    fn greatest_tolerance(&self) -> f64 {
        let mut reaches: Vec<_> = self.pieces.iter().map(|p| (p.reach, p.vertices.len())).collect();
        reaches.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut passed = 0;
        let median = reaches.into_iter().find(|(_, points)| {
            passed += points;
            passed >= self.held / 2
        });
        median.map_or(0.0, |(reach, _)| reach * SHAPE_SHARE).max(self.noise).min(f64::MAX)
    }

    /// How far, in metres, a point that was left out may be from its line, if any was.
    pub(super) fn tolerance(&self) -> Option<f64> {
        (self.tolerance >= 0.0).then_some(self.tolerance)
    }

    /// The share of the pieces that are kept, if that is not all.
    pub(super) fn share(&self) -> Option<f64> {
        (self.highest_lot < u64::MAX).then(|| self.pieces.len() as f64 / self.offered as f64)
    }

    pub(super) fn points(&self) -> usize {
        self.held
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sketch(pieces: usize, point: impl Fn(f64) -> Point) -> Sketch {
        let head = Head { kind: Kind::Line, id: None, span: None };
        let points: Vec<Point> = (0..200).map(|n| point(n.into())).collect();
        let mut sketch = Sketch::new(CoordinateSpace::Plane, MIN_BUDGET, 0.1);
        for _ in 0..pieces {
            sketch.add(&head, &points, None, |_| Ok(Labels::default())).unwrap();
            assert!(sketch.pieces.iter().map(|p| p.vertices.len()).sum::<usize>() <= 20_000);
        }
        sketch.reduce();
        assert!(sketch.points() <= MIN_BUDGET);
        sketch
    }

    #[test]
    fn smooth_lines_are_all_kept_and_jagged_ones_are_sampled_whole() {
        let arc = |n: f64| Point { x: 1e3 * (n / 100.0).cos(), y: 1e3 * (n / 100.0).sin() };
        let few = sketch(50, arc);
        assert_eq!((few.points(), few.tolerance(), few.share()), (10_000, None, None));
        let smooth = sketch(500, arc);
        assert!(smooth.pieces.len() == 500 && smooth.tolerance().unwrap() < 8.5);
        let jagged = sketch(500, |n| Point { x: n * 50.0, y: n % 2.0 * 1e3 });
        assert!(jagged.pieces.iter().all(|piece| piece.vertices.len() > 190));
        assert!((0.1..0.11).contains(&jagged.share().unwrap()));
    }
}
