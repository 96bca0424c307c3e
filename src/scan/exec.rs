//! The plan node that runs a [`ScanJob`].
//!
//! It holds a snapshot, a filter and a number of parts. Unless a join narrows the filter, no part
//! shares state with another, so its parts can run anywhere.

use std::fmt;
use std::sync::Arc;
use std::task::Poll;
use std::time::{Duration, Instant};

use datafusion::arrow::array::RecordBatch;
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{TreeNodeIterator, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::{DataFusionError, Result};
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation,
};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricBuilder, MetricsSet,
};
use datafusion::physical_plan::stream::{
    RecordBatchReceiverStreamBuilder, RecordBatchStreamAdapter,
};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use ppq_store::query::{IndexFilter, Pruner, WorkShare};
use ppq_store::read::{PositionKind, QueryStats, Snapshot};

use super::job::{Batches, JobRecipe, ScanJob, ScanTask};
use super::join_filters::Joins;

/// Fewer fixes than this are decoded sooner than a second thread is woken and waited for.
pub(crate) const FIXES_FOR_A_PART: u64 = 200_000;

/// After this long, a scan lets other tasks run, and can be dropped.
pub(crate) const LONGEST_TURN: Duration = Duration::from_millis(20);

/// A job as one query needs it.
#[derive(Clone, Debug)]
pub(crate) struct Work {
    pub job: Arc<dyn ScanJob>,
    #[cfg_attr(not(feature = "cluster"), allow(dead_code))]
    pub recipe: JobRecipe,
    pub snapshot: Snapshot,
    pub filter: IndexFilter,
    pub projection: Vec<usize>,
    pub limit: Option<usize>,
}

#[derive(Clone, Debug)]
pub(crate) struct PpqExec {
    pub work: Work,
    /// About how many fixes it goes through.
    pub estimate: u64,
    joins: Option<Arc<Joins>>,
    properties: Arc<PlanProperties>,
    stats: Arc<QueryStats>,
    metrics: ExecutionPlanMetricsSet,
}

impl PpqExec {
    /// In as many parts as the work is worth.
    pub(crate) fn new(work: Work, config: &ConfigOptions) -> Result<Self> {
        let estimate = if work.job.is_brief() {
            1
        } else {
            Pruner::new(&work.snapshot, &work.filter, PositionKind::Best).estimate()
        };
        // A session that splits even small files has small scans split too, at a byte for a fix.
        let least = FIXES_FOR_A_PART.min(config.optimizer.repartition_file_min_size.max(1) as u64);
        let most_parts = if work.job.splits() { config.execution.target_partitions } else { 1 };
        let parts = (estimate.div_ceil(least) as usize).clamp(1, most_parts.max(1));
        Self::in_parts(work, parts, estimate)
    }

    pub(crate) fn in_parts(work: Work, parts: usize, estimate: u64) -> Result<Self> {
        let schema = Arc::new(work.job.schema().project(&work.projection)?);
        let properties = PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(parts),
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Ok(Self {
            work,
            estimate,
            joins: None,
            properties: Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative)),
            stats: Arc::default(),
            metrics: ExecutionPlanMetricsSet::new(),
        })
    }

    pub(crate) fn parts(&self) -> usize {
        self.properties.partitioning.partition_count()
    }

    fn join_conditions(&self) -> &[Arc<dyn PhysicalExpr>] {
        self.joins.as_ref().map_or(&[], |joins| &joins.conditions)
    }

    /// The bytes that all the parts may hold: a share of the store's limit, or of the session's.
    fn working_memory(&self, context: &TaskContext) -> usize {
        let of_store = self.work.snapshot.working_memory();
        match context.memory_pool().memory_limit() {
            // The pool is three quarters of the session's limit, so this is an eighth of that.
            MemoryLimit::Finite(pool) => of_store.min(pool / 6),
            MemoryLimit::Infinite | MemoryLimit::Unknown => of_store,
        }
    }

    /// One part's batches, of at most `batch_rows` rows. Nothing is read until the first is asked for.
    fn batches(
        &self,
        part: usize,
        context: &TaskContext,
    ) -> impl Iterator<Item = Result<RecordBatch>> + Send + use<> {
        let (job, batch_rows, metrics) = (
            self.work.job.clone(),
            context.session_config().batch_size(),
            BaselineMetrics::new(&self.metrics, part),
        );
        let mut task = Some(ScanTask {
            snapshot: self.work.snapshot.clone(),
            filter: self.work.filter.clone(),
            projection: self.work.projection.clone(),
            schema: self.schema(),
            share: WorkShare { part, of: self.parts() },
            memory: self.working_memory(context) / self.parts(),
            stats: self.stats.clone(),
        });
        let (mut source, mut left): (Batches, _) =
            (Box::new(std::iter::empty()), self.work.limit.unwrap_or(usize::MAX));
        let joins = self.joins.clone();
        let mut rest: Option<RecordBatch> = None;
        let mut next = move || -> crate::Result<Option<RecordBatch>> {
            let _timer = metrics.elapsed_compute().timer();
            if left == 0 {
                return Ok(None);
            }
            if let Some(mut task) = task.take() {
                if let Some(joins) = &joins {
                    task.filter = task.filter.and(joins.settle(&*job));
                }
                source = job.run(task)?;
            }
            let Some(batch) = rest.take().map(Ok).or_else(|| source.next()).transpose()? else {
                return Ok(None);
            };
            let rows = batch.num_rows().min(batch_rows).min(left);
            rest = (rows < batch.num_rows()).then(|| batch.slice(rows, batch.num_rows() - rows));
            left -= rows;
            metrics.record_output(rows);
            Ok(Some(batch.slice(0, rows)))
        };
        std::iter::from_fn(move || next().map_err(DataFusionError::from).transpose())
    }
}

