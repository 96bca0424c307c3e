//! Where objects are at a time: on a fix, or on the leg between two.

use ppq_codec::geometry::{Fix, Leg, Point, TimeSpan};
use ppq_codec::segment::GROUP_SIZE;
use ppq_error::Result;

use super::filter::{FilterWindow, IndexFilter};
use super::prune::{CandidateBlock, Pruner};
use crate::format::Id;
use crate::read::{PositionKind, QueryStats, Snapshot};

/// An object at a time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// The object.
    pub id: Id,
    /// Microseconds since 1970 UTC.
    pub ts: i64,
    /// The longitude, or `x` in a planar store.
    pub lon: f64,
    /// The latitude, or `y` in a planar store.
    pub lat: f64,
    /// False only for a candidate that may truly be outside the cell.
    pub certain: bool,
}

impl Position {
    pub(crate) fn new(id: Id, Fix { ts, at }: Fix) -> Self {
        Self { id, ts, lon: at.x, lat: at.y, certain: true }
    }
}

/// The place of a position. It is no method, since those of [`Position`] are public API.
pub fn point_of(position: &Position) -> Point {
    Point { x: position.lon, y: position.lat }
}

/// Gives `found` the leg at `ts` of every object that may be within `margin` metres of passing
/// `filter`, and of a few others.
pub(crate) fn legs_at(
    snapshot: &Snapshot,
    ts: i64,
    filter: &IndexFilter,
    (coordinates, margin): (PositionKind, f64),
    stats: &QueryStats,
    mut found: impl FnMut(&Id, Leg),
) -> Result<()> {
    let filter = filter
        .map(|window| FilterWindow { span: window.span.intersection(&TimeSpan::at(ts)), ..window });
    for candidate in Pruner::with_margin(snapshot, &filter, margin).into_candidates() {
        legs_in_block(&candidate?, ts, (coordinates, margin), stats, &mut found)?;
    }
    Ok(())
}

fn legs_in_block(
    candidate: &CandidateBlock,
    ts: i64,
    (coordinates, margin): (PositionKind, f64),
    stats: &QueryStats,
    found: &mut impl FnMut(&Id, Leg),
) -> Result<()> {
    let (block, snapshot) = (&candidate.block, &candidate.block.snapshot);
    let (settings, mut times) = (snapshot.settings(), Vec::new());
    let originals = coordinates.are_originals(settings);
    // A fix that is one segment's lead is found in the segment that it belongs to.
    let (headers, chosen) =
        candidate.segments(stats, |segment| !(segment.led && segment.first_ts == ts))?;
    // Remainders are decoded from all of a segment's points.
    let until = if originals { i64::MAX } else { ts };
    block.decode(&headers, &chosen, until, stats, |group| {
        // For each member, the place and time of the fix before, and of the one after.
        let mut ends = [None; GROUP_SIZE];
        for (member, (_, segment)) in group.members.iter().enumerate() {
            times.resize(segment.points(), 0);
            group.decoder.times(member, &mut times);
            let from = times.partition_point(|&time| time <= ts).saturating_sub(1);
            let to = from + usize::from(times[from] != ts);
            ends[member] = times
                .get(to)
                .filter(|&&time| time.saturating_sub(times[from]) <= settings.gap())
                .map(|&time| [(from, times[from]), (to, time)]);
        }
        if ends.iter().all(Option::is_none) {
            return Ok(());
        }
        let needed = |[_, to]: [(usize, i64); 2]| if originals { usize::MAX } else { to.0 + 1 };
        group.decode_steps(|member| ends[member].map_or(0, needed))?;
        for (member, [from, to]) in
            ends.into_iter().enumerate().filter_map(|(member, ends)| Some((member, ends?)))
        {
            let leg = |a: Point, b: Point| Leg {
                from: Fix { ts: from.1, at: a },
                to: Fix { ts: to.1, at: b },
            };
            let mut pair = [Point::default(); 2];
            group.decoder.points(member, snapshot.lattice(), from.0..to.0 + 1, |i, point| {
                pair[i % 2] = point
            });
            let mut ours = leg(pair[0], pair[to.0 - from.0]);
            if !ours.may_be_in(
                settings.space(),
                ts,
                margin,
                candidate.probes.iter().flat_map(|probe| probe.reach.iter().copied()),
            ) {
                continue;
            }
            if originals {
                let mut points = group.all_points(member);
                group.restore(member, &mut points)?;
                ours = leg(points[from.0], points[to.0]);
            }
            found(block.id(group.members[member].1), ours);
        }
        Ok(())
    })
}

/// The position at `ts` of every object that has one and may pass `filter` there, by id.
pub fn positions_at(
    snapshot: &Snapshot,
    ts: i64,
    filter: &IndexFilter,
    coordinates: PositionKind,
    stats: &QueryStats,
) -> Result<Vec<Position>> {
    let (settings, mut positions) = (snapshot.settings(), Vec::new());
    legs_at(
        snapshot,
        ts,
        filter,
        (coordinates, coordinates.margin(settings)),
        stats,
        |id, leg| {
            positions.extend(
                leg.at(settings.space(), ts).map(|at| Position::new(id.clone(), Fix { ts, at })),
            );
        },
    )?;
    positions.sort_by(|a, b| a.id.cmp(&b.id));
    Ok(positions)
}
