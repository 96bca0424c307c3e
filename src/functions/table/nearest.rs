//! The table function `nearest`, which gives the objects closest to a point at a time.

use std::iter;
use std::sync::Arc;

use ppq_codec::geometry::Point;
use ppq_store::analysis::{Neighbour, nearest};
use ppq_store::query::point_of;
use ppq_store::read::Snapshot;

use crate::Result;
use crate::functions::framework::{
    CallArgs, FunctionDoc, FunctionJob, OutputColumns, RunMode, TableFunction,
};
use crate::scan::{PushdownColumns, ScanJob};

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "nearest",
        syntax: "nearest(table, lon, lat, ts, k)",
        description: "`id, lon, lat, metres` of the `k` objects whose positions at `ts` are nearest to the point, nearest \
            first. Of equal distances, the lesser id wins. It asks the index for ever wider circles until it has enough.",
        example: "SELECT * FROM nearest('harbour', -74.0135, 40.7005, '2020-12-02 15:00:00', 3)",
    },
    parameters: &["table", "lon", "lat", "ts", "k"],
    make_job,
};

fn make_job(args: &CallArgs, snapshot: &Snapshot) -> Result<Arc<dyn ScanJob>> {
    let point = Point { x: args.number("lon")?, y: args.number("lat")? };
    snapshot.settings().space().check_point(point).map_err(ppq_error::invalid)?;
    let ts = args.time("ts")?;
    let count = usize::try_from(args.count("k")?).unwrap_or(usize::MAX);
    let columns = OutputColumns::<Neighbour>::new(snapshot)
        .id("id", |row| &row.position.id)
        .position("", |row| point_of(&row.position))
        .double("metres", |row| row.metres);
    // No condition may be pushed down to the index, since that would change which objects are the
    // nearest.
    let mode = RunMode::Brief(PushdownColumns::default());
    let job = FunctionJob::new(FUNCTION.doc.name, mode, columns, move |scope, _| {
        iter::once(nearest(scope, point, ts, count))
    });
    Ok(Arc::new(job))
}
