//! Cuts time into periods, by the rate at which the regions' density drops (the paper's section
//! 5.1, Algorithm 4).
//!
//! The paper processes one time step, or *tick*, after another, and every object has one fix in
//! each. Real fixes are not synchronised, so our tick is a run of consecutive rows that is long
//! enough to have a fix or two of each object that is active at the time. A period also has a
//! minimum and a maximum size. Without the minimum, sparse data would start a new period at every
//! tick, and without the maximum, steady data would make one endless period.

use std::ops::Range;

use foldhash::{HashMap, HashSet};

use super::regions::Regions;

/// A period aims to hold between this many and twice this many fixes for each active object. It
/// holds more if it would otherwise have fewer than [`MIN_PERIOD_FIXES`] in all.
const FIXES_PER_OBJECT: usize = 48;
const MIN_PERIOD_FIXES: usize = 16_384;
const MIN_TICK_FIXES: usize = 512;
/// Ticks differ in length, so densities are scaled as if each had this many fixes.
const DENSITY_SCALE: usize = 1 << 20;

/// The least ε_s that is fitted, in cells.
const MIN_FITTED_EPSILON_S: i32 = 128;
/// ε_s is fitted so that the range that holds most fixes is at most this many times ε_s wide along
/// each axis.
const REGIONS_ACROSS: i32 = 16;
/// The most rows that are sampled to find how far the fixes spread, and how long their legs are.
const MAX_SPREAD_SAMPLE: usize = 1000;
const MAX_LEG_SAMPLE: usize = 50_000;

/// The paper's parameters for regions and periods.
#[derive(Clone, Copy, Debug)]
pub struct PeriodThresholds {
    /// The greatest radius of the fixes that one region is made for, in cells.
    pub epsilon_s: f64,
    /// A region has *dropped* once it has lost more than this fraction of its density.
    pub epsilon_c: f64,
    /// A period ends once more than this fraction of the regions that it had after its first tick
    /// have dropped.
    pub epsilon_d: f64,
}

/// A stretch of time with one set of regions.
pub struct Period {
    /// Its fixes, among the rows of the [`PeriodSplitter`].
    pub rows: Range<usize>,
    /// Regions that hold the cells of all those fixes.
    pub regions: Regions,
    /// The number of ticks that added regions to existing ones. It is for reports only.
    pub insertions: u32,
    /// Whether the period ended only because the rows ran out, so that later fixes could extend it.
    pub is_open: bool,
}

/// Fixes in order of time, as the index sees them. Each is a *row* of these fields.
pub struct PeriodSplitter<'a> {
    /// The time of each row.
    pub times: &'a [i64],
    /// The object number of each row.
    pub objects: &'a [u32],
    /// Gives the index's finest cell for the position of a row.
    pub cell_of_row: &'a dyn Fn(usize) -> [i32; 2],
}

impl PeriodSplitter<'_> {
    /// The period that starts at `first_row`. It builds its own regions, unless it is given those
    /// of a stored period that it extends.
    pub fn period_from(
        &self,
        first_row: usize,
        thresholds: PeriodThresholds,
        stored_regions: Option<Regions>,
    ) -> Period {
        let mut period = Period {
            rows: first_row..first_row,
            regions: stored_regions.unwrap_or_else(|| Regions::new(thresholds.epsilon_s)),
            insertions: 0,
            is_open: true,
        };
        let mut first_densities = Vec::new();
        let mut tick_fixes = MIN_TICK_FIXES;
        // A period's length depends on how many objects are active in the same tick, and not on how
        // many it sees in all. So a succession of short-lived ids, such as one for each trip, does
        // not lengthen it.
        let mut max_objects_in_tick = 0;
        while period.rows.end < self.times.len() {
            let tick = period.rows.end..self.first_new_time_from(period.rows.end + tick_fixes);
            let cells: Vec<[i32; 2]> = tick.clone().map(self.cell_of_row).collect();

            // The paper's Re-build: this tick starts the next period.
            let min_fixes = (max_objects_in_tick * FIXES_PER_OBJECT).max(MIN_PERIOD_FIXES);
            let is_full = period.rows.len() >= 2 * min_fixes;
            let may_end = period.rows.len() >= min_fixes;
            if is_full
                || may_end && has_moved_on(&period.regions, &first_densities, &cells, thresholds)
            {
                period.is_open = false;
                break;
            }

            // The paper's Insertion: this tick joins the period, with new regions if it needs them.
            let had_regions = !period.regions.rects.is_empty();
            let added_regions = period.regions.insert(cells.iter().copied());
            if had_regions && added_regions {
                period.insertions += 1;
            }
            if period.rows.is_empty() {
                first_densities = densities(&period.regions, &cells);
            }
            period.rows.end = tick.end;

            let objects_in_tick = self.objects[tick].iter().copied().collect::<HashSet<_>>().len();
            tick_fixes = (2 * objects_in_tick).max(MIN_TICK_FIXES);
            max_objects_in_tick = max_objects_in_tick.max(objects_in_tick);
        }
        period
    }

    /// An ε_s, in cells, under which few legs are too long for the regions, and a few hundred
    /// regions cover most fixes.
    pub fn fit_epsilon_s(&self) -> f64 {
        let row_count = self.times.len();
        let sample: Vec<[i32; 2]> = (0..row_count)
            .step_by(row_count / MAX_SPREAD_SAMPLE + 1)
            .map(self.cell_of_row)
            .collect();
        let spread = spread_along(0, &sample).max(spread_along(1, &sample));
        let long_leg = decile(9, &self.sorted_leg_lengths());
        f64::from(long_leg.max(spread / REGIONS_ACROSS).max(MIN_FITTED_EPSILON_S))
    }

    /// The lengths of the legs in the first [`MAX_LEG_SAMPLE`] rows, sorted. A length is the
    /// distance in cells from the object's previous row, along whichever axis gives the greater
    /// distance.
    fn sorted_leg_lengths(&self) -> Vec<i32> {
        let mut last_cell_of_object = HashMap::default();
        let mut lengths = Vec::new();
        for row in 0..self.times.len().min(MAX_LEG_SAMPLE) {
            let cell = (self.cell_of_row)(row);
            if let Some(last) = last_cell_of_object.insert(self.objects[row], cell) {
                lengths.push((cell[0] - last[0]).abs().max((cell[1] - last[1]).abs()));
            }
        }
        lengths.sort_unstable();
        lengths
    }

    /// The first row from `row` on that does not share its time with the row before, or the end of
    /// the rows. Ticks end there, so that all the fixes of one time are in one period.
    fn first_new_time_from(&self, row: usize) -> usize {
        match self.times.get(row.wrapping_sub(1)) {
            Some(ts) => row + self.times[row..].partition_point(|later| later == ts),
            None => self.times.len(),
        }
    }
}

