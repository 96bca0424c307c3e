//! Periods, regions, grids and lists.

use std::sync::LazyLock;

use crate::codec::bits::BitWriter;
use crate::draw::{Draw, noise};
use crate::geo::Point;
use crate::tpi::lists::{Footprint, Lists};
use crate::tpi::periods::{Thresholds, Timeline};
use crate::tpi::rect::{Rect, Ruler};

const MAX_GAP: i64 = 600_000_000;

static VALID: LazyLock<[(Vec<u8>, usize); 4]> = LazyLock::new(|| {
    [(1, 30), (2, 120), (3, 400), (4, 900)]
        .map(|(seed, length)| build(&mut Draw(&noise(seed, length))))
});

/// The first byte chooses between building an index, damage to a valid one, and raw bytes.
pub fn run(data: &[u8]) {
    let mut draw = Draw(data);
    let (mut damage, (mut bytes, segments)) = match draw.byte() % 4 {
        0 => (Draw(draw.part()), build(&mut draw)),
        1 => {
            let segments = draw.short();
            (Draw(&[]), (draw.0.to_vec(), segments))
        }
        _ => {
            let valid = VALID[usize::from(draw.byte()) % VALID.len()].clone();
            (draw, valid)
        }
    };
    damage.damage(std::slice::from_mut(&mut bytes));
    let Ok(lists) = Lists::read(&bytes, segments) else { return };
    for region in lists.regions.iter().take(16) {
        assert!(lists.cells(region) > 0);
        let (Rect { min, max }, (_, [low, high])) = (region.rect, region.rect.halves());
        for query in [region.rect, Rect::at(min), Rect::at(max), low, high, Rect::at(high.min)] {
            lists.search(&query, &mut |found| {
                assert!(found.iter().all(|&segment| usize::from(segment) < segments));
            });
        }
    }
}

/// Indexes drawn tracks, and checks that each is found at its fixes. Returns the lists, and the
/// number of segments.
fn build(draw: &mut Draw<'_>) -> (Vec<u8>, usize) {
    let (space, max_error) = draw.settings();
    let ruler = Ruler::new(space, draw.pick(&[100.0, 1.0, 10_000.0]));
    let (budget, radius) =
        (draw.short() % 8192, draw.pick(&[None, Some(1.0), Some(1e3), Some(1e9)]));
    let tracks = draw.tracks(space);

    let mut fixes: Vec<(i64, u32, Point)> = Vec::new();
    let mut footprint = Footprint::new(space, ruler, max_error, MAX_GAP);
    for (segment, track) in (0..).zip(&tracks) {
        footprint.add(segment, &track.times, &track.points);
        let own = track.times.iter().zip(&track.points);
        fixes.extend(own.map(|(&ts, &point)| (ts, segment.into(), point)));
    }
    fixes.sort_by_key(|&(ts, ..)| ts);
    let (times, objects): (Vec<_>, Vec<_>) = fixes.iter().map(|fix| (fix.0, fix.1)).unzip();
    let cell = |row: usize| ruler.cell(fixes[row].2);
    let timeline = Timeline { times: &times, objects: &objects, cell: &cell };
    let epsilon_s = radius.unwrap_or_else(|| timeline.fitting_radius());
    let period = timeline.period(0, Thresholds { epsilon_s, epsilon_c: 0.5, epsilon_d: 0.5 }, None);
    for cell in period.rows.clone().map(cell) {
        assert!(period.regions.rects[period.regions.find(cell).unwrap()].covers(&Rect::at(cell)));
    }

    let mut out = BitWriter::default();
    footprint.write(period.regions, budget, &mut out);
    let bytes = out.finish();
    let lists = Lists::read(&bytes, tracks.len()).unwrap();
    for &(_, segment, point) in fixes.iter().step_by(fixes.len() / 64 + 1) {
        let mut is_found = false;
        lists.search(&Rect::at(ruler.cell(point)), &mut |found| {
            is_found |= found.contains(&(segment as u16));
        });
        assert!(is_found, "segment {segment} is not listed at {point:?}");
    }
    (bytes, tracks.len())
}
