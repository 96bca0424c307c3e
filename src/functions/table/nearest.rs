//! `nearest`, the objects closest to a point at a time.

use ppq_codec::geometry::Point;
use ppq_store::analysis::nearest;
use ppq_store::query::Position;

use crate::functions::FunctionDoc;
use crate::functions::framework::{Effort, Output, TableFunction};
use crate::scan::Pushable;

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "nearest",
        syntax: "nearest(table, lon, lat, ts, k)",
        description: "`id, lon, lat, metres` of the `k` objects whose positions at `ts` are nearest to the point, nearest \
            first. Of equal distances, the lesser id wins. It asks the index for ever wider circles until it has enough.",
        example: "SELECT * FROM nearest('harbour', -74.0135, 40.7005, '2020-12-02 15:00:00', 3)",
    },
    parameters: &["table", "lon", "lat", "ts", "k"],
    plan: |args, snapshot| {
        let point = Point { x: args.number("lon")?, y: args.number("lat")? };
        snapshot.settings().space().check(point).map_err(ppq_error::invalid)?;
        let (ts, k) = (args.time("ts")?, usize::try_from(args.count("k")?).unwrap_or(usize::MAX));
        Ok(Output::<(Position, f64)>::new(snapshot)
            .id("id", |row| &row.0.id)
            .place("", |row| ppq_store::query::point_of(&row.0))
            .number("metres", |row| row.1)
            .job(FUNCTION.doc.name, Effort::Brief(Pushable::default()), move |scope, _| {
                std::iter::once(nearest(scope, point, ts, k))
            }))
    },
};
