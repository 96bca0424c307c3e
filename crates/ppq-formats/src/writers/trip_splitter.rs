//! Finds where objects and trips start among rows of fixes, and checks that the rows are in order.
//!
//! A *trip* is a run of one object's fixes with no gap over the store's `max_gap`.

use std::collections::HashSet;

use arrow::array::{Array, AsArray, RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int64Type, Schema, TimeUnit};
use ppq_error::{Error, Result};

use super::coordinates::{CoordinateColumns, as_doubles};

/// How a fix follows the one before it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Continuity {
    NewObject,
    /// The same object, after a gap.
    NewTrip,
    SameTrip,
}

pub(super) struct TripFix {
    pub(super) continuity: Continuity,
    /// Microseconds since 1970.
    pub(super) time: i64,
    pub(super) position: [f64; 2],
}

/// The rows of one batch.
pub(super) struct SplitBatch {
    /// The id of each fix as text, without nulls.
    pub(super) ids: StringArray,
    pub(super) fixes: Vec<TripFix>,
}

/// Follows rows from batch to batch. Each object's rows must be together, and in order of time.
pub(super) struct TripSplitter {
    /// What messages call the output that needs the trips.
    output_name: &'static str,
    pub(super) id_column: usize,
    time_column: usize,
    coordinates: CoordinateColumns,
    max_gap: i64,
    previous: Option<PreviousFix>,
    /// The objects whose rows have ended, and must not come again.
    finished_ids: HashSet<String>,
}

struct PreviousFix {
    id: String,
    time: i64,
}

impl TripSplitter {
    pub(super) fn new(schema: &Schema, max_gap: i64, output_name: &'static str) -> Result<Self> {
        let id = schema.column_with_name("id");
        let time = schema
            .column_with_name("ts")
            .filter(|(_, field)| matches!(field.data_type(), DataType::Timestamp(..)));
        let (Some((id_column, _)), Some((time_column, _)), Some(coordinates)) =
            (id, time, CoordinateColumns::find(schema))
        else {
            return Err(ppq_error::invalid(format!(
                "{output_name} is made of fixes; \
                 select `id`, `ts`, `lon` and `lat`, in order of `id` and `ts`"
            )));
        };
        Ok(Self {
            output_name,
            id_column,
            time_column,
            coordinates,
            max_gap,
            previous: None,
            finished_ids: HashSet::new(),
        })
    }

    /// Takes the next batch.
    pub(super) fn split(&mut self, batch: &RecordBatch) -> Result<SplitBatch> {
        let ids = cast(batch.column(self.id_column), &DataType::Utf8)?.as_string::<i32>().clone();
        let micros = DataType::Timestamp(TimeUnit::Microsecond, None);
        let times = cast(&cast(batch.column(self.time_column), &micros)?, &DataType::Int64)?;
        let times = times.as_primitive::<Int64Type>();
        let xs = as_doubles(batch.column(self.coordinates.x))?;
        let ys = as_doubles(batch.column(self.coordinates.y))?;

        let are_finite = xs.values().iter().chain(ys.values()).all(|value| value.is_finite());
        let null_count = ids.null_count() + times.null_count() + xs.null_count() + ys.null_count();
        if !are_finite || null_count > 0 {
            return Err(ppq_error::invalid(format!(
                "{} cannot hold a row without an id, a time or a position",
                self.output_name
            )));
        }
        let mut fixes = Vec::with_capacity(batch.num_rows());
        for row in 0..batch.num_rows() {
            let time = times.value(row);
            let continuity = self.advance_to(ids.value(row), time)?;
            fixes.push(TripFix { continuity, time, position: [xs.value(row), ys.value(row)] });
        }
        Ok(SplitBatch { ids, fixes })
    }

    fn advance_to(&mut self, id: &str, time: i64) -> Result<Continuity> {
        if let Some(previous) = &mut self.previous
            && previous.id == id
        {
            let interval = time.saturating_sub(previous.time);
            previous.time = time;
            return match interval {
                ..0 => Err(self.out_of_order()),
                _ if interval > self.max_gap => Ok(Continuity::NewTrip),
                _ => Ok(Continuity::SameTrip),
            };
        }
        if self.finished_ids.contains(id) {
            return Err(self.out_of_order());
        }
        if let Some(finished) = self.previous.replace(PreviousFix { id: id.to_owned(), time }) {
            self.finished_ids.insert(finished.id);
        }
        Ok(Continuity::NewObject)
    }

    fn out_of_order(&self) -> Error {
        ppq_error::invalid(format!(
            "{} needs rows in order; end the query with ORDER BY id, ts",
            self.output_name
        ))
    }
}
