//! The table function `encounters`, which gives the pairs of objects that came near each other.

use std::sync::Arc;

use ppq_store::analysis::{Encounter, encounters};
use ppq_store::read::Snapshot;

use crate::Result;
use crate::functions::framework::{
    CallArgs, FunctionDoc, FunctionJob, OutputColumns, RunMode, TableFunction,
};
use crate::scan::{PushdownColumns, ScanJob};

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "encounters",
        syntax: "encounters(table, metres, from, to)",
        description: "`id, other_id, start_ts, end_ts, closest_ts, closest_metres` for each time that two objects stay within \
            `metres` of each other, between fixes too, cut to the times from `from` to `to`. `id` is the lesser of the two. \
            A gap in either's fixes ends a meeting. The times, and filters on `id`, `other_id` and `start_ts`, reach the index.",
        example: "SELECT * FROM encounters('harbour', 50, '2020-12-02 15:00:00', '2020-12-02 16:00:00') ORDER BY closest_metres LIMIT 5",
    },
    parameters: &["table", "metres", "from", "to"],
    make_job,
};

const ID_COLUMN: usize = 0;
const OTHER_ID_COLUMN: usize = 1;
const START_COLUMN: usize = 2;

fn make_job(args: &CallArgs, snapshot: &Snapshot) -> Result<Arc<dyn ScanJob>> {
    let max_metres = args.metres("metres")?;
    let during = args.required_span()?;
    let columns = OutputColumns::<Encounter>::new(snapshot)
        .id("id", |row| &row.pair.lesser)
        .id("other_id", |row| &row.pair.greater)
        .time("start_ts", |row| row.meeting.span.first)
        .time("end_ts", |row| row.meeting.span.last)
        .time("closest_ts", |row| row.meeting.closest_ts)
        .double("closest_metres", |row| row.meeting.closest_metres);
    let mode = RunMode::Shared(PushdownColumns {
        id: Some(ID_COLUMN),
        other_id: Some(OTHER_ID_COLUMN),
        ts: Some(START_COLUMN),
        ..PushdownColumns::default()
    });
    let job = FunctionJob::new(FUNCTION.doc.name, mode, columns, move |scope, _| {
        encounters(scope, max_metres, during)
    });
    Ok(Arc::new(job))
}
