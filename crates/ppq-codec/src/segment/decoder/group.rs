//! The decoder as the store uses it: decode a group of segments, and then copy out one at a time.

use std::ops::Range;

use super::interval_decoder::{IntervalDecoder, decode_intervals};
use super::step_decoder::{StepDecoder, decode_steps};
use super::subgroup::{SUBGROUPS, Subgroup};
use crate::entropy::ContextTables;
use crate::geometry::{Band, Lattice, Point};
use crate::segment::headers::BlockHeaders;
use crate::segment::intervals::LONG_INTERVAL;
use crate::segment::steps::LatticeWalker;
use crate::simd::{LANES, per_lane, vectorised};

/// The most segments that are decoded together.
pub const GROUP_SIZE: usize = SUBGROUPS * LANES;

/// Decodes up to [`GROUP_SIZE`] segments of a block, each in a lane of its own.
///
/// Call [`Self::decode_times`] first, and then [`Self::decode_steps`] if positions are needed. The
/// other methods give the results of one lane, and lanes are numbered from 0 in the order in which
/// their segments were given. One decoder can take group after group, and keeps its buffers.
#[derive(Default)]
pub struct GroupDecoder {
    subgroups: [Subgroup; SUBGROUPS],
    /// The number of lanes that are in use.
    segment_count: usize,
    time_unit: i64,
    /// Room for the nodes of one lane.
    node_columns: Vec<i32>,
    node_rows: Vec<i32>,
    /// The band in which the last lane started, which is likely the next one's too.
    last_band: Option<Band>,
}

impl GroupDecoder {
    /// Starts a new group with the segments at `segment_indices`, and decodes their times from the
    /// block's times section, `bytes`. There must be at most [`GROUP_SIZE`] indices.
    ///
    /// Each segment is decoded at least as far as its first point after `until`. Each run of eight
    /// segments is decoded in step, so the fewest lanes are idle if adjacent segments have similar
    /// lengths.
    pub fn decode_times(
        &mut self,
        headers: &BlockHeaders,
        segment_indices: &[u32],
        until: i64,
        bytes: &[u8],
        tables: &ContextTables,
    ) {
        self.segment_count = segment_indices.len();
        self.time_unit = headers.time_unit;
        vectorised(
            #[inline(always)]
            |has_avx2| {
                let mut decoders = Vec::with_capacity(SUBGROUPS);
                let indices_by_subgroup = segment_indices.chunks(LANES);
                for (subgroup, indices) in self.subgroups.iter_mut().zip(indices_by_subgroup) {
                    // Unused lanes decode the subgroup's first segment again, so they load nothing
                    // new into the processor's cache.
                    subgroup.segments = per_lane(|lane| {
                        headers.segments[*indices.get(lane).unwrap_or(&indices[0]) as usize]
                    });
                    decoders.push(IntervalDecoder::new(
                        has_avx2,
                        subgroup,
                        headers.time_unit,
                        until,
                        bytes,
                        tables,
                    ));
                }
                decode_intervals(decoders);
            },
        );
    }

    /// Decodes the group's steps from the block's codes section, `bytes`.
    ///
    /// `points_wanted` says how many of a lane's first points are needed. Points whose times were
    /// not decoded are left out, whatever it says.
    pub fn decode_steps(
        &mut self,
        headers: &BlockHeaders,
        points_wanted: impl Fn(usize) -> usize,
        bytes: &[u8],
        tables: &ContextTables,
    ) {
        vectorised(
            #[inline(always)]
            |has_avx2| {
                let mut decoders = Vec::with_capacity(SUBGROUPS);
                let first_lanes = (0..self.segment_count).step_by(LANES);
                for (subgroup, first_lane) in self.subgroups.iter_mut().zip(first_lanes) {
                    let lanes = first_lane..self.segment_count.min(first_lane + LANES);
                    let point_count = lanes.map(&points_wanted).max().unwrap_or(0);
                    decoders.push(StepDecoder::new(
                        has_avx2,
                        subgroup,
                        point_count,
                        &headers.partitions,
                        bytes,
                        tables,
                    ));
                }
                decode_steps(decoders);
            },
        );
    }

    /// About how many of the group's fixes have had their times decoded, for a query's statistics.
    pub fn decoded_time_count(&self) -> u64 {
        let mut count = 0;
        for lane in 0..self.segment_count {
            let (subgroup, lane) = locate(&self.subgroups, lane);
            let decoded_points = subgroup.intervals.len() + 1;
            count += decoded_points.min(subgroup.segments[lane].fix_count as usize) as u64;
        }
        count
    }

