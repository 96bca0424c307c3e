//! `trips`, each object's fixes between gaps.

use ppq_store::analysis::{Trip, TripOptions, trips};

use crate::functions::FunctionDoc;
use crate::functions::framework::{Args, Effort, Output, TableFunction};
use crate::geometry;

const NUMBER: usize = 1;
const START: usize = 2;
const GEOMETRY: usize = 6;

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "trips",
        syntax: "trips(table [, gap])",
        description: "`id, trip, start_ts, end_ts, fixes, metres, geometry` for each run of fixes with no wait over `gap`, \
            which is `max_gap` by default. `trip` counts each object's from 1. `metres` sums the legs, so it leaves out any \
            gap within a trip. `geometry` is a GeoArrow line through the fixes; a lone fix is in it twice. Filters on `id` \
            and `start_ts` reach the index, though `trip` needs all that came before.",
        example: "SELECT id, trip, fixes, round(metres) AS metres FROM trips('harbour') ORDER BY metres DESC LIMIT 5",
    },
    parameters: &["table", "gap"],
    plan: |args, snapshot| {
        let gap = args.optional("gap", Args::micros)?;
        Ok(Output::<Trip>::new(snapshot)
            .id("id", |trip| &trip.id)
            .count("trip", |trip| trip.number)
            .time("start_ts", |trip| trip.span.first)
            .time("end_ts", |trip| trip.span.last)
            .count("fixes", |trip| trip.fixes)
            .number("metres", |trip| trip.metres)
            .with(geometry::line_field("geometry"), |trips| {
                geometry::lines(trips.iter().map(|trip| &trip.points[..]))
            })
            .job(FUNCTION.doc.name, Effort::by_object(START), move |scope, wanted| {
                let options = TripOptions {
                    gap: gap.unwrap_or(scope.snapshot.settings().gap()),
                    numbered: wanted.contains(&NUMBER),
                    with_points: wanted.contains(&GEOMETRY),
                };
                trips(scope, options)
            }))
    },
};
