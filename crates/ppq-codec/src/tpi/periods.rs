//! Periods, from the dropping rate of the regions' density (the paper's Algorithm 4).
//!
//! Real fixes do not come in step, so a tick is a run of about as many fixes as there are objects
//! under way. A period also has a least and a greatest size: without the first, sparse data would
//! rebuild at every tick, and without the second, steady data would make one endless period.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::regions::Regions;

/// Where a period's fixes allow, it gives each object between this many and twice as many.
const FIXES_PER_OBJECT: usize = 48;
const MIN_FIXES: usize = 16_384;
const MIN_TICK: usize = 512;
const MIN_RADIUS: i32 = 128;

#[derive(Clone, Copy, Debug)]
pub struct PeriodThresholds {
    /// In cells.
    pub epsilon_s: f64,
    pub epsilon_c: f64,
    pub epsilon_d: f64,
}

pub struct Period {
    /// Its fixes, among those that were given.
    pub rows: Range<usize>,
    pub regions: Regions,
    pub insertions: u32,
    /// Whether it ended for want of fixes, so that later ones could have gone on with it.
    pub open: bool,
}

/// The average dropping rate, ADR (Equations 12 to 14): the share of regions whose density, TRD,
/// has dropped by more than `epsilon_c`. A region's size cancels out, so counts stand for TRD.
pub(super) fn average_dropping_rate(before: &[u32], now: &[u32], epsilon_c: f64) -> f64 {
    let dropped = before.iter().zip(now).filter(|&(&before, &now)| {
        f64::from(before) - f64::from(now) > epsilon_c * f64::from(before)
    });
    dropped.count() as f64 / before.len().max(1) as f64
}

/// Fixes in order of time, as the index sees them.
pub struct PeriodSplitter<'a> {
    pub times: &'a [i64],
    pub objects: &'a [u32],
    pub cell: &'a dyn Fn(usize) -> [i32; 2],
}

impl PeriodSplitter<'_> {
    /// The first row from `row` on that does not share its time with the row before.
    fn boundary(&self, row: usize) -> usize {
        match self.times.get(row.wrapping_sub(1)) {
            Some(ts) => row + self.times[row..].partition_point(|later| later == ts),
            None => self.times.len(),
        }
    }

    /// An ε_s, in cells, under which few legs are too long for the regions, and a few hundred
    /// regions cover most fixes.
    pub fn fitting_radius(&self) -> f64 {
        let quantile = |mut values: Vec<i32>, tenths: usize| {
            values.sort_unstable();
            values.get(values.len() * tenths / 10).copied().unwrap_or(0)
        };
        let sample: Vec<[i32; 2]> =
            (0..self.times.len()).step_by(self.times.len() / 1000 + 1).map(self.cell).collect();
        let spread = |axis: usize| {
            [8, 2].map(|tenths| quantile(sample.iter().map(|cell| cell[axis]).collect(), tenths))
        };
        let mut last = HashMap::default();
        let step = |row: usize| {
            let cell = (self.cell)(row);
            last.insert(self.objects[row], cell)
                .map(|from| (cell[0] - from[0]).abs().max((cell[1] - from[1]).abs()))
        };
        let step = quantile((0..self.times.len().min(50_000)).filter_map(step).collect(), 9);
        let spread = [0, 1].map(spread).map(|[high, low]| (high - low) / 16);
        f64::from(step.max(spread[0]).max(spread[1]).max(MIN_RADIUS))
    }

    /// The period that starts at row `start`. It builds its own regions, unless it is given those
    /// of a `stored` period to go on with.
    pub fn period(
        &self,
        start: usize,
        thresholds: PeriodThresholds,
        stored: Option<Regions>,
    ) -> Period {
        let mut regions = stored.unwrap_or_else(|| Regions::new(thresholds.epsilon_s));
        let (mut objects, mut first_density) = (HashSet::default(), Vec::new());
        let (mut end, mut insertions, mut tick) = (start, 0, MIN_TICK);
        while end < self.times.len() {
            let rows = end..self.boundary(end + tick);
            let cells: Vec<[i32; 2]> = rows.clone().map(self.cell).collect();
            let density = |regions: &Regions| {
                let mut counts = vec![0; regions.rects.len()];
                cells
                    .iter()
                    .filter_map(|&cell| regions.find(cell))
                    .for_each(|region| counts[region] += 1);
                // Ticks differ in length, so densities are taken as of the same number of fixes.
                counts
                    .into_iter()
                    .map(|count: usize| (count * (1 << 20) / cells.len()) as u32)
                    .collect::<Vec<_>>()
            };
            let least = (objects.len() * FIXES_PER_OBJECT).max(MIN_FIXES);
            let stale = || {
                average_dropping_rate(&first_density, &density(&regions), thresholds.epsilon_c)
                    > thresholds.epsilon_d
            };
            if end - start >= 2 * least || end - start >= least && stale() {
                return Period { rows: start..end, regions, insertions, open: false };
            }
            let fresh = regions.rects.is_empty();
            insertions += u32::from(regions.insert(cells.iter().copied()) && !fresh);
            if end == start {
                first_density = density(&regions);
            }
            let active: HashSet<u32> = self.objects[rows.clone()].iter().copied().collect();
            // Objects that come and go, such as trips, do not lengthen a period: only those under way at once.
            tick = (2 * active.len()).max(MIN_TICK);
            if active.len() > objects.len() {
                objects = active;
            }
            end = rows.end;
        }
        Period { rows: start..end, regions, insertions, open: true }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// With ε_c = 0.5, three of four regions losing most of their trajectories is the paper's
    /// Re-build, and one of four is its Insertion.
    #[test]
    fn the_papers_dropping_rates() {
        assert_eq!(average_dropping_rate(&[4, 3, 3, 2], &[1, 0, 1, 3], 0.5), 0.75);
        assert_eq!(average_dropping_rate(&[4, 3, 3, 2], &[2, 3, 1, 2, 5], 0.5), 0.25);
    }

    fn first_period(cell: &dyn Fn(usize) -> [i32; 2]) -> Period {
        let (times, objects): (Vec<i64>, Vec<u32>) =
            (0..60_000).map(|row| (row / 4, row as u32 % 4)).unzip();
        PeriodSplitter { times: &times, objects: &objects, cell }.period(
            0,
            PeriodThresholds { epsilon_s: 16.0, epsilon_c: 0.5, epsilon_d: 0.5 },
            None,
        )
    }

    #[test]
    fn a_period_is_rebuilt_when_most_regions_empty_and_takes_an_insertion_otherwise() {
        let moving = |movers: usize| {
            move |row: usize| {
                [row as i32 % 4 * 1000, if row >= 20_480 && row % 4 < movers { 5000 } else { 0 }]
            }
        };
        let (rebuilt, kept) = (first_period(&moving(3)), first_period(&moving(1)));
        assert_eq!(
            (rebuilt.rows.end, rebuilt.insertions, rebuilt.regions.rects.len()),
            (20_480, 0, 4)
        );
        assert_eq!(
            (kept.rows.end, kept.insertions, kept.regions.rects.len()),
            (2 * MIN_FIXES, 1, 5)
        );
    }
}
