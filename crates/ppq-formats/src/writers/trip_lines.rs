//! Turns rows of fixes into a row for each trip, with a line through its fixes.
//!
//! The columns are those of docs/export.md, "A line for each trip".

use std::sync::Arc;

use arrow::array::{
    ArrayRef, Int64Array, LargeBinaryArray, ListBuilder, RecordBatch, StringArray,
    TimestampMicrosecondArray, TimestampMicrosecondBuilder,
};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use ppq_error::Result;

use super::streams::Batches;
use super::trip_splitter::{Continuity, SplitBatch, TripSplitter};
use crate::fix_columns::{ID_COLUMN, timestamp_type};
use crate::geometry::{line_to_wkb, wkb_field};

/// Which times a trip's row has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TripTimes {
    FirstAndLast,
    /// The first and last times, and a list `coordTimes` from which an import can restore the
    /// fixes.
    OfEveryFix,
}

struct Trip {
    id: String,
    /// The trip's number among its object's trips, counted from 1.
    number: i64,
    times: Vec<i64>,
    positions: Vec<[f64; 2]>,
}

/// Batches of `id, trip, start_ts, end_ts, fixes, geometry`. Apart from the current batch of fixes,
/// only the one unfinished trip is held in memory.
pub(super) struct TripLines<'a> {
    schema: SchemaRef,
    times: TripTimes,
    fixes: Batches<'a>,
    splitter: TripSplitter,
    open_trip: Option<Trip>,
}

impl<'a> TripLines<'a> {
    pub(super) fn new(
        fix_schema: &Schema,
        fixes: Batches<'a>,
        max_gap: i64,
        times: TripTimes,
    ) -> Result<Self> {
        let splitter = TripSplitter::new(fix_schema, max_gap, "a line")?;
        let id_type = match fix_schema.field(splitter.id_column).data_type() {
            DataType::Int64 => DataType::Int64,
            _ => DataType::Utf8,
        };
        let mut fields = vec![
            Field::new("id", id_type, false),
            Field::new("trip", DataType::Int64, false),
            Field::new("start_ts", timestamp_type(), false),
            Field::new("end_ts", timestamp_type(), false),
            Field::new("fixes", DataType::Int64, false),
            wkb_field("geometry"),
        ];
        if times == TripTimes::OfEveryFix {
            fields.push(Field::new(
                "coordTimes",
                DataType::new_list(timestamp_type(), true),
                false,
            ));
        }
        Ok(Self { schema: Arc::new(Schema::new(fields)), times, fixes, splitter, open_trip: None })
    }

    pub(super) fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// Takes the next batch of fixes, and returns the trips that it shows to have ended.
    fn add_fixes(&mut self, batch: &RecordBatch) -> Result<Vec<Trip>> {
        let SplitBatch { ids, fixes } = self.splitter.split(batch)?;
        let mut ended = Vec::new();
        for (row, fix) in fixes.into_iter().enumerate() {
            let mut number = 1;
            if fix.continuity != Continuity::SameTrip
                && let Some(previous) = self.open_trip.take()
            {
                if fix.continuity == Continuity::NewTrip {
                    number = previous.number + 1;
                }
                ended.push(previous);
            }
            let trip = self.open_trip.get_or_insert_with(|| Trip {
                id: ids.value(row).to_owned(),
                number,
                times: Vec::new(),
                positions: Vec::new(),
            });
            trip.times.push(fix.time);
            trip.positions.push(fix.position);
        }
        Ok(ended)
    }

    fn batch_of(&self, mut trips: Vec<Trip>) -> Result<RecordBatch> {
        let fix_counts =
            Int64Array::from_iter_values(trips.iter().map(|trip| trip.times.len() as i64));
        // A line needs two points, so a lone fix is given twice.
        for trip in trips.iter_mut().filter(|trip| trip.times.len() == 1) {
            trip.times.extend_from_within(..);
            trip.positions.extend_from_within(..);
        }
        let ids = StringArray::from_iter_values(trips.iter().map(|trip| &trip.id));
        let lines = trips.iter().map(|trip| line_to_wkb(&trip.positions));
        let mut columns = vec![
            cast(&ids, self.schema.field(ID_COLUMN).data_type())?,
            Arc::new(Int64Array::from_iter_values(trips.iter().map(|trip| trip.number))),
            time_column(trips.iter().map(|trip| trip.times.first().copied())),
            time_column(trips.iter().map(|trip| trip.times.last().copied())),
            Arc::new(fix_counts),
            Arc::new(LargeBinaryArray::from_iter_values(lines)),
        ];
        if self.times == TripTimes::OfEveryFix {
            columns.push(time_lists(&trips));
        }
        Ok(RecordBatch::try_new(self.schema(), columns)?)
    }
}

impl Iterator for TripLines<'_> {
    type Item = Result<RecordBatch>;

    fn next(&mut self) -> Option<Self::Item> {
        let ended = match self.fixes.next() {
            Some(batch) => batch.and_then(|batch| self.add_fixes(&batch)),
            None => Ok(vec![self.open_trip.take()?]),
        };
        Some(ended.and_then(|trips| self.batch_of(trips)))
    }
}

fn time_column(times: impl Iterator<Item = Option<i64>>) -> ArrayRef {
    Arc::new(times.collect::<TimestampMicrosecondArray>().with_timezone("UTC"))
}

fn time_lists(trips: &[Trip]) -> ArrayRef {
    let mut lists = ListBuilder::new(TimestampMicrosecondBuilder::new().with_timezone("UTC"));
    for trip in trips {
        lists.append_value(trip.times.iter().copied().map(Some));
    }
    Arc::new(lists.finish())
}
