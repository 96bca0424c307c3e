//! Stays in an area, with crossings between fixes.

use std::sync::Arc;

use ppq_codec::geometry::{CoordinateSpace, TimeSpan};

use super::area::Area;
use super::pieces::pieces;
use super::walk::{Follower, Walk};
use super::{AnalysisScope, Chunks};
use crate::format::Id;
use crate::query::{FilterWindow, IndexFilter};
use crate::read::DecodedSegment;

struct Visits {
    space: CoordinateSpace,
    max_gap: i64,
    area: Arc<Area>,
    during: TimeSpan,
}

impl Follower for Visits {
    type Open = TimeSpan;
    type Row = (Id, TimeSpan);

    fn follow(
        &mut self,
        track: &DecodedSegment,
        mut open: Option<TimeSpan>,
        rows: &mut Vec<Self::Row>,
    ) -> Option<TimeSpan> {
        let mut inside = |stay: TimeSpan| {
            let ended = open.take_if(|visit| stay.first > visit.last + 1);
            rows.extend(ended.map(|visit| (track.id.clone(), visit)));
            open = Some(open.unwrap_or(stay).union(&stay));
        };
        for piece in pieces(track, self.space, self.max_gap) {
            let span = piece.span.intersection(&self.during);
            if !span.is_empty() {
                self.area.stays(&piece, span, &mut inside);
            }
        }
        open
    }

    fn close(&mut self, id: Id, visit: TimeSpan, rows: &mut Vec<Self::Row>) {
        rows.push((id, visit));
    }

    fn times(&self, visit: &TimeSpan) -> (i64, i64) {
        (visit.first, visit.last + 1)
    }
}

/// Each stay in `area`, cut to the times `during`.
pub fn visits(
    scope: &AnalysisScope,
    area: Arc<Area>,
    during: TimeSpan,
) -> impl Chunks<(Id, TimeSpan)> + use<> {
    // A visit that was under way is seen to start just too soon to be wanted.
    let wanted = TimeSpan { last: i64::MAX, ..scope.filter.span().reaching_back(1) };
    let span = wanted.intersection(&during);
    let filter = scope.filter.map(|window| FilterWindow { span, ..window });
    let filter = filter.and(&IndexFilter::within(area.boxes.iter().copied()));
    Walk::new(
        Visits { space: scope.space(), max_gap: scope.max_gap(), area, during },
        scope,
        filter,
    )
}
