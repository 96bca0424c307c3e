//! A scan of a store, as it travels from a client to executors.

use std::sync::Arc;

use base64::prelude::{BASE64_STANDARD, Engine};
use datafusion::arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::arrow::ipc::reader::StreamReader;
use datafusion::arrow::ipc::writer::StreamWriter;
use datafusion::common::ScalarValue;
use datafusion::physical_plan::{ExecutionPlan, displayable};
use ppq_store::query::IndexFilter;
use ppq_store::read::SnapshotPin;
use serde::{Deserialize, Serialize};

use crate::scan::{JobRecipe, PpqExec, Work};
use crate::{Error, Result, Store};

/// Parts agree on who does what only if they run the same code.
const VERSION: &str = env!("CARGO_PKG_VERSION");

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Order {
    pub pin: SnapshotPin,
    /// The scan as `EXPLAIN` shows it.
    pub description: String,
    pub parts: usize,
    pub estimate: u64,
    function: Option<String>,
    /// One row, as an Arrow stream in Base64.
    arguments: String,
    distinct_ids: bool,
    filter: IndexFilter,
    projection: Vec<usize>,
    limit: Option<usize>,
    /// No rows, as an Arrow stream in Base64.
    columns: String,
}

pub(crate) fn pack(batch: &RecordBatch) -> Result<Vec<u8>> {
    let mut writer = StreamWriter::try_new(Vec::new(), batch.schema_ref())?;
    writer.write(batch)?;
    Ok(writer.into_inner()?)
}

pub(crate) fn unpack(bytes: &[u8]) -> Result<RecordBatch> {
    Ok(StreamReader::try_new(bytes, None)?.next().ok_or_else(|| garbled("it has no batch"))??)
}

fn unpack_text(text: &str) -> Result<RecordBatch> {
    unpack(&BASE64_STANDARD.decode(text).map_err(garbled)?)
}

pub(crate) fn garbled(cause: impl std::fmt::Display) -> Error {
    ppq_error::invalid(format!("a plan cannot be read ({cause}); run one ppq on all machines"))
}

fn row(values: &[ScalarValue]) -> Result<RecordBatch> {
    let fields: Vec<_> =
        values.iter().map(|value| Field::new("", value.data_type(), true)).collect();
    let columns = values.iter().map(ScalarValue::to_array).collect::<Result<_, _>>()?;
    let options = RecordBatchOptions::new().with_row_count(Some(1));
    Ok(RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), columns, &options)?)
}

impl Order {
    pub(crate) fn of(scan: &PpqExec) -> Result<Self> {
        let Work { recipe, snapshot, filter, projection, limit, .. } = scan.work.clone();
        let (function, arguments) = recipe.call.as_deref().cloned().unzip();
        Ok(Self {
            pin: SnapshotPin::of(&snapshot),
            description: displayable(scan).one_line().to_string().trim_end().into(),
            parts: scan.parts(),
            estimate: scan.estimate,
            function,
            arguments: BASE64_STANDARD.encode(pack(&row(&arguments.unwrap_or_default())?)?),
            distinct_ids: recipe.distinct_ids,
            filter,
            projection,
            limit,
            columns: BASE64_STANDARD.encode(pack(&RecordBatch::new_empty(scan.schema()))?),
        })
    }

    pub(crate) fn schema(&self) -> Result<SchemaRef> {
        Ok(unpack_text(&self.columns)?.schema())
    }

    /// The scan again, given a handle on its store.
    pub(crate) fn scan(&self, store: &Store) -> Result<PpqExec> {
        let (snapshot, row) = (self.pin.open(store.handle())?, unpack_text(&self.arguments)?);
        let arguments = row.columns().iter().map(|column| ScalarValue::try_from_array(column, 0));
        let arguments = arguments.collect::<Result<Vec<_>, _>>()?;
        let recipe = JobRecipe {
            call: self.function.clone().map(|function| Arc::new((function, arguments))),
            distinct_ids: self.distinct_ids,
        };
        let work = Work {
            job: recipe.job(&snapshot)?,
            recipe,
            snapshot,
            filter: self.filter.clone(),
            projection: self.projection.clone(),
            limit: self.limit,
        };
        Ok(PpqExec::in_parts(work, self.parts, self.estimate)?)
    }

    pub(crate) fn write(&self, bytes: &mut Vec<u8>) -> Result<()> {
        serde_json::to_writer(bytes, &(VERSION, self)).map_err(garbled)
    }

    pub(crate) fn read(bytes: &[u8]) -> Result<Self> {
        let (version, order): (&str, &serde_json::value::RawValue) =
            serde_json::from_slice(bytes).map_err(garbled)?;
        if version != VERSION {
            return Err(garbled(format_args!("it is from ppq {version}, and this is {VERSION}")));
        }
        serde_json::from_str(order.get()).map_err(garbled)
    }
}
