//! The table's rows that pass a filter, a block at a time.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, UInt32Array, new_empty_array};
use arrow::compute::take;
use ppq_codec::geometry::{BoundingBox, Point, TimeSpan};
use ppq_codec::segment::{GROUP_SIZE, SegmentHeader};
use ppq_codec::simd::vectorised;
use ppq_error::Result;

use super::filter::IndexFilter;
use super::picks::{Pick, Picker};
use super::prune::FileWindow;
use crate::format::{StoreSchema, timestamps};
use crate::read::{Block, PositionKind, QueryStats, Snapshot};

/// Which columns to read.
#[derive(Clone, Debug)]
pub struct Scan {
    /// Columns of the table. The one past its last is each row's rank in its block, which puts
    /// the fixes of one object and time in order of arrival.
    pub columns: Vec<usize>,
    pub coordinates: PositionKind,
}

/// The chosen segments' fixes, end to end. What was not needed is empty.
#[derive(Default)]
struct Decoded {
    times: Vec<i64>,
    xs: Vec<f64>,
    ys: Vec<f64>,
}

impl Decoded {
    /// Adds those of `rows` that are within `bounds` to `kept`.
    fn inside(&self, bounds: &BoundingBox, rows: Range<usize>, kept: &mut Vec<u32>) {
        let points = self.xs[rows.clone()].iter().zip(&self.ys[rows.clone()]);
        let inside = points.map(|(&x, &y)| bounds.contains(Point { x, y }));
        // Most segments have none, and counting takes no branch.
        if vectorised(
            #[inline(always)]
            |_| inside.clone().map(u64::from).sum::<u64>(),
        ) > 0
        {
            kept.extend(rows.zip(inside).filter(|(_, inside)| *inside).map(|(row, _)| row as u32));
        }
    }
}

impl Scan {
    /// What picks the segments for this scan of `snapshot` under `filter`.
    pub fn picker(&self, snapshot: &Snapshot, filter: &IndexFilter) -> Picker {
        let places = self.has(StoreSchema::X)
            || self.has(StoreSchema::Y)
            || filter.windows.iter().all(|window| window.bounds != BoundingBox::ALL);
        let own = self.columns.iter().all(|&column| column < StoreSchema::EXTRAS);
        Picker::new(places && own && !self.coordinates.are_originals(snapshot.settings()))
    }

    /// The rows of some segments that pass the filter.
    pub fn select<'a>(&'a self, pick: &'a Pick, stats: &QueryStats) -> Result<Selection<'a>> {
        let Pick { block, headers, chosen, .. } = pick;
        let segments: Vec<SegmentHeader> =
            chosen.iter().map(|&index| headers.segments[index as usize]).collect();
        let mut starts = vec![0];
        segments
            .iter()
            .for_each(|segment| starts.push(starts[starts.len() - 1] + segment.fixes as usize));

        // Originals may lie a little outside the block's box, which is of the summary.
        let settings = block.snapshot.settings();
        let (dx, dy) = if settings.lossless {
            settings.space().margin(&block.entry().bounds, settings.max_error)
        } else {
            (0.0, 0.0)
        };
        let mut extent = block.entry().bounds.padded(dx, dy);
        if !settings.planar && (extent.west < -180.0 || extent.east > 180.0) {
            (extent.west, extent.east) = (-180.0, 180.0);
        }
        let anywhere = |probe: &FileWindow| probe.bounds.covers(&extent);
        let whole = |segment: &SegmentHeader| {
            pick.probes
                .iter()
                .any(|p| anywhere(p) && p.span.covers(&segment.span()) && p.admits(segment))
        };
        let tested = !segments.iter().all(whole);
        let places = self.has(StoreSchema::X)
            || self.has(StoreSchema::Y)
            || tested && !pick.probes.iter().all(anywhere);
        let times = self.has(StoreSchema::TS)
            || tested && !pick.probes.iter().all(|probe| probe.span.covers(&block.entry().span));
        let mut decoded = Decoded::default();
        if places || times {
            decoded = self.decode(pick, &starts, (times, places), stats)?;
        }

        let kept = tested.then(|| {
            let mut kept = Vec::new();
            for (segment, rows) in segments.iter().zip(starts.windows(2)) {
                let before = kept.len();
                for probe in pick.probes.iter().filter(|probe| probe.admits(segment)) {
                    let (mut first, mut end) = (rows[0], rows[1]);
                    if times {
                        end = first
                            + decoded.times[first..end]
                                .partition_point(|&ts| ts <= probe.span.last);
                        first +=
                            decoded.times[first..end].partition_point(|&ts| ts < probe.span.first);
                    }
                    if places {
                        decoded.inside(&probe.bounds, first..end, &mut kept);
                    } else {
                        kept.extend(first as u32..end as u32);
                    }
                }
                if pick.probes.len() > 1 {
                    kept[before..].sort_unstable();
                }
            }
            kept.dedup();
            kept
        });
        Ok(Selection { scan: self, block, segments, starts, decoded, kept })
    }

