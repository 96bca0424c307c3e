//! `stops`, where objects stayed.

use ppq_store::analysis::{Stop, stops};

use crate::functions::FunctionDoc;
use crate::functions::framework::{Effort, Output, TableFunction};

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "stops",
        syntax: "stops(table, metres, duration)",
        description: "`id, start_ts, end_ts, lon, lat` for each run of fixes that stays within `metres` of its first, with no \
            gap, for at least `duration`. The position is that first fix. The earliest such run is taken, as far as it goes, \
            and the search goes on from the next fix. Filters on `id`, and an upper limit on `start_ts`, reach the index.",
        example: "SELECT id, count(*) AS stops FROM stops('harbour', 100, INTERVAL '20 minutes') GROUP BY id ORDER BY stops DESC LIMIT 5",
    },
    parameters: &["table", "metres", "duration"],
    plan: |args, snapshot| {
        let (metres, duration) = (args.metres("metres")?, args.micros("duration")?);
        Ok(Output::<Stop>::new(snapshot)
            .id("id", |stop| &stop.id)
            .time("start_ts", |stop| stop.span.first)
            .time("end_ts", |stop| stop.span.last)
            .place("", |stop| stop.at)
            .job(FUNCTION.doc.name, Effort::by_object(1), move |scope, _| {
                stops(scope, metres, duration)
            }))
    },
};
