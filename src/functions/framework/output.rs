//! The job behind most table functions: rows of a struct, as columns.

use std::fmt;
use std::sync::Arc;
use std::time::Instant;

use datafusion::arrow::array::{ArrayRef, Float64Array, Int64Array};
use datafusion::arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use ppq_codec::geometry::Point;
use ppq_store::analysis::{AnalysisScope, Chunks};
use ppq_store::format::{Id, StoreSchema, timestamp_type, timestamps};
use ppq_store::query::Position;
use ppq_store::read::Snapshot;

use crate::Result;
use crate::scan::{Batches, LONGEST_TURN, Pushable, ScanJob, ScanTask};

/// A batch ends at this many rows, or when its turn is over, so that a query can soon be cancelled.
const ROWS_IN_A_BATCH: usize = 4096;

type Build<Row> = Box<dyn Fn(&[Row]) -> Result<ArrayRef> + Send + Sync>;

/// A function's columns, and how each is made from its rows. Only those that are asked for are.
pub(crate) struct Output<'a, Row> {
    table: &'a StoreSchema,
    fields: Vec<Field>,
    builds: Vec<Build<Row>>,
    warning: Option<String>,
}

impl<'a> Output<'a, Position> {
    /// The id, the time and the coordinates.
    pub(crate) fn positions(snapshot: &'a Snapshot) -> Self {
        Self::new(snapshot)
            .id("id", |row| &row.id)
            .time("ts", |row| row.ts)
            .place("", ppq_store::query::point_of)
    }
}

impl<'a, Row: 'static> Output<'a, Row> {
    pub(crate) fn new(snapshot: &'a Snapshot) -> Self {
        Self { table: snapshot.table(), fields: Vec::new(), builds: Vec::new(), warning: None }
    }

    /// Has the job warn of something each time that it runs.
    pub(crate) fn warning(self, warning: Option<String>) -> Self {
        Self { warning, ..self }
    }

    pub(crate) fn with(
        mut self,
        field: Field,
        build: impl Fn(&[Row]) -> Result<ArrayRef> + Send + Sync + 'static,
    ) -> Self {
        self.fields.push(field);
        self.builds.push(Box::new(build));
        self
    }

    pub(crate) fn id(self, name: &str, get: fn(&Row) -> &Id) -> Self {
        let kind = self.table.id_type().clone();
        let field = Field::new(name, kind.clone(), false);
        self.with(field, move |rows| Ok(ppq_store::format::id_array(&kind, rows.iter().map(get))))
    }

    pub(crate) fn time(self, name: &str, get: fn(&Row) -> i64) -> Self {
        let field = Field::new(name, timestamp_type(), false);
        self.with(field, move |rows| Ok(timestamps(rows.iter().map(get).collect())))
    }

    pub(crate) fn count(self, name: &str, get: fn(&Row) -> i64) -> Self {
        let field = Field::new(name, DataType::Int64, false);
        self.with(field, move |rows| {
            Ok(Arc::new(Int64Array::from_iter_values(rows.iter().map(get))))
        })
    }

    pub(crate) fn number(
        self,
        name: &str,
        get: impl Fn(&Row) -> f64 + Send + Sync + 'static,
    ) -> Self {
        let field = Field::new(name, DataType::Float64, false);
        self.with(field, move |rows| {
            Ok(Arc::new(Float64Array::from_iter_values(rows.iter().map(&get))))
        })
    }

    /// Two coordinates, named as the table's are but for a `prefix`.
    pub(crate) fn place(self, prefix: &str, get: fn(&Row) -> Point) -> Self {
        let [x, y] =
            [StoreSchema::X, StoreSchema::Y].map(|axis| self.table.schema.field(axis).name());
        self.number(&format!("{prefix}{x}"), move |row| get(row).x)
            .number(&format!("{prefix}{y}"), move |row| get(row).y)
    }

    /// The job that gives these columns of the rows that `run` finds. It is told the projection.
    pub(crate) fn job<Found: Chunks<Row>>(
        self,
        name: &'static str,
        effort: Effort,
        run: impl Fn(&AnalysisScope, &[usize]) -> Found + Send + Sync + 'static,
    ) -> Arc<dyn ScanJob> {
        let builds = Arc::new(self.builds);
        let run = move |task: ScanTask| -> Batches {
            let scope = AnalysisScope {
                snapshot: task.snapshot.clone(),
                filter: task.filter.clone(),
                share: task.share,
                memory: task.memory,
                stats: task.stats.clone(),
            };
            let (mut chunks, builds) = (run(&scope, &task.projection).fuse(), builds.clone());
            Box::new(std::iter::from_fn(move || {
                let began = Instant::now();
                let first = chunks.next()?;
                let batch = first.and_then(|mut rows| {
                    while rows.len() < ROWS_IN_A_BATCH
                        && began.elapsed() < LONGEST_TURN
                        && let Some(chunk) = chunks.next()
                    {
                        rows.extend(chunk?);
                    }
                    let columns = task.projection.iter().map(|&column| builds[column](&rows));
                    task.projected(rows.len(), columns.collect::<Result<_>>()?)
                });
                Some(batch)
            }))
        };
        let schema = Arc::new(Schema::new(self.fields));
        Arc::new(Function { name, schema, effort, warning: self.warning, run: Box::new(run) })
    }
}

/// How a function runs, and the columns whose conditions it takes.
#[derive(Clone, Copy)]
pub(crate) enum Effort {
    /// In one part, and soon over.
    Brief(Pushable),
    /// In any number of parts.
    Shared(Pushable),
}

impl Effort {
    /// For rows whose first column is the id, and whose column `start` is the time they start at.
    pub(crate) const fn by_object(start: usize) -> Self {
        Self::Shared(Pushable {
            id: Some(0),
            other_id: None,
            ts: Some(start),
            place: None,
            exact: false,
        })
    }
}

struct Function {
    name: &'static str,
    schema: SchemaRef,
    effort: Effort,
    warning: Option<String>,
    run: Box<dyn Fn(ScanTask) -> Batches + Send + Sync>,
}

impl fmt::Debug for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl ScanJob for Function {
    fn name(&self) -> &'static str {
        self.name
    }

    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn pushable(&self) -> Pushable {
        let (Effort::Brief(pushable) | Effort::Shared(pushable)) = self.effort;
        pushable
    }

    fn splits(&self) -> bool {
        !self.is_brief()
    }

    fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    fn is_brief(&self) -> bool {
        matches!(self.effort, Effort::Brief(_))
    }

    fn run(&self, task: ScanTask) -> Result<Batches> {
        Ok((self.run)(task))
    }
}
