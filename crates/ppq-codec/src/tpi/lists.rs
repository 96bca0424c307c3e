//! One block's part of the index: which of its segments may be in a given box.

use super::grid::{Builder, Grids, Piece};
use super::rect::{CellRect, IndexGrid};
use super::regions::Regions;
use crate::bits::{BitReader, BitWriter, width};
use crate::geometry::{BoundingBox, CoordinateSpace, Point};
use crate::{DecodeResult, require};

/// Segments are numbered in 16 bits within their block.
pub const MAX_SEGMENTS: usize = u16::MAX as usize;
/// A slanting leg is cut into at most this many pieces, whose boxes cover fewer cells than its own.
const MAX_PIECES: i32 = 4;

/// Collects the cells that a block's segments pass through.
pub struct SegmentFootprint {
    space: CoordinateSpace,
    ruler: IndexGrid,
    max_error: f64,
    max_gap: i64,
    pieces: Vec<Piece>,
    /// Holds every fix and leg.
    pub bounds: BoundingBox,
}

impl SegmentFootprint {
    pub fn new(space: CoordinateSpace, ruler: IndexGrid, max_error: f64, max_gap: i64) -> Self {
        Self { space, ruler, max_error, max_gap, pieces: Vec::new(), bounds: BoundingBox::EMPTY }
    }

    #[inline]
    fn push(&mut self, segment: u16, bounds: &BoundingBox, fixes: u16) {
        if !(self.bounds.contains(Point { x: bounds.west, y: bounds.south })
            && self.bounds.contains(Point { x: bounds.east, y: bounds.north }))
        {
            self.bounds = self.bounds.union(bounds);
        }
        let rect = self.ruler.rect(bounds);
        match self.pieces.last_mut() {
            Some(last) if last.segment == segment && last.rect == rect => {
                last.fixes = last.fixes.saturating_add(fixes)
            }
            _ => self.pieces.push(Piece { rect, segment, fixes }),
        }
    }

    /// Adds a segment's stored fixes and the legs between them. Segments must come in order.
    pub fn add(&mut self, segment: u16, times: &[i64], points: &[Point]) {
        for (i, &b) in points.iter().enumerate() {
            let leg = i > 0 && (1..=self.max_gap).contains(&(times[i] - times[i - 1]));
            let a = points[i - usize::from(leg)];
            let Some(sag) = self.space.sag(a, b) else {
                // A search allows for the error of a fix. A long leg's greater error is added here.
                let magnified = self.space.leg_error(a, b, self.max_error) - self.max_error;
                let boxes = self.space.widened(&self.space.leg_bounds(a, b), magnified);
                let world = BoundingBox { west: -180.0, south: -90.0, east: 180.0, north: 90.0 };
                boxes.iter().for_each(|bounds| self.push(segment, &bounds.intersection(&world), 1));
                continue;
            };
            let whole = BoundingBox::of(a, b).padded(sag, sag);
            let rect = self.ruler.rect(&whole);
            let count = (rect.size(0).min(rect.size(1)) / 3).min(MAX_PIECES);
            if count < 2 {
                self.push(segment, &whole, 1);
                continue;
            }
            let along = |n: i32| {
                let share = f64::from(n) / f64::from(count);
                Point { x: a.x + (b.x - a.x) * share, y: a.y + (b.y - a.y) * share }
            };
            (0..count).for_each(|n| {
                self.push(
                    segment,
                    &BoundingBox::of(along(n), along(n + 1)).padded(sag, sag),
                    u16::from(n + 1 == count),
                )
            });
        }
    }

