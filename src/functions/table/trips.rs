//! The table function `trips`, which splits each object's fixes at long intervals.

use std::sync::Arc;

use ppq_store::analysis::{Trip, TripOptions, trips};
use ppq_store::read::Snapshot;

use crate::Result;
use crate::functions::framework::{
    CallArgs, FunctionDoc, FunctionJob, OutputColumns, RunMode, TableFunction,
};
use crate::geometry::{line_array, line_field};
use crate::scan::ScanJob;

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
    make_job,
};

const NUMBER_COLUMN: usize = 1;
const START_COLUMN: usize = 2;
const GEOMETRY_COLUMN: usize = 6;

fn make_job(args: &CallArgs, snapshot: &Snapshot) -> Result<Arc<dyn ScanJob>> {
    let max_interval = args.optional("gap", CallArgs::duration_micros)?;
    let columns = OutputColumns::<Trip>::new(snapshot)
        .id("id", |trip| &trip.id)
        .integer("trip", |trip| trip.number)
        .time("start_ts", |trip| trip.span.first)
        .time("end_ts", |trip| trip.span.last)
        .integer("fixes", |trip| trip.fixes)
        .double("metres", |trip| trip.metres)
        .column(line_field("geometry"), |trips| {
            line_array(trips.iter().map(|trip| trip.points.as_slice()))
        });
    let mode = RunMode::shared_by_object(START_COLUMN);
    let job = FunctionJob::new(FUNCTION.doc.name, mode, columns, move |scope, projection| {
        let options = TripOptions {
            max_interval: max_interval.unwrap_or(scope.snapshot.settings().max_gap_micros()),
            with_numbers: projection.contains(&NUMBER_COLUMN),
            with_points: projection.contains(&GEOMETRY_COLUMN),
        };
        trips(scope, options)
    });
    Ok(Arc::new(job))
}
