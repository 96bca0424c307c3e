//! Positions at the multiples of an interval since 1970.

use itertools::Itertools;
use ppq_codec::geometry::Fix;

use super::pieces::{Piece, pieces};
use super::{AnalysisScope, Chunks};
use crate::query::Position;
use crate::read::DecodedSegment;

const ROWS_IN_A_CHUNK: usize = 4096;

/// `every` is in microseconds, and at least one.
pub fn resample(scope: &AnalysisScope, every: i64) -> impl Chunks<Position> + use<> {
    let (space, gap, span) = (scope.space(), scope.max_gap(), scope.filter.span());
    let samples = move |piece: Piece| {
        let wanted = piece.span.intersection(&span);
        let first = wanted.first.saturating_add(wanted.first.wrapping_neg().rem_euclid(every));
        (first..=wanted.last)
            .step_by(every as usize)
            .map(move |ts| Fix { ts, at: piece.at(space, ts) })
    };
    // One segment can give any number of rows.
    let chunks = move |track: DecodedSegment| {
        let mut fixes = pieces(&track, space, gap).collect_vec().into_iter().flat_map(samples);
        let mut full = true;
        std::iter::from_fn(move || {
            let position = |fix| Position::new(track.id.clone(), fix);
            let chunk =
                full.then(|| fixes.by_ref().take(ROWS_IN_A_CHUNK).map(position).collect_vec())?;
            full = chunk.len() == ROWS_IN_A_CHUNK;
            Some(chunk)
        })
    };
    scope.tracks(&scope.filter).map_ok(chunks).flatten_ok()
}
