//! The spatio-temporal range query, STRQ, and its local search (the paper's section 5.2).

use std::str::FromStr;

use ppq_codec::geometry::{BoundingBox, CoordinateSpace, Fix, Point, QueryCell};
use ppq_error::{Error, Result};

use super::filter::IndexFilter;
use super::position::{Position, legs_at, positions_at};
use crate::format::StoreSettings;
use crate::read::{PositionKind, QueryStats, Snapshot};

/// Which positions a query is answered from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// The reconstructed ones. It is the default unless the store is lossless.
    Approximate,
    /// Every object that may truly be in the cell, each marked as certain or not.
    Candidates,
    /// The originals, which only a lossless store has. It is the default there.
    Exact,
}

impl Mode {
    pub(crate) fn coordinates(self) -> PositionKind {
        if self == Self::Exact { PositionKind::Best } else { PositionKind::Summary }
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "approximate" => Ok(Self::Approximate),
            "candidates" => Ok(Self::Candidates),
            "exact" => Ok(Self::Exact),
            _ => Err(ppq_error::invalid(format!(
                "`{text}` is no mode; use 'approximate', 'candidates' or 'exact'"
            ))),
        }
    }
}

/// Asks which objects are in a point's cell at a time.
#[derive(Clone, Debug)]
#[must_use]
pub struct Query {
    point: Point,
    pub(crate) ts: i64,
    cell: f64,
    mode: Option<Mode>,
}

impl Query {
    /// `ts` is in microseconds since 1970 UTC. In a planar store, `lon` and `lat` are `x` and `y`.
    pub fn new(lon: f64, lat: f64, ts: i64) -> Self {
        Self { point: Point { x: lon, y: lat }, ts, cell: 100.0, mode: None }
    }

    /// Sets the size of the cells, in metres. The default is 100.
    pub fn cell(self, metres: f64) -> Self {
        Self { cell: metres, ..self }
    }

    /// Sets which positions to answer from.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode: Some(mode), ..self }
    }
}

/// The objects in the query's cell, by id.
pub fn strq(snapshot: &Snapshot, query: &Query, stats: &QueryStats) -> Result<Vec<Position>> {
    let (settings, ts) = (snapshot.settings(), query.ts);
    let ((cell, mode), space) = (resolve(query, settings)?, settings.space());
    let filter = IndexFilter::within(space.widened(&cell.bounds(), 0.0));
    if mode != Mode::Candidates {
        let mut found = positions_at(snapshot, ts, &filter, mode.coordinates(), stats)?;
        found.retain(|position| cell.contains(crate::query::point_of(position)));
        return Ok(found);
    }
    let mut found = Vec::new();
    legs_at(
        snapshot,
        ts,
        &filter,
        (PositionKind::Summary, settings.max_error),
        stats,
        |id, leg| {
            // Where the stored ends are antipodes, the true ones may not be, and the object may be anywhere.
            let at = leg.at(space, ts).unwrap_or(leg.from.at);
            let error = space.leg_error(leg.from.at, leg.to.at, settings.max_error);
            if let Some(certain) = local_search(space, &cell.bounds(), at, error) {
                found.push(Position { certain, ..Position::new(id.clone(), Fix { ts, at }) });
            }
        },
    )?;
    found.sort_by(|a, b| a.id.cmp(&b.id));
    Ok(found)
}

/// Whether an object within `error` metres of `at` is certain to be in `cell`, unless it cannot be.
fn local_search(space: CoordinateSpace, cell: &BoundingBox, at: Point, error: f64) -> Option<bool> {
    let around = space.widened(&BoundingBox::of(at, at), error);
    let near = space.widened(cell, 0.0);
    if !around.iter().any(|bounds| near.iter().any(|cell| bounds.meets(cell))) {
        return None;
    }
    // The error is a circle, so a box around it can reach a cell's corner when it cannot.
    let (dx, dy) = space.margin(&BoundingBox::of(at, at), error);
    let beyond = |value: f64, low: f64, high: f64| (low - value).max(value - high).max(0.0);
    let out_of_reach = |cell: &BoundingBox| {
        (beyond(at.x, cell.west, cell.east) / dx).hypot(beyond(at.y, cell.south, cell.north) / dy)
            > 1.01
    };
    let small = space == CoordinateSpace::Plane || dx < 0.1;
    if around.len() == 1 && small && out_of_reach(cell) && near.len() == 1 {
        return None;
    }
    Some(around.iter().all(|bounds| cell.covers(bounds)))
}

/// The cell and mode that a query asks for in a store of `settings`.
pub fn resolve(query: &Query, settings: &StoreSettings) -> Result<(QueryCell, Mode)> {
    let mode =
        query.mode.unwrap_or(if settings.lossless { Mode::Exact } else { Mode::Approximate });
    if mode == Mode::Exact && !settings.lossless {
        return Err(ppq_error::invalid(
            "mode 'exact' needs a store imported with --lossless; mode 'candidates' misses nothing in this one",
        ));
    }
    Ok((
        QueryCell::checked(settings.space(), query.point, query.cell)
            .map_err(ppq_error::invalid)?,
        mode,
    ))
}
