//! Splits each object's fixes into *trips*: runs of fixes with no long interval between two.

use foldhash::HashMap;
use ppq_codec::geometry::{CartesianPoint, CoordinateSpace, Point, TimeSpan};

use super::scope::{AnalysisScope, RowChunks};
use super::walk::{ObjectFollower, ObjectWalk};
use crate::format::Id;
use crate::query::FilterWindow;
use crate::read::DecodedSegment;

/// What ends a trip, and which of its costly fields are wanted.
#[derive(Clone, Copy, Debug)]
pub struct TripOptions {
    /// A longer interval than this between two fixes ends a trip. It is in microseconds, and may
    /// differ from the store's `max_gap`.
    pub max_interval: i64,
    /// Whether [`Trip::number`] is wanted, for which every earlier trip has to be read.
    pub with_numbers: bool,
    /// Whether [`Trip::points`] is wanted, for which every fix of a trip has to be held.
    pub with_points: bool,
}

/// A run of one object's fixes, each within [`TripOptions::max_interval`] of the one before.
pub struct Trip {
    /// The object.
    pub id: Id,
    /// Counts the object's trips from 1. It is right only with [`TripOptions::with_numbers`].
    pub number: i64,
    /// The times of its first and last fix.
    pub span: TimeSpan,
    /// How many fixes it has.
    pub fixes: i64,
    /// The total length of its legs. A gap within the trip is no leg, and adds nothing.
    pub metres: f64,
    /// The positions of its fixes. It is empty without [`TripOptions::with_points`].
    pub points: Vec<Point>,
}

/// The trips of the scope's objects.
pub fn trips(scope: &AnalysisScope, options: TripOptions) -> impl RowChunks<Trip> + use<> {
    let first_ts = if options.with_numbers {
        i64::MIN
    } else {
        // Reading starts `max_interval` early, so that a trip already under way at the first wanted
        // time is seen to have an earlier fix. Its later part is then not mistaken for a new trip.
        scope.filter.span().extended_back(options.max_interval).first
    };
    // A wanted trip may go on for any time, so only the walk can tell where to stop reading.
    let span = TimeSpan { first: first_ts, ..TimeSpan::ALL };
    let segment_filter = scope.filter.map_windows(|window| FilterWindow { span, ..window });
    let follower = TripFollower {
        space: scope.space(),
        max_gap: scope.max_gap(),
        options,
        trip_counts: HashMap::default(),
    };
    ObjectWalk::new(follower, scope, segment_filter)
}

/// A trip so far. The fields that it shares with [`Trip`] mean the same.
struct OpenTrip {
    span: TimeSpan,
    fixes: i64,
    metres: f64,
    points: Vec<Point>,
    last_position: CartesianPoint,
}

impl OpenTrip {
    /// A trip whose first fix is about to be added.
    fn starting_at(ts: i64, position: CartesianPoint) -> Self {
        Self {
            span: TimeSpan::instant(ts),
            fixes: 0,
            metres: 0.0,
            points: Vec::new(),
            last_position: position,
        }
    }
}

struct TripFollower {
    space: CoordinateSpace,
    max_gap: i64,
    options: TripOptions,
    /// How many trips of each object have been finished.
    trip_counts: HashMap<Id, i64>,
}

impl ObjectFollower for TripFollower {
    type OpenRow = OpenTrip;
    type Row = Trip;

    const OUT_OF_MEMORY_CURE: &str = "leave out the column `geometry`";

    fn follow(
        &mut self,
        segment: &DecodedSegment,
        mut open: Option<OpenTrip>,
        rows: &mut Vec<Trip>,
    ) -> Option<OpenTrip> {
        let max_interval = self.options.max_interval;
        for fix in segment.fixes() {
            if let Some(ended) = open.take_if(|trip| fix.ts - trip.span.last > max_interval) {
                self.close(segment.id.clone(), ended, rows);
            }
            let position = self.space.to_cartesian(fix.position);
            let trip = open.get_or_insert_with(|| OpenTrip::starting_at(fix.ts, position));
            let ends_a_leg = (1..=self.max_gap).contains(&(fix.ts - trip.span.last));
            if ends_a_leg {
                trip.metres += self.space.metres_between_cartesian(&trip.last_position, &position);
            }
            trip.span.last = fix.ts;
            trip.last_position = position;
            trip.fixes += 1;
            if self.options.with_points {
                trip.points.push(fix.position);
            }
        }
        open
    }

    fn close(&mut self, id: Id, trip: OpenTrip, rows: &mut Vec<Trip>) {
        let count = self.trip_counts.entry(id.clone()).or_default();
        *count += 1;
        let OpenTrip { span, fixes, metres, points, .. } = trip;
        rows.push(Trip { id, number: *count, span, fixes, metres, points });
    }

    fn start_ts(&self, trip: &OpenTrip) -> i64 {
        trip.span.first
    }

    fn deadline_ts(&self, trip: &OpenTrip) -> i64 {
        trip.span.last.saturating_add(self.options.max_interval)
    }

    fn bytes(trip: &OpenTrip) -> usize {
        trip.points.capacity() * size_of::<Point>()
    }
}
