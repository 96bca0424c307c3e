//! The table function `predict`, which estimates where objects will be.

use std::iter;
use std::sync::Arc;

use ppq_store::query::predict;
use ppq_store::read::Snapshot;

use crate::Result;
use crate::functions::framework::{
    CallArgs, FunctionDoc, FunctionJob, OutputColumns, RunMode, TableFunction,
};
use crate::scan::{PushdownColumns, ScanJob};

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "predict",
        syntax: "predict(table, ts, horizon)",
        description: "`id, ts, lon, lat` at `ts + horizon` for each object with a fix in the `max_gap` up to `ts`. It runs the \
            predictor of the object's partition, from the last period that ended by `ts`, on its fixes up to `ts`, never faster \
            than they moved. An object keeps its velocity instead if that would have foretold its last fix at least as well, \
            and before any period has ended.",
        example: "SELECT * FROM predict('harbour', '2020-12-02 15:00:00', INTERVAL '5 minutes')",
    },
    parameters: &["table", "ts", "horizon"],
    make_job,
};

const ID_COLUMN: usize = 0;

fn make_job(args: &CallArgs, snapshot: &Snapshot) -> Result<Arc<dyn ScanJob>> {
    let ts = args.time("ts")?;
    let horizon = args.duration_micros("horizon")?;
    let columns = OutputColumns::of_positions(snapshot);
    // The other columns are about the future, of which the index knows nothing.
    let mode =
        RunMode::Brief(PushdownColumns { id: Some(ID_COLUMN), ..PushdownColumns::default() });
    let job = FunctionJob::new(FUNCTION.doc.name, mode, columns, move |scope, _| {
        iter::once(predict(&scope.snapshot, ts, horizon, &scope.filter, &scope.stats))
    });
    Ok(Arc::new(job))
}
