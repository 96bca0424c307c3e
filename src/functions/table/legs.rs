//! `legs`, the movement between consecutive fixes.

use std::sync::Arc;

use datafusion::arrow::array::Float64Array;
use datafusion::arrow::datatypes::{DataType, Field};
use ppq_codec::geometry::Leg;
use ppq_store::analysis::legs;
use ppq_store::format::Id;

use crate::functions::FunctionDoc;
use crate::functions::framework::{Effort, Output, TableFunction};
use crate::scan::Pushable;

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "legs",
        syntax: "legs(table)",
        description: "`id, ts, next_ts, lon, lat, next_lon, next_lat, metres, speed, heading` for each leg. The speed is in \
            m/s. The heading is in degrees clockwise from north, and null if the object did not move. A gap is no leg, and \
            nor are two fixes at one time. Filters on `id`, `ts`, `lon` and `lat` reach the index.",
        example: "SELECT id, max(speed) * 1.944 AS knots FROM legs('harbour') GROUP BY id ORDER BY knots DESC LIMIT 5",
    },
    parameters: &["table"],
    plan: |_, snapshot| {
        let space = snapshot.settings().space();
        let metres = move |(_, leg): &(Id, Leg)| space.metres(leg.from.at, leg.to.at);
        let heading = move |(_, leg): &(Id, Leg)| space.heading(leg.from.at, leg.to.at);
        let effort = Effort::Shared(Pushable { place: Some([3, 4]), ..Pushable::FIXES });
        Ok(Output::<(Id, Leg)>::new(snapshot)
            .id("id", |row| &row.0)
            .time("ts", |row| row.1.from.ts)
            .time("next_ts", |row| row.1.to.ts)
            .place("", |row| row.1.from.at)
            .place("next_", |row| row.1.to.at)
            .number("metres", metres)
            .number("speed", move |row| metres(row) * 1e6 / row.1.micros() as f64)
            .with(Field::new("heading", DataType::Float64, true), move |rows| {
                Ok(Arc::new(rows.iter().map(heading).collect::<Float64Array>()))
            })
            .job(FUNCTION.doc.name, effort, |scope, _| legs(scope)))
    },
};
