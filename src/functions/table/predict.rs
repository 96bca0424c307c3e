//! `predict`, where objects will be.

use std::iter::once;

use ppq_store::query::predict;

use crate::functions::FunctionDoc;
use crate::functions::framework::{Effort, Output, TableFunction};
use crate::scan::Pushable;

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
    plan: |args, snapshot| {
        let (ts, horizon) = (args.time("ts")?, args.micros("horizon")?);
        let effort = Effort::Brief(Pushable { id: Some(0), ..Pushable::default() });
        Ok(Output::positions(snapshot).job(FUNCTION.doc.name, effort, move |scope, _| {
            once(predict(&scope.snapshot, ts, horizon, &scope.filter, &scope.stats))
        }))
    },
};
