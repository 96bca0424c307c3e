//! Turns Arrow batches in memory into fixes, for a store's `Writer`.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use ppq_error::Result;

use crate::convert::{ConvertedTable, Converter, RepeatedHours};
use crate::infer::plan_batches;
use crate::motion::{MotionCheck, MotionWarning};
use crate::read_options::{Destination, ImportSettings, ReadOptions};
use crate::readers::RawTable;
use crate::report::{ImportTally, ReadReport, describe_roles};

/// What messages call the batches, in place of a file's name.
const INPUT_NAME: &str = "input";

/// Finds, casts and checks the columns of Arrow batches, as for a Parquet file.
pub struct BatchAdapter {
    converter: Converter,
    tally: ImportTally,
    /// Absent if the columns are called as a store's are, so that nothing was guessed.
    motion_check: Option<MotionCheck>,
}

/// Prepares to adapt batches of `schema`. It fails if their names and types do not show which
/// columns hold the id, the time and the position.
pub fn adapt_batches(
    schema: SchemaRef,
    options: &ReadOptions,
    destination: Destination,
) -> Result<BatchAdapter> {
    let settings = Arc::new(ImportSettings::new(options, destination)?);
    let plan = plan_batches(&schema, &settings)?;
    let columns = vec![describe_roles(&plan.roles, INPUT_NAME, &settings)];
    let is_guessed = plan.roles.id.as_deref() != Some("id") || plan.roles.time != "ts";
    Ok(BatchAdapter {
        motion_check: is_guessed.then(|| MotionCheck::new(&plan, &settings)),
        converter: Converter::new(&settings, plan),
        tally: ImportTally::new(&settings, ReadReport { columns, ..ReadReport::default() }),
    })
}

impl BatchAdapter {
    /// The schema of the fixes: the id, the time, two coordinates, and then any extra columns. A
    /// batch that is given with more of those, or wider ones, keeps them.
    pub fn schema(&self) -> SchemaRef {
        self.converter.schema().clone()
    }

    /// The valid fixes of a batch, which may be none.
    pub fn adapt(&mut self, batch: RecordBatch) -> Result<RecordBatch> {
        let table = RawTable::from_batch(&batch, self.tally.rows_read());
        self.converter.learn_date_order(&table)?;
        let mut table = self.converter.convert(table)?;
        self.tally.record(INPUT_NAME, &mut table)?;
        let ConvertedTable { mut fixes, repeated, .. } = table;
        if !repeated.is_empty() {
            let settled_count;
            (fixes, settled_count) = RepeatedHours::settle_within(fixes, repeated)?;
            self.tally.count_settled_times(settled_count);
        }
        if let Some(check) = &mut self.motion_check {
            check.observe(&fixes)?;
        }
        Ok(fixes)
    }

    /// The report on all the batches. It fails if there were rows but no fix, or most rows were out
    /// of range. No rows at all are no failure, since a query may select none.
    pub fn finish(mut self) -> Result<ReadReport> {
        self.tally.add_warnings(
            self.motion_check.and_then(|check| check.warning().map(MotionWarning::into_text)),
        );
        self.tally.finish()
    }
}
