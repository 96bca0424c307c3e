//! `positions_at`, where every object was.

use std::iter::once;

use ppq_store::query::positions_at;
use ppq_store::read::PositionKind;

use crate::functions::FunctionDoc;
use crate::functions::framework::{Effort, Output, TableFunction};
use crate::scan::Pushable;

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "positions_at",
        syntax: "positions_at(table, ts)",
        description: "`id, ts, lon, lat` of every object that has a position at `ts`: on a fix, or on the great circle \
            between two fixes at most `max_gap` apart. Filters on the id and the place reach the index.",
        example: "SELECT * FROM positions_at('harbour', '2020-12-02 15:00:00') WHERE lat > 40.7",
    },
    parameters: &["table", "ts"],
    plan: |args, snapshot| {
        let (ts, effort) = (args.time("ts")?, Effort::Brief(Pushable::FIXES));
        Ok(Output::positions(snapshot).job(FUNCTION.doc.name, effort, move |scope, _| {
            once(positions_at(&scope.snapshot, ts, &scope.filter, PositionKind::Best, &scope.stats))
        }))
    },
};
