//! Every leg. A segment holds all of its own, so their order does not matter.

use ppq_codec::geometry::Leg;

use super::{AnalysisScope, Chunks};
use crate::format::Id;
use crate::read::DecodedSegment;

pub fn legs(scope: &AnalysisScope) -> impl Chunks<(Id, Leg)> + use<> {
    let (gap, span) = (scope.max_gap(), scope.filter.span());
    let of_track = move |track: DecodedSegment| {
        (1..track.times.len())
            .map(|to| Leg { from: track.fix(to - 1), to: track.fix(to) })
            .filter(|leg| (1..=gap).contains(&leg.micros()) && span.contains(leg.from.ts))
            .map(|leg| (track.id.clone(), leg))
            .collect()
    };
    scope.tracks(&scope.filter).map(move |track| track.map(of_track))
}
