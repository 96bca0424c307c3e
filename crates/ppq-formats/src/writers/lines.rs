//! Turns rows of fixes into rows of trips.

use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, Int64Array, LargeBinaryArray, ListBuilder, RecordBatch, StringArray,
    TimestampMicrosecondArray, TimestampMicrosecondBuilder,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use ppq_error::Result;

use super::Batches;
use super::fixes::{Step, Tracker};
use crate::fix_columns::timestamp_type;
use crate::geometry;

struct Trip {
    id: String,
    /// From 1 for each object.
    number: i64,
    times: Vec<i64>,
    points: Vec<[f64; 2]>,
}

/// Batches of `id, trip, start_ts, end_ts, fixes, geometry`. It holds one trip at a time beyond a
/// batch of fixes.
pub(crate) struct Trips<'a> {
    schema: SchemaRef,
    fixes: Batches<'a>,
    tracker: Tracker,
    open: Option<Trip>,
    with_times: bool,
}

impl<'a> Trips<'a> {
    /// `with_times` adds `coordTimes`, the time of each point.
    pub(crate) fn new(
        schema: &Schema,
        fixes: Batches<'a>,
        gap: i64,
        with_times: bool,
    ) -> Result<Self> {
        let tracker = Tracker::new(schema, gap, "a line")?;
        let is_integer = schema.field(tracker.id).data_type() == &DataType::Int64;
        let time = timestamp_type();
        let mut fields = vec![
            Field::new("id", if is_integer { DataType::Int64 } else { DataType::Utf8 }, false),
            Field::new("trip", DataType::Int64, false),
            Field::new("start_ts", time.clone(), false),
            Field::new("end_ts", time.clone(), false),
            Field::new("fixes", DataType::Int64, false),
            geometry::field("geometry"),
        ];
        fields.extend(
            with_times.then(|| Field::new("coordTimes", DataType::new_list(time, true), false)),
        );
        Ok(Self { schema: Arc::new(Schema::new(fields)), fixes, tracker, open: None, with_times })
    }

    pub(crate) fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The trips that end in a batch.
    fn ended(&mut self, batch: &RecordBatch) -> Result<Vec<Trip>> {
        let (ids, fixes) = self.tracker.follow(batch)?;
        let mut ended = Vec::new();
        for (row, fix) in fixes.into_iter().enumerate() {
            let before = self.open.take_if(|_| fix.step != Step::SameTrip);
            let number = before
                .as_ref()
                .filter(|_| fix.step == Step::NewTrip)
                .map_or(1, |trip| trip.number + 1);
            ended.extend(before);
            let start = || Trip {
                id: ids.value(row).to_owned(),
                number,
                times: Vec::new(),
                points: Vec::new(),
            };
            let trip = self.open.get_or_insert_with(start);
            trip.times.push(fix.time);
            trip.points.push(fix.at);
        }
        Ok(ended)
    }

    fn batch(&self, mut trips: Vec<Trip>) -> Result<RecordBatch> {
        let fixes = Int64Array::from_iter_values(trips.iter().map(|trip| trip.times.len() as i64));
        // A line needs two points.
        for trip in trips.iter_mut().filter(|trip| trip.times.len() == 1) {
            trip.times.extend_from_within(..);
            trip.points.extend_from_within(..);
        }
        let times = |pick: fn(&[i64]) -> Option<&i64>| -> ArrayRef {
            let times: TimestampMicrosecondArray =
                trips.iter().map(|trip| pick(&trip.times).copied()).collect();
            Arc::new(times.with_timezone("UTC"))
        };
        let ids = StringArray::from_iter_values(trips.iter().map(|trip| &trip.id));
        let mut columns = vec![
            cast(&ids as &dyn Array, self.schema.field(0).data_type())?,
            Arc::new(Int64Array::from_iter_values(trips.iter().map(|trip| trip.number))),
            times(<[i64]>::first),
            times(<[i64]>::last),
            Arc::new(fixes),
            Arc::new(LargeBinaryArray::from_iter_values(
                trips.iter().map(|trip| geometry::line(&trip.points)),
            )),
        ];
        if self.with_times {
            let mut lists =
                ListBuilder::new(TimestampMicrosecondBuilder::new().with_timezone("UTC"));
            trips.iter().for_each(|trip| lists.append_value(trip.times.iter().copied().map(Some)));
            columns.push(Arc::new(lists.finish()));
        }
        Ok(RecordBatch::try_new(self.schema(), columns)?)
    }
}

impl Iterator for Trips<'_> {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let trips = match self.fixes.next() {
            Some(batch) => batch.and_then(|batch| self.ended(&batch)),
            None => Ok(vec![self.open.take()?]),
        };
        Some(trips.and_then(|trips| self.batch(trips)))
    }
}
