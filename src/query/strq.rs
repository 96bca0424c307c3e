//! The spatio-temporal range query, STRQ, and its local search (the paper's section 5.2).

use std::str::FromStr;

use super::filter::Filter;
use super::position::{Position, legs_at, positions_at};
use crate::geo::{Bounds, Cell, Fix, Point, Space};
use crate::store::{Coordinates, Settings, Snapshot, Stats, Store};
use crate::{Error, Result};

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
    pub(super) fn coordinates(self) -> Coordinates {
        if self == Self::Exact { Coordinates::Best } else { Coordinates::Summary }
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text.to_ascii_lowercase().as_str() {
            "approximate" => Ok(Self::Approximate),
            "candidates" => Ok(Self::Candidates),
            "exact" => Ok(Self::Exact),
            _ => Err(Error::invalid(format!(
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
    pub(super) ts: i64,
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

    /// The cell and mode that it asks for in a store of `settings`.
    pub(crate) fn resolve(&self, settings: &Settings) -> Result<(Cell, Mode)> {
        let mode =
            self.mode.unwrap_or(if settings.lossless { Mode::Exact } else { Mode::Approximate });
        if mode == Mode::Exact && !settings.lossless {
            return Err(Error::invalid(
                "mode 'exact' needs a store imported with --lossless; mode 'candidates' misses nothing in this one",
            ));
        }
        Ok((Cell::checked(settings.space(), self.point, self.cell).map_err(Error::invalid)?, mode))
    }
}

/// The objects in the query's cell, by id.
pub(crate) fn strq(snapshot: &Snapshot, query: &Query, stats: &Stats) -> Result<Vec<Position>> {
    let (settings, ts) = (snapshot.settings(), query.ts);
    let ((cell, mode), space) = (query.resolve(settings)?, settings.space());
    let filter = Filter::within(space.widened(&cell.bounds(), 0.0));
    if mode != Mode::Candidates {
        let mut found = positions_at(snapshot, ts, &filter, mode.coordinates(), stats)?;
        found.retain(|position| cell.contains(position.point()));
        return Ok(found);
    }
    let mut found = Vec::new();
    legs_at(
        snapshot,
        ts,
        &filter,
        (Coordinates::Summary, settings.max_error),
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
fn local_search(space: Space, cell: &Bounds, at: Point, error: f64) -> Option<bool> {
    let around = space.widened(&Bounds::of(at, at), error);
    let near = space.widened(cell, 0.0);
    if !around.iter().any(|bounds| near.iter().any(|cell| bounds.meets(cell))) {
        return None;
    }
    // The error is a circle, so a box around it can reach a cell's corner when it cannot.
    let (dx, dy) = space.margin(&Bounds::of(at, at), error);
    let beyond = |value: f64, low: f64, high: f64| (low - value).max(value - high).max(0.0);
    let out_of_reach = |cell: &Bounds| {
        (beyond(at.x, cell.west, cell.east) / dx).hypot(beyond(at.y, cell.south, cell.north) / dy)
            > 1.01
    };
    let small = space == Space::Plane || dx < 0.1;
    if around.len() == 1 && small && out_of_reach(cell) && near.len() == 1 {
        return None;
    }
    Some(around.iter().all(|bounds| cell.covers(bounds)))
}

impl Store {
    /// The objects whose position at the query's time is in its cell, by id.
    pub fn strq(&self, query: &Query) -> Result<Vec<Position>> {
        strq(&self.snapshot()?, query, &Stats::default())
    }
}
