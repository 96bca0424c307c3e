//! Fuzzes the index: periods, regions, grids and lists.
//!
//! An index that was just built must find each segment at its fixes. Any other bytes may be
//! refused, but must cause no panic, and must never name a segment that does not exist.

use std::sync::LazyLock;

use ppq_codec::bits::BitWriter;
use ppq_codec::geometry::Point;
use ppq_codec::tpi::{
    BlockIndex, CellRect, Halves, IndexGrid, PeriodSplitter, PeriodThresholds, Regions,
    SegmentFootprint,
};

use crate::draw::{Draw, LatticeSettings, Track, fixed_inputs};

/// Ten minutes.
const MAX_GAP: i64 = 600_000_000;
/// These limits keep each run short.
const MAX_REGIONS_SEARCHED: usize = 16;
const MAX_FIXES_SEARCHED: usize = 64;

static VALID_LISTS: LazyLock<[StoredLists; 4]> =
    LazyLock::new(|| fixed_inputs().map(|bytes| build_and_check(&mut Draw(&bytes))));

/// A block's lists section, with what its file says about it.
#[derive(Clone)]
struct StoredLists {
    bytes: Vec<u8>,
    segment_count: usize,
}

impl StoredLists {
    fn damaged_by(mut self, mut damage: Draw<'_>) -> Self {
        damage.damage(std::slice::from_mut(&mut self.bytes));
        self
    }
}

/// A fix of one of the tracks, each of which is a segment.
struct SegmentFix {
    ts: i64,
    segment_index: u16,
    position: Point,
}

/// The first byte chooses between building an index and then damaging it, raw bytes, and damage to
/// a fixed index.
pub fn run(data: &[u8]) {
    let mut draw = Draw(data);
    let lists = match draw.byte() % 4 {
        0 => {
            let damage = Draw(draw.bytes());
            build_and_check(&mut draw).damaged_by(damage)
        }
        1 => {
            let segment_count = draw.short();
            StoredLists { bytes: draw.0.to_vec(), segment_count }
        }
        _ => VALID_LISTS[usize::from(draw.byte()) % VALID_LISTS.len()].clone().damaged_by(draw),
    };
    search_if_readable(&lists);
}

/// Searches the first regions as a whole, at their corners, in each half and at the cut.
fn search_if_readable(lists: &StoredLists) {
    let Ok(index) = BlockIndex::read(&lists.bytes, lists.segment_count) else { return };
    for region in index.regions.iter().take(MAX_REGIONS_SEARCHED) {
        assert!(index.cell_count(region) > 0);
        let rect = region.rect;
        let Halves { low, high, .. } = rect.halves();
        let single_cells = [rect.min, rect.max, high.min].map(CellRect::of_cell);
        for query in [rect, low, high].into_iter().chain(single_cells) {
            index.search(&query, &mut |found| {
                assert!(found.iter().all(|&segment| usize::from(segment) < lists.segment_count));
            });
        }
    }
}

/// Indexes drawn tracks as the segments of one block, and checks that each is found at its fixes.
fn build_and_check(draw: &mut Draw<'_>) -> StoredLists {
    let LatticeSettings { space, max_error } = draw.lattice_settings();
    let grid = IndexGrid::new(space, draw.pick(&[100.0, 1.0, 10_000.0]));
    let budget_bits = draw.short() % 8192;
    let epsilon_s = draw.pick(&[None, Some(1.0), Some(1e3), Some(1e9)]);
    let tracks = draw.tracks(space);

    let mut footprint = SegmentFootprint::new(space, grid, max_error, MAX_GAP);
    for (segment_index, track) in (0..).zip(&tracks) {
        footprint.add(segment_index, &track.times, &track.points);
    }
    let fixes = fixes_by_time(&tracks);
    let mut out = BitWriter::default();
    footprint.write(regions_of_first_period(&fixes, grid, epsilon_s), budget_bits, &mut out);
    let lists = StoredLists { bytes: out.finish(), segment_count: tracks.len() };

    let index = BlockIndex::read(&lists.bytes, lists.segment_count).unwrap();
    for fix in fixes.iter().step_by(fixes.len() / MAX_FIXES_SEARCHED + 1) {
        let mut is_found = false;
        index.search(&CellRect::of_cell(grid.cell_of(fix.position)), &mut |found| {
            is_found |= found.contains(&fix.segment_index);
        });
        assert!(is_found, "segment {} is not listed at {:?}", fix.segment_index, fix.position);
    }
    lists
}

fn fixes_by_time(tracks: &[Track]) -> Vec<SegmentFix> {
    let mut fixes = Vec::new();
    for (segment_index, track) in (0..).zip(tracks) {
        for (&ts, &position) in track.times.iter().zip(&track.points) {
            fixes.push(SegmentFix { ts, segment_index, position });
        }
    }
    fixes.sort_by_key(|fix| fix.ts);
    fixes
}

/// Builds the regions, and checks that they hold every fix of their period. Without an `epsilon_s`,
/// one is fitted.
fn regions_of_first_period(
    fixes: &[SegmentFix],
    grid: IndexGrid,
    epsilon_s: Option<f64>,
) -> Regions {
    let times: Vec<i64> = fixes.iter().map(|fix| fix.ts).collect();
    let objects: Vec<u32> = fixes.iter().map(|fix| fix.segment_index.into()).collect();
    let cell_of_row = |row: usize| grid.cell_of(fixes[row].position);
    let splitter = PeriodSplitter { times: &times, objects: &objects, cell_of_row: &cell_of_row };
    let epsilon_s = epsilon_s.unwrap_or_else(|| splitter.fit_epsilon_s());
    let thresholds = PeriodThresholds { epsilon_s, epsilon_c: 0.5, epsilon_d: 0.5 };
    let period = splitter.period_from(0, thresholds, None);

    for cell in period.rows.map(cell_of_row) {
        let region_index = period.regions.region_of(cell).unwrap();
        assert!(period.regions.rects[region_index].covers(&CellRect::of_cell(cell)));
    }
    period.regions
}
