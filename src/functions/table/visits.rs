//! The table function `visits`, which gives the times that objects spent in a polygon.

use std::sync::Arc;

use ppq_store::analysis::{Area, Visit, visits};
use ppq_store::read::Snapshot;

use crate::Result;
use crate::functions::framework::{
    CallArgs, FunctionDoc, FunctionJob, OutputColumns, RunMode, TableFunction,
};
use crate::scan::ScanJob;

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
    make_job,
};

const ENTER_COLUMN: usize = 1;

fn make_job(args: &CallArgs, snapshot: &Snapshot) -> Result<Arc<dyn ScanJob>> {
    let area = Arc::new(Area::from_wkt(&args.text("wkt")?, snapshot.settings().space())?);
    let warning = area.warning().map(String::from);
    let during = args.optional_span()?;
    let columns = OutputColumns::<Visit>::new(snapshot)
        .id("id", |visit| &visit.id)
        .time("enter_ts", |visit| visit.span.first)
        .time("exit_ts", |visit| visit.span.last);
    let mode = RunMode::shared_by_object(ENTER_COLUMN);
    let job = FunctionJob::new(FUNCTION.doc.name, mode, columns, move |scope, _| {
        visits(scope, area.clone(), during)
    });
    Ok(Arc::new(job.with_warning(warning)))
}
