//! Finds *visits*: the unbroken stretches of time that an object spends in an area.
//!
//! `polygons` reads and checks the area's text. `area` finds the times at which one piece of an
//! object's movement is inside, with the crossings between fixes. This file joins those times into
//! visits wherever one follows another without a break.

mod area;
mod polygons;

use std::sync::Arc;

use ppq_codec::geometry::{CoordinateSpace, TimeSpan};

pub use self::area::Area;
use super::pieces::pieces;
use super::scope::{AnalysisScope, RowChunks};
use super::walk::{ObjectFollower, ObjectWalk};
use crate::format::Id;
use crate::query::{FilterWindow, IndexFilter};
use crate::read::DecodedSegment;

/// One object's stay in an area. A gap in its fixes ends the stay.
pub struct Visit {
    /// The object.
    pub id: Id,
    /// The first and the last microsecond at which it is inside.
    pub span: TimeSpan,
}

/// Each visit to `area`, cut to the times `during`.
pub fn visits(
    scope: &AnalysisScope,
    area: Arc<Area>,
    during: TimeSpan,
) -> impl RowChunks<Visit> + use<> {
    // Reading starts a microsecond early. A visit that was already under way is then seen to start
    // too early, so its later part is not mistaken for a new visit.
    let needed = TimeSpan { last: i64::MAX, ..scope.filter.span().extended_back(1) };
    let span = needed.intersection(&during);
    let segment_filter = scope
        .filter
        .map_windows(|window| FilterWindow { span, ..window })
        .and(&IndexFilter::within(area.polygon_boxes().iter().copied()));
    let follower = VisitFollower { space: scope.space(), max_gap: scope.max_gap(), area, during };
    ObjectWalk::new(follower, scope, segment_filter)
}

struct VisitFollower {
    space: CoordinateSpace,
    max_gap: i64,
    area: Arc<Area>,
    during: TimeSpan,
}

impl ObjectFollower for VisitFollower {
    /// The times of the visit so far.
    type OpenRow = TimeSpan;
    type Row = Visit;

    fn follow(
        &mut self,
        segment: &DecodedSegment,
        mut open: Option<TimeSpan>,
        rows: &mut Vec<Visit>,
    ) -> Option<TimeSpan> {
        for piece in pieces(segment, self.space, self.max_gap) {
            let span = piece.span.intersection(&self.during);
            if span.is_empty() {
                continue;
            }
            self.area.find_times_inside(&piece, span, &mut |inside| {
                if let Some(ended) = open.take_if(|visit| inside.first > visit.last + 1) {
                    rows.push(Visit { id: segment.id.clone(), span: ended });
                }
                open = Some(open.map_or(inside, |visit| visit.union(&inside)));
            });
        }
        open
    }

    fn close(&mut self, id: Id, span: TimeSpan, rows: &mut Vec<Visit>) {
        rows.push(Visit { id, span });
    }

    fn start_ts(&self, visit: &TimeSpan) -> i64 {
        visit.first
    }

    fn deadline_ts(&self, visit: &TimeSpan) -> i64 {
        visit.last + 1
    }
}
