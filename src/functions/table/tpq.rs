//! `tpq`, the trajectory path query.

use std::iter::once;

use itertools::Itertools;
use ppq_store::query::{PathLength, Position, tpq};

use super::strq::{read_query, with_certain};
use crate::functions::FunctionDoc;
use crate::functions::framework::{Effort, Output, TableFunction};
use crate::scan::Pushable;

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "tpq",
        syntax: "tpq(table, lon, lat, ts, l [, cell => 100] [, mode => 'approximate' | 'candidates' | 'exact'])",
        description: "`id, step, ts, lon, lat`: for each object that `strq` finds, that position as step 0, and then its next \
            `l` fixes, across gaps too. An interval as `l` gives the fixes after `ts` and up to `ts + l`.",
        example: "SELECT * FROM tpq('harbour', -74.0135, 40.7005, '2020-12-02 15:00:00', 5, cell => 1000)",
    },
    parameters: &["table", "lon", "lat", "ts", "l", "cell", "mode"],
    plan: |args, snapshot| {
        let (query, mode) = read_query(args, snapshot)?;
        let length = args
            .count("l")
            .map(PathLength::Fixes)
            .or_else(|_| args.duration("l").map(PathLength::Time));
        let length = length.map_err(|_| {
            args.wrong("l", "a number of fixes, or an interval such as INTERVAL '10 minutes'")
        })?;
        let output = Output::<(usize, Position)>::new(snapshot)
            .id("id", |row| &row.1.id)
            .count("step", |row| row.0 as i64)
            .time("ts", |row| row.1.ts)
            .place("", |row| ppq_store::query::point_of(&row.1));
        let output = with_certain(output, mode, |row| row.1.certain);
        Ok(output.job(FUNCTION.doc.name, Effort::Brief(Pushable::default()), move |scope, _| {
            let paths = once(tpq(&scope.snapshot, &query, length, &scope.stats)).flatten_ok();
            paths.map(|steps| steps?)
        }))
    },
};