    fn has(&self, column: usize) -> bool {
        self.columns.contains(&column)
    }

    fn decode(
        &self,
        pick: &Pick,
        starts: &[usize],
        (times, places): (bool, bool),
        stats: &QueryStats,
    ) -> Result<Decoded> {
        let (Pick { headers, chosen, .. }, snapshot) = (pick, &pick.block.snapshot);
        let originals = self.coordinates.are_originals(snapshot.settings());
        let span = pick.probes.iter().fold(TimeSpan::EMPTY, |span, probe| span.union(&probe.span));
        let room = |needed: bool| if needed { starts[chosen.len()] } else { 0 };
        let mut out = Decoded {
            times: vec![0; room(times)],
            xs: vec![0.0; room(places)],
            ys: vec![0.0; room(places)],
        };
        let until = if times && !(places && originals) { span.last } else { i64::MAX };
        pick.block.decode(headers, chosen, until, stats, |group| {
            // Each member's fixes that are in time for the filter.
            let mut timely = [const { 0..0 }; GROUP_SIZE];
            for (member, &(place, segment)) in group.members.iter().enumerate() {
                timely[member] = 0..segment.fixes as usize;
                if times {
                    let times = &mut out.times[starts[place]..starts[place + 1]];
                    group.decoder.times(member, times);
                    if !span.covers(&segment.span()) {
                        let end = times.partition_point(|&ts| ts <= span.last);
                        timely[member] = times[..end].partition_point(|&ts| ts < span.first)..end;
                    }
                }
            }
            if !places {
                return Ok(());
            }
            let needed = |fixes: &Range<usize>| match fixes.is_empty() {
                true => 0,
                false if originals => usize::MAX,
                false => fixes.end + 1,
            };
            group.decode_steps(|member| needed(&timely[member]))?;
            for (member, timely) in
                timely.into_iter().enumerate().filter(|(_, fixes)| !fixes.is_empty())
            {
                let (place, segment) = group.members[member];
                let (rows, lead) = (starts[place]..starts[place + 1], usize::from(segment.led));
                let (xs, ys) =
                    (&mut out.xs[rows.clone()][timely.clone()], &mut out.ys[rows][timely.clone()]);
                let own = timely.start + lead..timely.end + lead;
                if !originals {
                    group.decoder.coordinates(member, snapshot.lattice(), own, [xs, ys]);
                    continue;
                }
                // A segment whose summary comes nowhere near the filter fails it as it is.
                let mut points = group.all_points(member);
                let near = |point: &Point| {
                    pick.probes
                        .iter()
                        .flat_map(|probe| &probe.reach)
                        .any(|reach| reach.contains(*point))
                };
                if points[own.clone()].iter().any(near) {
                    group.restore(member, &mut points)?;
                }
                points[own]
                    .iter()
                    .enumerate()
                    .for_each(|(i, point)| (xs[i], ys[i]) = (point.x, point.y));
            }
            Ok(())
        })?;
        Ok(out)
    }
}

