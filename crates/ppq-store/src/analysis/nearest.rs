//! The objects nearest to a point at a time, by a search that widens until it has enough.

use ppq_codec::geometry::{BoundingBox, Point, TimeSpan};
use ppq_error::Result;

use super::AnalysisScope;
use crate::query::{IndexFilter, Position, positions_at};
use crate::read::PositionKind;

const FIRST_RADIUS: f64 = 200.0;
const WIDENING: f64 = 4.0;

/// The `k` nearest objects with their distances, nearest first and then by id.
pub fn nearest(
    scope: &AnalysisScope,
    point: Point,
    ts: i64,
    k: usize,
) -> Result<Vec<(Position, f64)>> {
    let (snapshot, space) = (&scope.snapshot, scope.space());
    let extent = (snapshot.files().iter())
        .filter(|file| file.span.meets(&TimeSpan::at(ts)))
        .fold(BoundingBox::EMPTY, |extent, file| extent.union(&file.bounds));
    let mut radius = FIRST_RADIUS;
    loop {
        let boxes = space.widened(&BoundingBox::of(point, point), radius);
        let everything = radius > 1e7 || boxes.iter().any(|bounds| bounds.covers(&extent));
        let filter = if everything { IndexFilter::all() } else { IndexFilter::within(boxes) };
        let mut found: Vec<_> =
            positions_at(snapshot, ts, &filter, PositionKind::Best, &scope.stats)?
                .into_iter()
                .map(|position| (space.metres(point, crate::query::point_of(&position)), position))
                .filter(|(metres, _)| everything || *metres <= radius)
                .collect();
        if everything || found.len() >= k {
            found.sort_by(|a, b| a.0.total_cmp(&b.0));
            return Ok(found.into_iter().take(k).map(|(metres, at)| (at, metres)).collect());
        }
        radius *= WIDENING;
    }
}