    /// Writes the lists in about `budget` bits. Legs that leave the period's `regions` insert
    /// more, and those too long for that go in a short list of their own.
    pub fn write(self, mut regions: Regions, budget: usize, out: &mut BitWriter) {
        let (start, widest) = (out.len(), regions.widest());
        let (mut far, mut by_region): (Vec<Piece>, Vec<Vec<Piece>>) = Default::default();
        let (mut last, mut met) = (0, Vec::new());
        for piece in self.pieces {
            met.clear();
            if regions.rects.get(last).is_some_and(|region| region.covers(&piece.rect)) {
                met.push(last);
            } else if piece.rect.size(0).max(piece.rect.size(1)) > widest {
                match far.last_mut() {
                    Some(last) if last.segment == piece.segment && last.rect.meets(&piece.rect) => {
                        last.rect = last.rect.union(&piece.rect)
                    }
                    _ => far.push(piece),
                }
            } else {
                regions.insert(regions.tiles(&piece.rect));
                met.extend(regions.tiles(&piece.rect).filter_map(|cell| regions.find(cell)));
                met.sort_unstable();
                met.dedup();
            }
            by_region.resize(regions.rects.len(), Vec::new());
            for &region in &met {
                by_region[region]
                    .push(Piece { rect: piece.rect.clipped(&regions.rects[region]), ..piece });
                last = region;
            }
        }
        let mut corner = [0; 2];
        out.number(far.len() as u64);
        for piece in &far {
            out.golomb(piece.segment.into(), 8);
            piece.rect.write(out, &mut corner);
        }
        // Each region is stored drawn in around what it holds.
        let shrunk = |pieces: Vec<Piece>| {
            Some((pieces.iter().map(|piece| piece.rect).reduce(|a, b| a.union(&b))?, pieces))
        };
        let mut used: Vec<(CellRect, Vec<Piece>)> =
            by_region.into_iter().filter_map(shrunk).collect();
        used.sort_by_key(|(rect, _)| *rect);
        out.number(used.len() as u64);
        for (rect, pieces) in &used {
            rect.write(out, &mut corner);
            let mut segments: Vec<u64> = pieces.iter().map(|piece| piece.segment.into()).collect();
            segments.dedup();
            let skipped = segments[segments.len() - 1] + 1 - segments.len() as u64;
            let order = width(skipped / segments.len() as u64);
            out.number(segments.len() as u64);
            out.number(order.into());
            segments.iter().fold(0, |next, &segment| {
                out.golomb(segment - next, order);
                segment + 1
            });
        }
        let count = used.len();
        let grids = Builder::new(used, budget.saturating_sub(out.len() - start));
        (0..count).for_each(|region| grids.write(region, out));
    }
}

#[derive(Debug)]
pub struct Region {
    pub rect: CellRect,
    pub segments: Vec<u16>,
    grid: u32,
}

/// Stored lists, ready to search.
#[derive(Debug)]
pub struct BlockIndex {
    pub regions: Vec<Region>,
    /// Legs too long for the regions.
    pub far: Vec<(u16, CellRect)>,
    grids: Grids,
    bytes: Vec<u8>,
}

impl BlockIndex {
    /// Reads the lists of a block of `segments` segments.
    pub fn read(bytes: &[u8], segments: usize) -> DecodeResult<Self> {
        let (from, mut corner) = (&mut BitReader::at(bytes, 0), [0; 2]);
        let valid = |segment: u64| {
            require(segment < segments.min(MAX_SEGMENTS) as u64).map(|()| segment as u16)
        };
        let far = (0..from.number()?)
            .map(|_| Ok((valid(from.golomb(8)?)?, CellRect::read(from, &mut corner)?)))
            .collect::<DecodeResult<_>>()?;
        let mut regions = Vec::new();
        for _ in 0..from.number()? {
            let rect = CellRect::read(from, &mut corner)?;
            let (count, order, mut next) = (from.count(segments)?, from.count(16)? as u32, 0);
            let mut list = Vec::with_capacity(count);
            for _ in 0..count {
                let segment = valid(from.golomb(order)?.saturating_add(next))?;
                list.push(segment);
                next = u64::from(segment) + 1;
            }
            regions.push(Region { rect, segments: list, grid: 0 });
        }
        let mut grids = Grids::default();
        for region in &mut regions {
            region.grid = grids.read(from, region.rect, region.segments.len())?;
        }
        Ok(Self { regions, far, grids, bytes: bytes.to_vec() })
    }

    /// Gives `found` every segment that may have a fix or a leg in `query`, some more than once.
    pub fn search(&self, query: &CellRect, found: &mut impl FnMut(&[u16])) {
        for region in self.regions.iter().filter(|region| region.rect.meets(query)) {
            self.grids.search(
                &self.bytes,
                region.grid,
                region.rect,
                &region.segments,
                query,
                found,
            );
        }
        self.far
            .iter()
            .filter(|(_, rect)| rect.meets(query))
            .for_each(|(segment, _)| found(&[*segment]));
    }

    /// The number of cells in a region's grid.
    pub fn cells(&self, region: &Region) -> u64 {
        self.grids.cells(region.grid)
    }

    pub fn weight(&self) -> usize {
        let regions: usize =
            self.regions.iter().map(|region| size_of::<Region>() + 2 * region.segments.len()).sum();
        regions + size_of_val(&self.far[..]) + self.grids.weight() + self.bytes.len()
    }
}