    /// Fills `times` with the times of one lane's segment. Its length must be either the segment's
    /// number of points, or its number of fixes, in which case the lead is left out.
    ///
    /// Times that were not decoded are set to the segment's last time, which keeps `times` sorted.
    #[inline]
    pub fn copy_times(&self, lane: usize, times: &mut [i64]) {
        let (subgroup, lane) = locate(&self.subgroups, lane);
        let segment = &subgroup.segments[lane];
        // `first` has one slot, or none if the lead is left out.
        let (first, rest) = times.split_at_mut(times.len() + 1 - segment.point_count());
        let (decoded, not_decoded) = rest.split_at_mut(rest.len().min(subgroup.intervals.len()));
        first.fill(segment.first_ts);
        not_decoded.fill(segment.last_ts);

        let mut ts = segment.first_ts;
        let slots_and_rows = decoded.iter_mut().zip(&subgroup.intervals);
        // Few segments have a long interval, and the others get a loop that does not look for one.
        if subgroup.long_intervals[lane].is_empty() {
            for (slot, row) in slots_and_rows {
                ts = ts.wrapping_add(i64::from(row[lane]).wrapping_mul(self.time_unit));
                *slot = ts;
            }
            return;
        }
        let mut long_intervals = subgroup.long_intervals[lane].iter();
        for (slot, row) in slots_and_rows {
            let interval = match row[lane] {
                LONG_INTERVAL => long_intervals.next().copied().unwrap_or(0),
                interval => interval.into(),
            };
            ts = ts.wrapping_add(interval.wrapping_mul(self.time_unit));
            *slot = ts;
        }
    }

    /// Gives `visit` the position of each of one lane's points in `range`, with its index from the
    /// range's start. The steps to those points must have been decoded.
    #[inline(always)]
    pub fn for_each_point(
        &self,
        lane: usize,
        lattice: &Lattice,
        range: Range<usize>,
        mut visit: impl FnMut(usize, Point),
    ) {
        let (subgroup, lane) = locate(&self.subgroups, lane);
        let mut walker = LatticeWalker::new(lattice, subgroup.segments[lane].first_node);
        if range.contains(&0) {
            visit(0, walker.position());
        }
        for (index, [dx, dy]) in (1..range.end).zip(&subgroup.steps) {
            walker.take_step([dx[lane], dy[lane]]);
            if index >= range.start {
                visit(index - range.start, walker.position());
            }
        }
    }

    /// Fills `xs` and `ys` with the positions of one lane's points in `range`, which must not be
    /// empty. The steps to those points must have been decoded.
    ///
    /// The result is the same as that of [`Self::for_each_point`], but this is faster. Few segments
    /// leave the band that they start in, and the nodes of one that stays can be converted
    /// together.
    pub fn copy_coordinates(
        &mut self,
        lane: usize,
        lattice: &Lattice,
        range: Range<usize>,
        [xs, ys]: [&mut [f64]; 2],
    ) {
        let band = self.first_band(lane, lattice);
        self.add_up_steps(lane, range.end);
        let columns = &self.node_columns[range.clone()];
        let rows = &self.node_rows[range.clone()];
        let range_is_in_band = vectorised(
            #[inline(always)]
            |_| band.fill_coordinates(columns, rows, xs, ys),
        );
        let earlier_rows = &self.node_rows[..range.start];
        if range_is_in_band && earlier_rows.iter().all(|&row| band.has_row(row)) {
            return;
        }
        self.for_each_point(lane, lattice, range, |index, point| {
            xs[index] = point.x;
            ys[index] = point.y;
        });
    }

    /// The band of one lane's first point.
    #[inline]
    fn first_band(&mut self, lane: usize, lattice: &Lattice) -> Band {
        let (subgroup, lane) = locate(&self.subgroups, lane);
        let row = subgroup.segments[lane].first_node.y;
        match self.last_band {
            Some(band) if band.has_row(row) => band,
            _ => *self.last_band.insert(lattice.band_of_row(row)),
        }
    }

    /// Puts the nodes of one lane's first `point_count` points in `node_columns` and `node_rows`.
    /// This does not convert columns between bands (see `Band::carry_column`), so the columns are
    /// right only until the segment leaves its first band.
    #[inline]
    fn add_up_steps(&mut self, lane: usize, point_count: usize) {
        let (subgroup, lane) = locate(&self.subgroups, lane);
        if self.node_columns.len() < point_count {
            self.node_columns.resize(point_count, 0);
            self.node_rows.resize(point_count, 0);
        }
        let columns = &mut self.node_columns[..point_count];
        let rows = &mut self.node_rows[..point_count];
        let mut node = subgroup.segments[lane].first_node;
        columns[0] = node.x;
        rows[0] = node.y;
        let slots = columns[1..].iter_mut().zip(&mut rows[1..]);
        for ((column, row), [dx, dy]) in slots.zip(&subgroup.steps) {
            node.x = node.x.wrapping_add(dx[lane]);
            node.y = node.y.wrapping_add(dy[lane]);
            *column = node.x;
            *row = node.y;
        }
    }
}

/// The subgroup that has a lane of the group, and the lane's number within that subgroup.
#[inline(always)]
fn locate(subgroups: &[Subgroup; SUBGROUPS], lane: usize) -> (&Subgroup, usize) {
    (&subgroups[lane / LANES], lane % LANES)
}