/// The rows of a block that pass a filter, by object and time.
pub struct Selection<'a> {
    scan: &'a Scan,
    block: &'a Block,
    segments: Vec<SegmentHeader>,
    /// Where each segment's rows start in `decoded`, and where the last one's end.
    starts: Vec<usize>,
    decoded: Decoded,
    /// The rows of `decoded` that pass, unless all do.
    kept: Option<Vec<u32>>,
}

impl Selection<'_> {
    pub fn len(&self) -> usize {
        self.kept.as_ref().map_or(self.starts[self.segments.len()], Vec::len)
    }

    /// Each row's segment, and its rank in the block.
    fn sources(&self) -> impl Iterator<Item = (&SegmentHeader, u32)> {
        let mut segment = 0;
        (0..self.len()).map(move |n| {
            let row = self.kept.as_ref().map_or(n, |kept| kept[n] as usize);
            while self.starts[segment + 1] <= row {
                segment += 1;
            }
            (
                &self.segments[segment],
                self.segments[segment].row + (row - self.starts[segment]) as u32,
            )
        })
    }

    /// Each row's object, as its place among the file's ids.
    pub fn objects(&self) -> Vec<u32> {
        self.sources().map(|(segment, _)| segment.object).collect()
    }

    fn passing<T: Copy>(&self, values: Vec<T>) -> Vec<T> {
        self.kept
            .as_ref()
            .map(|kept| kept.iter().map(|&row| values[row as usize]).collect())
            .unwrap_or(values)
    }

    /// The scan's columns.
    pub fn columns(mut self, stats: &QueryStats) -> Result<Vec<ArrayRef>> {
        let (wanted, table) = (&self.scan.columns, self.block.snapshot.table());
        let arrival = table.schema.fields().len();
        let is_extra = |column: &usize| (StoreSchema::EXTRAS..arrival).contains(column);
        let mut extras: Vec<usize> = wanted
            .iter()
            .copied()
            .filter(is_extra)
            .map(|column| column - StoreSchema::EXTRAS)
            .collect();
        extras.sort_unstable();
        extras.dedup();
        let mut decoded = std::mem::take(&mut self.decoded);
        let ranks = || UInt32Array::from_iter_values(self.sources().map(|(_, rank)| rank));
        let extra_arrays: Vec<ArrayRef> = match self.len() {
            0 => extras
                .iter()
                .map(|extra| {
                    new_empty_array(table.schema.field(extra + StoreSchema::EXTRAS).data_type())
                })
                .collect(),
            rows if extras.is_empty() || rows == self.block.entry().fixes as usize => {
                self.block.columns(&extras, stats)?
            }
            _ => {
                let ranks = ranks();
                self.block
                    .columns(&extras, stats)?
                    .iter()
                    .map(|array| take(array, &ranks, None))
                    .collect::<Result<_, _>>()?
            }
        };
        let mut arrays: Vec<ArrayRef> = Vec::new();
        for (place, &column) in wanted.iter().enumerate() {
            let earlier = wanted[..place].iter().position(|&other| other == column);
            arrays.push(match (earlier, column) {
                (Some(earlier), _) => arrays[earlier].clone(),
                (_, StoreSchema::ID) => crate::format::id_array(
                    table.id_type(),
                    self.sources().map(|(segment, _)| self.block.id(segment)),
                ),
                (_, StoreSchema::TS) => {
                    timestamps(self.passing(std::mem::take(&mut decoded.times)))
                }
                (_, StoreSchema::X) => {
                    Arc::new(Float64Array::from(self.passing(std::mem::take(&mut decoded.xs))))
                }
                (_, StoreSchema::Y) => {
                    Arc::new(Float64Array::from(self.passing(std::mem::take(&mut decoded.ys))))
                }
                _ if column == arrival => Arc::new(ranks()),
                _ => extra_arrays
                    [extras.partition_point(|&extra| extra + StoreSchema::EXTRAS < column)]
                .clone(),
            });
        }
        Ok(arrays)
    }
}
