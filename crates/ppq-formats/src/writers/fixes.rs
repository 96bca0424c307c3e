//! Finds the fixes in rows of any schema, and splits them into trips.

use std::collections::HashSet;

use arrow::array::{
    Array, ArrayRef, AsArray, Float64Array, Int64Array, LargeBinaryArray, RecordBatch, StringArray,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Schema, TimeUnit};
use ppq_error::Result;

use crate::geometry;

/// The places of two numeric columns.
fn pair(schema: &Schema, names: [&str; 2]) -> Option<[usize; 2]> {
    let place =
        |name| schema.column_with_name(name).filter(|(_, field)| field.data_type().is_numeric());
    Some([place(names[0])?.0, place(names[1])?.0])
}

pub(crate) fn is_planar(schema: &Schema) -> bool {
    pair(schema, ["lon", "lat"]).is_none() && pair(schema, ["x", "y"]).is_some()
}

/// The places of the longitude and the latitude, which `what` needs.
pub(crate) fn axes(schema: &Schema, what: &str) -> Result<[usize; 2]> {
    pair(schema, ["lon", "lat"]).or_else(|| pair(schema, ["x", "y"])).ok_or_else(|| {
        ppq_error::invalid(format!(
            "{what} needs columns `lon` and `lat`; select them, or export to .csv"
        ))
    })
}

pub(crate) fn doubles(values: &ArrayRef) -> Result<Float64Array> {
    Ok(cast(values, &DataType::Float64)?.as_primitive().clone())
}

/// The points at the columns that [`axes`] found.
pub(crate) fn points(batch: &RecordBatch, [x, y]: [usize; 2]) -> Result<LargeBinaryArray> {
    Ok(geometry::points(&doubles(batch.column(x))?, &doubles(batch.column(y))?))
}

/// Where a fix stands in its object's track.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Step {
    NewObject,
    NewTrip,
    SameTrip,
}

pub(crate) struct Fix {
    pub(crate) step: Step,
    pub(crate) time: i64,
    pub(crate) at: [f64; 2],
}

/// Follows rows that are sorted by id and time, across batches.
pub(crate) struct Tracker {
    what: &'static str,
    pub(crate) id: usize,
    time: usize,
    axes: [usize; 2],
    gap: i64,
    last: Option<(String, i64)>,
    finished: HashSet<String>,
}

impl Tracker {
    /// `what` names the output in messages.
    pub(crate) fn new(schema: &Schema, gap: i64, what: &'static str) -> Result<Self> {
        let time = schema.column_with_name("ts");
        let time = time.filter(|(_, field)| matches!(field.data_type(), DataType::Timestamp(..)));
        let (Some((id, _)), Some((time, _)), Ok(axes)) =
            (schema.column_with_name("id"), time, axes(schema, what))
        else {
            return Err(ppq_error::invalid(format!(
                "{what} is made of fixes; select `id`, `ts`, `lon` and `lat`, in order of `id` and `ts`"
            )));
        };
        Ok(Self { what, id, time, axes, gap, last: None, finished: HashSet::new() })
    }

    /// The ids of a batch as text, and its fixes.
    pub(crate) fn follow(&mut self, batch: &RecordBatch) -> Result<(StringArray, Vec<Fix>)> {
        let ids: StringArray = cast(batch.column(self.id), &DataType::Utf8)?.as_string().clone();
        let times =
            cast(batch.column(self.time), &DataType::Timestamp(TimeUnit::Microsecond, None))?;
        let times: Int64Array = cast(&times, &DataType::Int64)?.as_primitive().clone();
        let (xs, ys) = (doubles(batch.column(self.axes[0]))?, doubles(batch.column(self.axes[1]))?);
        let is_finite = xs.values().iter().chain(ys.values()).all(|value| value.is_finite());
        if !is_finite
            || ids.null_count() + times.null_count() + xs.null_count() + ys.null_count() > 0
        {
            let what = self.what;
            return Err(ppq_error::invalid(format!(
                "{what} cannot hold a row without an id, a time or a position"
            )));
        }
        let fixes = (0..batch.num_rows()).map(|row| {
            let time = times.value(row);
            Ok(Fix {
                step: self.step(ids.value(row), time)?,
                time,
                at: [xs.value(row), ys.value(row)],
            })
        });
        let fixes = fixes.collect::<Result<_>>()?;
        Ok((ids, fixes))
    }

    fn step(&mut self, id: &str, time: i64) -> Result<Step> {
        let what = self.what;
        let unsorted = || {
            ppq_error::invalid(format!(
                "{what} needs rows in order; end the query with ORDER BY id, ts"
            ))
        };
        match &mut self.last {
            Some((last_id, last_time)) if last_id == id => {
                match time.saturating_sub(std::mem::replace(last_time, time)) {
                    ..0 => Err(unsorted()),
                    waited if waited > self.gap => Ok(Step::NewTrip),
                    _ => Ok(Step::SameTrip),
                }
            }
            _ if self.finished.contains(id) => Err(unsorted()),
            last => {
                self.finished.extend(last.replace((id.to_owned(), time)).map(|(id, _)| id));
                Ok(Step::NewObject)
            }
        }
    }
}
