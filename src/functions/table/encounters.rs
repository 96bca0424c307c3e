//! `encounters`, objects that met.

use ppq_store::analysis::{Meeting, encounters};
use ppq_store::format::Id;

use crate::functions::FunctionDoc;
use crate::functions::framework::{Effort, Output, TableFunction};
use crate::scan::Pushable;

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
    plan: |args, snapshot| {
        let (metres, during) =
            (args.metres("metres")?, args.span(|name| args.time(name).map(Some))?);
        let effort = Effort::Shared(Pushable {
            id: Some(0),
            other_id: Some(1),
            ts: Some(2),
            ..Pushable::default()
        });
        Ok(Output::<([Id; 2], Meeting)>::new(snapshot)
            .id("id", |row| &row.0[0])
            .id("other_id", |row| &row.0[1])
            .time("start_ts", |row| row.1.span.first)
            .time("end_ts", |row| row.1.span.last)
            .time("closest_ts", |row| row.1.closest_ts)
            .number("closest_metres", |row| row.1.closest_metres)
            .job(FUNCTION.doc.name, effort, move |scope, _| encounters(scope, metres, during)))
    },
};