impl DisplayAs for PpqExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let schema = self.schema();
        let columns: Vec<&str> =
            schema.fields().iter().map(|field| field.name().as_str()).collect();
        write!(
            f,
            "PpqExec: {}, columns=[{}], index=[{}]",
            self.work.job.name(),
            columns.join(", "),
            self.work.filter
        )?;
        if let Some(joins) = &self.joins {
            write!(f, ", dynamic=[{joins}]")?;
        }
        self.work.limit.map_or(Ok(()), |limit| write!(f, ", limit={limit}"))
    }
}

impl ExecutionPlan for PpqExec {
    fn name(&self) -> &str {
        "PpqExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        Vec::new()
    }

    fn with_new_children(
        self: Arc<Self>,
        _: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(self)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        // A join fills its filter only if it finds it here.
        self.join_conditions().iter().apply_until_stop(visit)
    }

    /// Keeps the filters that joins will fill. They only prune, so none counts as applied.
    fn handle_child_pushdown_result(
        &self,
        _: FilterPushdownPhase,
        pushed: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        let offered = pushed.parent_filters.iter().map(|offered| &offered.filter);
        let joins = Joins::of(self.join_conditions().iter().chain(offered), &*self.work.job);
        let mut result = FilterPushdownPropagation::all_unsupported(pushed);
        // Under a limit, pruning would change which rows come.
        if joins.is_some() && self.work.limit.is_none() {
            result.updated_node = Some(Arc::new(Self { joins, ..self.clone() }) as _);
        }
        Ok(result)
    }

    /// A plan that is run again, as in a recursive query, must not keep what a join found before.
    fn reset_state(self: Arc<Self>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self { joins: None, ..Arc::unwrap_or_clone(self) }))
    }

    fn execute(&self, part: usize, context: Arc<TaskContext>) -> Result<SendableRecordBatchStream> {
        let mut batches = self.batches(part, &context);
        let has_rows =
            |batch: &Result<RecordBatch>| batch.as_ref().map_or(true, |batch| batch.num_rows() > 0);
        if !self.work.snapshot.is_remote() {
            let mut turn_began = None;
            let stream = futures::stream::poll_fn(move |task| {
                while turn_began.get_or_insert_with(Instant::now).elapsed() < LONGEST_TURN {
                    let batch = batches.next();
                    if batch.as_ref().is_none_or(has_rows) {
                        return Poll::Ready(batch);
                    }
                }
                task.waker().wake_by_ref();
                turn_began = None;
                Poll::Pending
            });
            return Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), stream)));
        }
        // Waiting on a network would hold up one of DataFusion's threads.
        let mut stream = RecordBatchReceiverStreamBuilder::new(self.schema(), 2);
        let sender = stream.tx();
        stream.spawn_blocking(move || {
            batches.try_for_each(|batch| {
                if has_rows(&batch) {
                    sender.blocking_send(batch).ok()
                } else {
                    (!sender.is_closed()).then_some(())
                }
            });
            Ok(())
        });
        Ok(stream.build())
    }

    fn partition_statistics(&self, part: Option<usize>) -> Result<Arc<Statistics>> {
        let rows = match self.work.job.gives_every_fix()
            && self.work.filter.is_all()
            && self.work.limit.is_none()
            && (part.is_none() || self.parts() == 1)
        {
            true => Precision::Exact(self.work.snapshot.fixes() as usize),
            false => Precision::Inexact(
                (self.estimate as usize / part.map_or(1, |_| self.parts()))
                    .max(1)
                    .min(self.work.limit.unwrap_or(usize::MAX)),
            ),
        };
        Ok(Arc::new(Statistics::new_unknown(&self.schema()).with_num_rows(rows)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        let (stats, files, counts) =
            (&self.stats, self.work.snapshot.files(), ExecutionPlanMetricsSet::new());
        let count = |name: String, value: u64| {
            MetricBuilder::new(&counts).global_counter(name).add(value as usize)
        };
        let totals = [
            (
                "periods",
                files.iter().map(|file| file.periods).sum::<u64>(),
                stats.periods_read.get(),
            ),
            ("segments", files.iter().map(|file| file.segments).sum(), stats.segments_read.get()),
            ("bytes", files.iter().map(|file| file.bytes()).sum(), stats.bytes_read.get()),
        ];
        for (name, total, read) in totals {
            count(format!("{name}_read"), read);
            count(format!("{name}_pruned"), total.saturating_sub(read));
        }
        for (name, counter) in [
            ("times", &stats.times_decoded),
            ("fixes", &stats.fixes_decoded),
            ("remainders", &stats.remainders_decoded),
        ] {
            count(format!("{name}_decoded"), counter.get());
        }
        let mut metrics = self.metrics.clone_inner();
        counts.clone_inner().iter().for_each(|metric| metrics.push(metric.clone()));
        Some(metrics)
    }
}
