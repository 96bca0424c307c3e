//! Collects the cells that a block's segments pass through, from which its lists are written.
//!
//! A search must find a segment at every position of its points and of its legs (docs/format.md,
//! "Searching"). So each leg is covered with one or a few rectangles, its *pieces*.

use super::grid_builder::Piece;
use super::index_grid::IndexGrid;
use super::list_writer::write_lists;
use super::regions::Regions;
use crate::bits::BitWriter;
use crate::geometry::{BoundingBox, CoordinateSpace, Point, interpolate_straight};

/// A slanting leg is cut into pieces, whose boxes together cover fewer cells than its own. It gets
/// one piece for every `CELLS_PER_PIECE` cells along the shorter side of its box, up to
/// `MAX_PIECES_PER_LEG`.
const CELLS_PER_PIECE: i32 = 3;
const MAX_PIECES_PER_LEG: i32 = 4;

const WHOLE_GLOBE: BoundingBox =
    BoundingBox { west: -180.0, south: -90.0, east: 180.0, north: 90.0 };

/// Where the segments of one block have been. Add each segment, and then write the lists.
pub struct SegmentFootprint {
    space: CoordinateSpace,
    grid: IndexGrid,
    max_error: f64,
    max_gap: i64,
    /// In order of segment.
    pieces: Vec<Piece>,
    /// A box around every point and leg so far, which becomes the block's bounds.
    pub bounds: BoundingBox,
}

impl SegmentFootprint {
    /// An empty footprint, for a store with these settings.
    pub fn new(space: CoordinateSpace, grid: IndexGrid, max_error: f64, max_gap: i64) -> Self {
        Self { space, grid, max_error, max_gap, pieces: Vec::new(), bounds: BoundingBox::EMPTY }
    }

    /// Adds a segment's stored points, and the legs between them. Segments must come in order.
    pub fn add(&mut self, segment_index: u16, times: &[i64], points: &[Point]) {
        for (index, &point) in points.iter().enumerate() {
            // A point that is not the end of a leg is treated as a leg of zero length.
            let ends_leg =
                index > 0 && (1..=self.max_gap).contains(&(times[index] - times[index - 1]));
            let leg_start = points[index - usize::from(ends_leg)];
            match self.space.max_sag(leg_start, point) {
                Some(sag) => self.add_short_leg(segment_index, leg_start, point, sag),
                None => self.add_long_leg(segment_index, leg_start, point),
            }
        }
    }

    /// Writes the block's lists section in about `budget_bits`. `regions` are those of its period.
    pub fn write(self, regions: Regions, budget_bits: usize, out: &mut BitWriter) {
        write_lists(self.pieces, regions, budget_bits, out);
    }

    /// Adds a leg that stays within `sag` of the straight line between its ends' coordinates.
    #[inline]
    fn add_short_leg(&mut self, segment_index: u16, start: Point, end: Point, sag: f64) {
        let whole = BoundingBox::from_corners(start, end).padded(sag, sag);
        let rect = self.grid.rect_of(&whole);
        let shorter_side = rect.size(0).min(rect.size(1));
        let piece_count = (shorter_side / CELLS_PER_PIECE).min(MAX_PIECES_PER_LEG);
        if piece_count < 2 {
            self.add_piece(segment_index, &whole, 1);
            return;
        }
        for piece in 0..piece_count {
            let [from, to] = [piece, piece + 1].map(|cut| {
                interpolate_straight(start, end, f64::from(cut) / f64::from(piece_count))
            });
            // A leg accounts for one fix, the one at its end, so only its last piece counts a fix.
            let fix_count = u16::from(piece + 1 == piece_count);
            self.add_piece(
                segment_index,
                &BoundingBox::from_corners(from, to).padded(sag, sag),
                fix_count,
            );
        }
    }

    /// Adds a leg on the globe that is long, or near a pole.
    fn add_long_leg(&mut self, segment_index: u16, start: Point, end: Point) {
        // A search already widens its box by `max_error`. A position on a long leg can be off by
        // more than that, so the leg's box is widened here by the difference.
        let extra_error = self.space.leg_error(start, end, self.max_error) - self.max_error;
        for bounds in self.space.boxes_around(&self.space.leg_bounds(start, end), extra_error) {
            self.add_piece(segment_index, &bounds.intersection(&WHOLE_GLOBE), 1);
        }
    }

    #[inline]
    fn add_piece(&mut self, segment_index: u16, bounds: &BoundingBox, fix_count: u16) {
        // The test is cheaper than the union, which is seldom needed.
        let is_covered = self.bounds.contains(Point { x: bounds.west, y: bounds.south })
            && self.bounds.contains(Point { x: bounds.east, y: bounds.north });
        if !is_covered {
            self.bounds = self.bounds.union(bounds);
        }
        // A slow object has many legs in the same cells, and those share a piece.
        let rect = self.grid.rect_of(bounds);
        match self.pieces.last_mut() {
            Some(last) if last.segment_index == segment_index && last.rect == rect => {
                last.fix_count = last.fix_count.saturating_add(fix_count);
            }
            _ => self.pieces.push(Piece { rect, segment_index, fix_count }),
        }
    }
}
