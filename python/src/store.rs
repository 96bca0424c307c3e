//! A store's writes, direct queries and upkeep.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use ppq_trajectory::arrow::array::RecordBatchReader;
use ppq_trajectory::{Mode, PathLength, Query, ReadOptions, StoreOptions};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::{PyCapsule, PyDict};

use crate::capsules::{export_table, import_stream};
use crate::errors::{raised, reworded};
use crate::positions;
use crate::rows::Rows;
use crate::runtime::released;

/// Sets each of the named fields from the dictionary's item of that name, if it has one.
macro_rules! fill {
    ($options:ident from $given:ident: $($field:ident),*) => {$(
        if let Some(value) = $given.get_item(stringify!($field))? {
            $options.$field = value.extract().map_err(|error| named(stringify!($field), &value, error))?;
        }
    )*};
}

/// The same kind of exception, saying which argument it is about.
fn named(argument: &str, value: &Bound<'_, PyAny>, error: PyErr) -> PyErr {
    let py = value.py();
    PyErr::from_type(error.get_type(py), format!("{argument}: {}", error.value(py)))
}

fn store_options(given: &Bound<'_, PyDict>) -> PyResult<StoreOptions> {
    let mut options = StoreOptions::default();
    fill!(options from given: max_error, max_gap, lossless, planar, memory_limit);
    if let Some(partition) = given.get_item("partition")?.filter(|value| !value.is_none()) {
        options.partition = Some(partition.str()?.to_str()?.parse().map_err(raised)?);
    }
    Ok(options)
}

fn read_options(given: &Bound<'_, PyDict>) -> PyResult<ReadOptions> {
    let mut options = ReadOptions::default();
    fill!(options from given: id, time, date, lon, lat, point);
    fill!(options from given: lat_first, wrap_lon, timezone, time_format, strict, retry);
    Ok(options)
}

/// A longitude, a latitude, a time, a size of cell and a mode.
type Asked = (f64, f64, i64, f64, Option<String>);

/// The query, and whether its results say which are certain.
fn query((lon, lat, ts, cell, mode): Asked) -> ppq_trajectory::Result<(Query, bool)> {
    let (query, mode) = (Query::new(lon, lat, ts).cell(cell), mode.map(|mode| mode.parse()));
    Ok(match mode.transpose()? {
        Some(mode) => (query.mode(mode), mode == Mode::Candidates),
        None => (query, false),
    })
}

#[derive(FromPyObject)]
enum Length {
    Fixes(u64),
    Time(Duration),
}

#[pyclass(frozen, module = "ppq._ppq")]
pub(crate) struct Store(pub(crate) ppq_trajectory::Store);

#[pymethods]
impl Store {
    #[new]
    fn new(location: PathBuf, create: bool, options: &Bound<'_, PyDict>) -> PyResult<Self> {
        let (py, options) = (options.py(), store_options(options)?);
        released(py, || match create {
            true => ppq_trajectory::Store::open_or_create(location, &options).map(Self),
            false => ppq_trajectory::Store::open_with(location, &options).map(Self),
        })
    }

    #[getter]
    fn name(&self) -> &str {
        self.0.name()
    }

    #[getter]
    fn location(&self) -> &str {
        self.0.location()
    }

    /// Returns the number of fixes that were committed, and what to warn of.
    fn append(
        &self,
        data: &Bound<'_, PyAny>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<(u64, Vec<String>)> {
        let (py, options, mut batches) = (data.py(), read_options(options)?, import_stream(data)?);
        // pandas exports a frame's row numbers as a column once they have gaps.
        let schema = batches.schema();
        let kept: Vec<usize> = (0..schema.fields().len())
            .filter(|&column| !schema.field(column).name().starts_with("__index_level_"))
            .collect();
        let mut writer =
            released(py, || self.0.writer_with(Arc::new(schema.project(&kept)?), &options))?;
        let mut write_next = || {
            let Some(batch) = batches.next() else { return Ok(false) };
            writer.write(&batch?.project(&kept)?).map(|()| true)
        };
        while released(py, &mut write_next)? {
            py.check_signals()?;
        }
        let report = released(py, || writer.finish())?;
        let left_out = report.rejected.iter().map(|(why, rows)| format!("left out {rows}: {why}"));
        let warnings = report.warnings.iter().map(|warning| reworded(warning));
        Ok((report.fixes_kept, left_out.chain(warnings).collect()))
    }

    fn strq(&self, py: Python<'_>, asked: Asked) -> PyResult<Rows> {
        released(py, || {
            let (query, certain) = query(asked)?;
            let found = self.0.strq(&query)?;
            positions::batch(&*self.0.schema()?, &found, None, certain).map(Rows::of)
        })
    }

    fn tpq(&self, py: Python<'_>, asked: Asked, length: Length) -> PyResult<Rows> {
        let length = match length {
            Length::Fixes(count) => PathLength::Fixes(count),
            Length::Time(time) => PathLength::Time(time),
        };
        released(py, || {
            let (query, certain) = query(asked)?;
            let paths = self.0.tpq(&query, length)?;
            let steps = paths.iter().flat_map(|path| 0..path.steps.len() as i64).collect();
            let found: Vec<_> = paths.into_iter().flat_map(|path| path.steps).collect();
            positions::batch(&*self.0.schema()?, &found, Some(steps), certain).map(Rows::of)
        })
    }

    /// As JSON.
    fn info(&self, py: Python<'_>) -> PyResult<String> {
        serde_json::to_string(&released(py, || self.0.info())?)
            .map_err(|error| PyValueError::new_err(error.to_string()))
    }

    fn compact(&self, py: Python<'_>) -> PyResult<(usize, usize, u64, u64)> {
        let done = released(py, || self.0.compact())?;
        Ok((done.files_before, done.files_after, done.bytes_before, done.bytes_after))
    }

    fn vacuum(&self, py: Python<'_>, older_than: Duration) -> PyResult<(usize, u64, usize)> {
        let done = released(py, || self.0.vacuum(older_than))?;
        Ok((done.files_removed, done.bytes_removed, done.files_kept))
    }

    fn table_provider<'py>(&self, context: &Bound<'py, PyAny>) -> PyResult<Bound<'py, PyCapsule>> {
        export_table(released(context.py(), || self.0.table_provider())?, context)
    }
}
