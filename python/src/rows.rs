//! A query's result, which is read once.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use futures::StreamExt;
use ppq_trajectory::Session;
use ppq_trajectory::arrow::array::{RecordBatch, RecordBatchIterator};
use ppq_trajectory::arrow::datatypes::SchemaRef;
use ppq_trajectory::arrow::error::ArrowError;
use pyo3::exceptions::{PyRuntimeError, PyUserWarning, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use tokio::sync::mpsc;
use tokio::task::AbortHandle;

use crate::capsules::export_stream;
use crate::errors::{raised, reworded};
use crate::runtime::{refuse_forks, runtime};

/// How long Ctrl-C may go unnoticed.
const PATIENCE: Duration = Duration::from_millis(100);
const SPENT: &str = "this result has been read; keep what to_arrow() returns, or query again";
const LOST: &str = "the query stopped unexpectedly; please report this";

enum Event {
    Started(SchemaRef),
    Batch(RecordBatch),
    Failed(ppq_trajectory::Error),
    /// Sent so that a query that dies is not taken for a complete one.
    Finished,
}

/// A statement that runs a few batches ahead of its reader, until it is dropped.
struct Running {
    events: mpsc::Receiver<Event>,
    task: AbortHandle,
    /// Freeing its tables may take the GIL, which a reader may hold while it waits for the task.
    _session: Arc<Session>,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Running {
    fn start(session: Arc<Session>, statement: String) -> PyResult<Self> {
        let ((sender, events), _session) = (mpsc::channel(2), session.clone());
        let task = runtime()?.spawn(async move {
            let run = async {
                let mut batches = session.sql(&statement).await?;
                sender.send(Event::Started(batches.schema())).await.ok();
                while let Some(batch) = batches.next().await {
                    sender.send(Event::Batch(batch?)).await.ok();
                }
                Ok(Event::Finished)
            };
            let last = run.await.unwrap_or_else(Event::Failed);
            drop(session);
            sender.send(last).await.ok();
        });
        Ok(Self { events, task: task.abort_handle(), _session })
    }

    /// Waits with the GIL released, and gives way to Ctrl-C.
    fn wait(&mut self, py: Python<'_>) -> PyResult<Event> {
        let runtime = runtime()?;
        loop {
            py.check_signals()?;
            let next = async { tokio::time::timeout(PATIENCE, self.events.recv()).await };
            match py.detach(|| runtime.block_on(next)) {
                Ok(Some(Event::Failed(error))) => return Err(raised(error)),
                Ok(event) => return event.ok_or_else(|| PyRuntimeError::new_err(LOST)),
                Err(_) => (),
            }
        }
    }
}

#[derive(Default)]
struct Source {
    ready: VecDeque<RecordBatch>,
    running: Option<Running>,
}

impl Source {
    /// Waits until `batches` are ready, or all.
    fn fill(&mut self, py: Python<'_>, batches: usize) -> PyResult<()> {
        while self.ready.len() < batches
            && let Some(running) = &mut self.running
        {
            match running.wait(py)? {
                Event::Batch(batch) => self.ready.push_back(batch),
                _ => self.running = None,
            }
        }
        Ok(())
    }

    /// For another library, which may call from any thread.
    fn next(&mut self) -> Result<Option<RecordBatch>, String> {
        let Some(running) = self.running.as_mut().filter(|_| self.ready.is_empty()) else {
            return Ok(self.ready.pop_front());
        };
        match futures::executor::block_on(running.events.recv()) {
            Some(Event::Batch(batch)) => Ok(Some(batch)),
            Some(Event::Finished) => Ok(self.running.take().and(None)),
            Some(Event::Failed(error)) => Err(reworded(&error.to_string())),
            Some(Event::Started(_)) | None => Err(LOST.into()),
        }
    }
}

#[pyclass(frozen, module = "ppq._ppq")]
pub(crate) struct Rows {
    schema: SchemaRef,
    /// Goes to the first reader that asks for a batch. DuckDB opens streams just for their schema.
    source: Arc<Mutex<Option<Source>>>,
}

impl Rows {
    fn new(schema: SchemaRef, source: Source) -> Self {
        Self { schema, source: Arc::new(Mutex::new(Some(source))) }
    }

    pub(crate) fn of(batch: RecordBatch) -> Self {
        Self::new(batch.schema(), Source { ready: [batch].into(), running: None })
    }

    /// Waits for the first batch, by when a statement that writes has committed or failed.
    pub(crate) fn run(py: Python<'_>, session: Arc<Session>, statement: String) -> PyResult<Self> {
        let mut running = Running::start(session.clone(), statement)?;
        let Event::Started(schema) = running.wait(py)? else {
            return Err(PyRuntimeError::new_err(LOST));
        };
        let mut source = Source { running: Some(running), ..Source::default() };
        source.fill(py, 1)?;
        for warning in session.take_warnings() {
            // The second frame is that of whoever called the package's `sql`.
            let arguments = (reworded(&warning), py.get_type::<PyUserWarning>(), 2);
            py.import("warnings")?.call_method1("warn", arguments)?;
        }
        Ok(Self::new(schema, source))
    }
}

fn take(source: &Mutex<Option<Source>>) -> Option<Source> {
    source.lock().ok()?.take()
}

#[pymethods]
impl Rows {
    #[getter]
    fn columns(&self) -> Vec<String> {
        self.schema.fields().iter().map(|field| field.name().clone()).collect()
    }

    /// Reads all the rest now, so that a failure is raised as ours.
    fn finish(&self, py: Python<'_>) -> PyResult<Self> {
        let mut source = take(&self.source).ok_or_else(|| PyValueError::new_err(SPENT))?;
        source.fill(py, usize::MAX)?;
        Ok(Self::new(self.schema.clone(), source))
    }

    fn stream<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyCapsule>> {
        refuse_forks()?;
        if !self.source.lock().is_ok_and(|source| source.is_some()) {
            return Err(PyValueError::new_err(SPENT));
        }
        let (shared, mut own) = (self.source.clone(), None);
        let batches = std::iter::from_fn(move || {
            own = own.take().or_else(|| take(&shared));
            let next = own.as_mut().map_or(Err(SPENT.into()), Source::next);
            // The message becomes a C string.
            next.map_err(|cause| ArrowError::ExternalError(cause.replace('\0', "").into()))
                .transpose()
        });
        export_stream(py, RecordBatchIterator::new(batches, self.schema.clone()))
    }
}
