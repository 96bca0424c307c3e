//! `strq`, the spatio-temporal range query.

use std::iter::once;
use std::sync::Arc;

use datafusion::arrow::array::BooleanArray;
use datafusion::arrow::datatypes::{DataType, Field};
use ppq_store::query::{Mode, Query, strq};
use ppq_store::read::Snapshot;

use crate::Result;
use crate::functions::FunctionDoc;
use crate::functions::framework::{Args, Effort, Output, TableFunction};
use crate::scan::Pushable;

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "strq",
        syntax: "strq(table, lon, lat, ts [, cell => 100] [, mode => 'approximate' | 'candidates' | 'exact'])",
        description: "`id, ts, lon, lat` of the objects whose position at `ts` is in the point's cell, which is `cell` metres \
            wide. `'approximate'` goes by reconstructed positions. `'candidates'` gives every object that may truly be in the \
            cell, with a column `certain`. `'exact'` goes by the originals, needs a lossless store, and is the default there.",
        example: "SELECT * FROM strq('harbour', -74.0135, 40.7005, '2020-12-02 15:00:00', cell => 1000)",
    },
    parameters: &["table", "lon", "lat", "ts", "cell", "mode"],
    plan: |args, snapshot| {
        let (query, mode) = read_query(args, snapshot)?;
        let output = with_certain(Output::positions(snapshot), mode, |row| row.certain);
        Ok(output.job(FUNCTION.doc.name, Effort::Brief(Pushable::default()), move |scope, _| {
            once(strq(&scope.snapshot, &query, &scope.stats))
        }))
    },
};

/// The query that the arguments ask, and its mode in this store.
pub(crate) fn read_query(args: &Args, snapshot: &Snapshot) -> Result<(Query, Mode)> {
    let mut query = Query::new(args.number("lon")?, args.number("lat")?, args.time("ts")?);
    if let Some(metres) = args.optional("cell", Args::number)? {
        query = query.cell(metres);
    }
    if let Some(mode) = args.optional("mode", Args::text)? {
        query = query.mode(mode.parse()?);
    }
    let (_, mode) = ppq_store::query::resolve(&query, snapshot.settings())?;
    Ok((query, mode))
}

/// Adds the column `certain`, if the mode has one.
pub(crate) fn with_certain<Row: 'static>(
    output: Output<Row>,
    mode: Mode,
    get: fn(&Row) -> bool,
) -> Output<Row> {
    if mode != Mode::Candidates {
        return output;
    }
    output.with(Field::new("certain", DataType::Boolean, false), move |rows| {
        Ok(Arc::new(rows.iter().map(get).collect::<BooleanArray>()))
    })
}
