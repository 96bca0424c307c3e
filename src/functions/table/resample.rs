//! `resample`, positions at a steady pace.

use ppq_store::analysis::resample;

use crate::functions::FunctionDoc;
use crate::functions::framework::{Effort, Output, TableFunction};
use crate::scan::Pushable;

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "resample",
        syntax: "resample(table, every)",
        description: "`id, ts, lon, lat` of every object at each multiple of `every` since 1970 UTC at which it has a \
            position. Filters on all four columns reach the index.",
        example: "SELECT ts, count(*) AS ships FROM resample('harbour', INTERVAL '6 hours') GROUP BY ts ORDER BY ts",
    },
    parameters: &["table", "every"],
    plan: |args, snapshot| {
        let every = args.micros("every")?;
        if every == 0 {
            return Err(args.wrong("every", "at least a microsecond"));
        }
        Ok(Output::positions(snapshot).job(
            FUNCTION.doc.name,
            Effort::Shared(Pushable::FIXES),
            move |scope, _| resample(scope, every),
        ))
    },
};
