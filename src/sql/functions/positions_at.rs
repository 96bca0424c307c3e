//! `positions_at`, where every object was.

use std::iter::once;

use super::FunctionDoc;
use super::output::{Effort, Output};
use super::table_function::TableFunction;
use crate::query::positions_at;
use crate::sql::job::Pushable;
use crate::store::Coordinates;

pub(super) const FUNCTION: TableFunction = TableFunction {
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
            once(positions_at(&scope.snapshot, ts, &scope.filter, Coordinates::Best, &scope.stats))
        }))
    },
};