/// Whether a tick's fixes, which are in `cells`, have left so many of the period's first regions
/// that new ones should be built.
fn has_moved_on(
    regions: &Regions,
    first_densities: &[u32],
    cells: &[[i32; 2]],
    thresholds: PeriodThresholds,
) -> bool {
    let densities = densities(regions, cells);
    average_dropping_rate(first_densities, &densities, thresholds.epsilon_c) > thresholds.epsilon_d
}

/// For each region, its share of a tick's fixes. This stands for the paper's trajectory region
/// density, TRD, whose division by the region's size cancels out of the dropping rate.
fn densities(regions: &Regions, cells: &[[i32; 2]]) -> Vec<u32> {
    let mut counts = vec![0usize; regions.rects.len()];
    for region_index in cells.iter().filter_map(|&cell| regions.region_of(cell)) {
        counts[region_index] += 1;
    }
    counts.into_iter().map(|count| (count * DENSITY_SCALE / cells.len()) as u32).collect()
}

/// The average dropping rate, ADR (Equations 12 to 14): the fraction of the regions of `before`
/// whose density has dropped by more than `epsilon_c`.
fn average_dropping_rate(before: &[u32], now: &[u32], epsilon_c: f64) -> f64 {
    let dropped = before.iter().zip(now).filter(|&(&before, &now)| {
        f64::from(before) - f64::from(now) > epsilon_c * f64::from(before)
    });
    dropped.count() as f64 / before.len().max(1) as f64
}

/// How far the middle six tenths of `cells` spread along an axis.
fn spread_along(axis: usize, cells: &[[i32; 2]]) -> i32 {
    let mut sorted: Vec<i32> = cells.iter().map(|cell| cell[axis]).collect();
    sorted.sort_unstable();
    decile(8, &sorted) - decile(2, &sorted)
}

/// The value that is `tenths` tenths of the way through `sorted`, or 0 if there are no values.
fn decile(tenths: usize, sorted: &[i32]) -> i32 {
    sorted.get(sorted.len() * tenths / 10).copied().unwrap_or(0)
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

    const ROW_OF_MOVE: usize = 20_480;

    /// Four objects stand far apart, until `movers` of them jump north at [`ROW_OF_MOVE`].
    fn first_period(movers: usize) -> Period {
        let times: Vec<i64> = (0..60_000).map(|row| row / 4).collect();
        let objects: Vec<u32> = (0..60_000).map(|row| row % 4).collect();
        let cell_of_row = |row: usize| {
            let object = row % 4;
            let has_moved = row >= ROW_OF_MOVE && object < movers;
            [object as i32 * 1000, if has_moved { 5000 } else { 0 }]
        };
        let splitter =
            PeriodSplitter { times: &times, objects: &objects, cell_of_row: &cell_of_row };
        let thresholds = PeriodThresholds { epsilon_s: 16.0, epsilon_c: 0.5, epsilon_d: 0.5 };
        splitter.period_from(0, thresholds, None)
    }

    #[test]
    fn a_period_is_rebuilt_when_most_regions_empty_and_takes_an_insertion_otherwise() {
        let rebuilt = first_period(3);
        assert_eq!(rebuilt.rows.end, ROW_OF_MOVE);
        assert_eq!(rebuilt.insertions, 0);
        assert_eq!(rebuilt.regions.rects.len(), 4);

        let kept = first_period(1);
        assert_eq!(kept.rows.end, 2 * MIN_PERIOD_FIXES);
        assert_eq!(kept.insertions, 1);
        assert_eq!(kept.regions.rects.len(), 5);
    }
}
