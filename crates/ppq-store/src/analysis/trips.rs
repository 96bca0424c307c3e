//! Each object's fixes, split at gaps.

use foldhash::HashMap;
use ppq_codec::geometry::{CoordinateSpace, Placed, Point, TimeSpan};

use super::walk::{Follower, Walk};
use super::{AnalysisScope, Chunks};
use crate::format::Id;
use crate::query::FilterWindow;
use crate::read::DecodedSegment;

#[derive(Clone, Copy, Debug)]
pub struct TripOptions {
    /// A longer wait than this, in microseconds, ends a trip.
    pub gap: i64,
    /// Whether [`Trip::number`] is wanted, for which every earlier trip has to be read.
    pub numbered: bool,
    pub with_points: bool,
}

pub struct Trip {
    pub id: Id,
    /// From 1 for each object.
    pub number: i64,
    pub span: TimeSpan,
    pub fixes: i64,
    pub metres: f64,
    pub points: Vec<Point>,
    last: Placed,
}

struct Trips {
    space: CoordinateSpace,
    max_gap: i64,
    options: TripOptions,
    counts: HashMap<Id, i64>,
}

impl Follower for Trips {
    type Open = Trip;
    type Row = Trip;

    fn follow(
        &mut self,
        track: &DecodedSegment,
        mut open: Option<Trip>,
        rows: &mut Vec<Trip>,
    ) -> Option<Trip> {
        for fix in track.fixes() {
            if let Some(trip) = open.take_if(|trip| fix.ts - trip.span.last > self.options.gap) {
                self.close(track.id.clone(), trip, rows);
            }
            let here = self.space.place(fix.at);
            let trip = open.get_or_insert_with(|| Trip {
                id: track.id.clone(),
                number: 0,
                span: TimeSpan::at(fix.ts),
                fixes: 0,
                metres: 0.0,
                points: Vec::new(),
                last: here,
            });
            if (1..=self.max_gap).contains(&(fix.ts - trip.span.last)) {
                trip.metres += self.space.apart(&trip.last, &here);
            }
            (trip.span.last, trip.last, trip.fixes) = (fix.ts, here, trip.fixes + 1);
            trip.points.extend(self.options.with_points.then_some(fix.at));
        }
        open
    }

    fn close(&mut self, id: Id, trip: Trip, rows: &mut Vec<Trip>) {
        let count = self.counts.entry(id).or_default();
        *count += 1;
        rows.push(Trip { number: *count, ..trip });
    }

    fn times(&self, trip: &Trip) -> (i64, i64) {
        (trip.span.first, trip.span.last.saturating_add(self.options.gap))
    }

    fn weight(trip: &Trip) -> usize {
        trip.points.capacity() * size_of::<Point>()
    }

    const TO_WEIGH_LESS: &str = "leave out the column `geometry`";
}

pub fn trips(scope: &AnalysisScope, options: TripOptions) -> impl Chunks<Trip> + use<> {
    // A trip that was under way has a fix within a gap of the first wanted time.
    let first = match options.numbered {
        true => i64::MIN,
        false => scope.filter.span().reaching_back(options.gap).first,
    };
    let filter = scope
        .filter
        .map(|window| FilterWindow { span: TimeSpan { first, ..TimeSpan::ALL }, ..window });
    let (space, max_gap) = (scope.space(), scope.max_gap());
    Walk::new(Trips { space, max_gap, options, counts: HashMap::default() }, scope, filter)
}
