//! `visits`, stays in a polygon.

use std::sync::Arc;

use ppq_codec::geometry::TimeSpan;
use ppq_store::analysis::{Area, visits};
use ppq_store::format::Id;

use crate::functions::FunctionDoc;
use crate::functions::framework::{Args, Effort, Output, TableFunction};

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "visits",
        syntax: "visits(table, wkt [, from, to])",
        description: "`id, enter_ts, exit_ts` for each stay in a POLYGON or MULTIPOLYGON, with crossings between fixes, cut \
            to the times from `from` to `to`. The boundary is inside, a hole is outside, and a gap ends a stay. Edges are \
            straight in longitude and latitude; write an area across the antimeridian with longitudes past 180. Holes may not overlap. The area, \
            the times and filters on `id` and `enter_ts` reach the index.",
        example: "SELECT * FROM visits('harbour', 'POLYGON((-74.06 40.60, -74.03 40.60, -74.03 40.61, -74.06 40.61, -74.06 40.60))') ORDER BY enter_ts LIMIT 5",
    },
    parameters: &["table", "wkt", "from", "to"],
    plan: |args, snapshot| {
        let area = Arc::new(Area::from_wkt(&args.text("wkt")?, snapshot.settings().space())?);
        let during = args.span(|name| args.optional(name, Args::time))?;
        Ok(Output::<(Id, TimeSpan)>::new(snapshot)
            .warning(area.warning.clone())
            .id("id", |visit| &visit.0)
            .time("enter_ts", |visit| visit.1.first)
            .time("exit_ts", |visit| visit.1.last)
            .job(FUNCTION.doc.name, Effort::by_object(1), move |scope, _| {
                visits(scope, area.clone(), during)
            }))
    },
};
