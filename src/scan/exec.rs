//! [`PpqExec`], the node of a physical plan that runs a [`ScanJob`].
//!
//! It divides the job into shares, one for each output partition. Unless a join narrows the filter,
//! no share depends on another, so they can run on any threads or machines.

use std::fmt;
use std::sync::Arc;

use datafusion::arrow::compute::SortOptions;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::common::Statistics;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{TreeNodeIterator, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{EquivalenceProperties, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::execution_plan::{Boundedness, EmissionType, SchedulingType};
use datafusion::physical_plan::filter_pushdown::{
    ChildPushdownResult, FilterPushdownPhase, FilterPushdownPropagation,
};
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, Partitioning, PlanProperties,
};
use itertools::Itertools;
use ppq_store::query::{IndexFilter, Pruner, TrackView, WorkShare};
use ppq_store::read::{PositionKind, QueryStats, Snapshot};

use super::job::{JobRecipe, ScanJob, ScanTask};
use super::metrics::scan_counters;
use super::pushdown::{JoinFilters, JoinSide, ValueCondition};
use super::share_stream::{RowLimits, ShareBatches, local_stream, remote_stream};
use crate::execution::max_scan_bytes;

/// A scan gets one share for every so many fixes. Decoding fewer takes less time than waking a
/// second thread and waiting for it.
pub(crate) const FIXES_PER_SHARE: u64 = 200_000;

/// A job, together with what one query asks of it.
#[derive(Clone, Debug)]
pub(crate) struct ScanRequest {
    pub job: Arc<dyn ScanJob>,
    #[cfg_attr(not(feature = "cluster"), allow(dead_code, reason = "only a cluster remakes jobs"))]
    pub recipe: JobRecipe,
    pub snapshot: Snapshot,
    /// Which of its rows and columns a table function has been given.
    pub view: TrackView,
    /// What the index understands of the query's conditions.
    pub filter: IndexFilter,
    /// Its conditions on extra columns, which nothing above the scan tests again.
    pub conditions: Vec<Arc<ValueCondition>>,
    /// The columns to give, as indices in the job's schema.
    pub projection: Vec<usize>,
    /// The number of rows after which each share stops.
    pub limit: Option<usize>,
}

/// A scan of a store: a leaf of a physical plan.
#[derive(Clone, Debug)]
pub(crate) struct PpqExec {
    pub request: ScanRequest,
    /// About how many fixes the scan goes through.
    pub estimated_fixes: u64,
    /// The filters that joins above this node fill in while the query runs.
    join_filters: Option<Arc<JoinFilters>>,
    properties: Arc<PlanProperties>,
    /// What all the shares have read and decoded.
    stats: Arc<QueryStats>,
    /// Each share's rows and time, as DataFusion counts them for every node.
    metrics: ExecutionPlanMetricsSet,
}

impl PpqExec {
    /// A scan in as many shares as its size is worth.
    pub(crate) fn new(request: ScanRequest, config: &ConfigOptions) -> Result<Self> {
        let estimated_fixes = if request.job.is_brief() {
            1
        } else {
            let filter = request.view.narrow(&request.filter);
            Pruner::new(&request.snapshot, &filter, PositionKind::Best).estimate_fixes()
        };
        let share_count = choose_share_count(&*request.job, estimated_fixes, config);
        Self::with_share_count(request, share_count, estimated_fixes)
    }

    /// A scan in a given number of shares, as when an executor remakes what a client planned.
    pub(crate) fn with_share_count(
        request: ScanRequest,
        share_count: usize,
        estimated_fixes: u64,
    ) -> Result<Self> {
        let schema = Arc::new(request.job.schema().project(&request.projection)?);
        let order = sort_expressions(&request, &schema);
        let partitioning = match order.first() {
            Some(id) if share_count > 1 => Partitioning::Hash(vec![id.expr.clone()], share_count),
            _ => Partitioning::UnknownPartitioning(share_count),
        };
        let properties = PlanProperties::new(
            EquivalenceProperties::new_with_orderings(schema, [order]),
            partitioning,
            EmissionType::Incremental,
            Boundedness::Bounded,
        );
        Ok(Self {
            request,
            estimated_fixes,
            join_filters: None,
            // Its streams yield by themselves, so DataFusion need not wrap them to make them.
            properties: Arc::new(properties.with_scheduling_type(SchedulingType::Cooperative)),
            stats: Arc::default(),
            metrics: ExecutionPlanMetricsSet::new(),
        })
    }

    /// The number of shares, which is the number of output partitions.
    pub(crate) fn share_count(&self) -> usize {
        self.properties.partitioning.partition_count()
    }

    /// Whether its job's shortcut is worth taking, with the memory that the `runtime` has.
    pub(super) fn is_affordable(&self, runtime: &RuntimeEnv) -> crate::Result<bool> {
        self.request.job.is_affordable(&self.task(0, runtime))
    }

    /// The same scan, pruned by the small `side` of a join too, if that has been read by the time
    /// that the scan starts.
    pub(crate) fn pruned_by(&self, side: Arc<JoinSide>) -> Self {
        let sides = self.join_sides().iter().cloned().chain([side]).collect();
        let join_filters =
            JoinFilters::select(self.join_conditions().iter(), sides, &*self.request.job);
        Self { join_filters, ..self.clone() }
    }

    /// The same scan, with all that its joins know by now made part of its own filter.
    #[cfg(feature = "cluster")]
    pub(crate) fn with_joins_settled(&self) -> Self {
        let mut scan = self.clone();
        if let Some(join_filters) = &self.join_filters {
            scan.request.filter =
                scan.request.filter.and(join_filters.settled_filter(&*scan.request.job));
        }
        Self { join_filters: None, ..scan }
    }

    fn join_sides(&self) -> &[Arc<JoinSide>] {
        self.join_filters.as_ref().map_or(&[], |filters| filters.sides())
    }

    fn join_conditions(&self) -> &[Arc<dyn PhysicalExpr>] {
        self.join_filters.as_ref().map_or(&[], |filters| filters.conditions())
    }

    /// The bytes that all the shares together may hold. Both the store's memory limit and the
    /// session's have a say.
    fn max_bytes(&self, runtime: &RuntimeEnv) -> usize {
        let store_allows = self.request.snapshot.working_memory();
        match max_scan_bytes(runtime.memory_pool.as_ref()) {
            Some(session_allows) => store_allows.min(session_allows),
            None => store_allows,
        }
    }

    fn task(&self, share_index: usize, runtime: &RuntimeEnv) -> ScanTask {
        ScanTask {
            snapshot: self.request.snapshot.clone(),
            view: self.request.view.clone(),
            filter: self.request.filter.clone(),
            wanted_times: self.join_filters.as_ref().map(|it| it.wanted_times(&*self.request.job)),
            conditions: self.request.conditions.iter().map(ValueCondition::for_store).collect(),
            projection: self.request.projection.clone(),
            schema: self.schema(),
            share: WorkShare { index: share_index, count: self.share_count() },
            max_bytes: self.max_bytes(runtime) / self.share_count(),
            stats: self.stats.clone(),
        }
    }

    /// The number of rows of one share, or of the whole scan for `None`. DataFusion answers
    /// `count(*)` from an exact number without running the scan.
    fn row_count(&self, share_index: Option<usize>) -> Precision<usize> {
        let request = &self.request;
        let shares = if share_index.is_some() { self.share_count() } else { 1 };
        let gives_whole_table = request.job.gives_every_fix()
            && request.filter.is_all()
            && request.conditions.is_empty()
            && request.limit.is_none();
        if gives_whole_table && shares == 1 {
            return Precision::Exact(request.snapshot.fixes() as usize);
        }
        let estimated_rows = (self.estimated_fixes as usize / shares).max(1);
        // DataFusion's own guess for a filter that it knows nothing about is a fifth.
        let estimated_rows =
            if request.conditions.is_empty() { estimated_rows } else { estimated_rows.div_ceil(5) };
        Precision::Inexact(estimated_rows.min(request.limit.unwrap_or(usize::MAX)))
    }
}

/// The order of each share's rows, as far as the columns of the scan's `schema` can express it.
fn sort_expressions(request: &ScanRequest, schema: &SchemaRef) -> Vec<PhysicalSortExpr> {
    let keys = request.job.row_order().into_iter().map_while(|(job_column, descending)| {
        let index = request.projection.iter().position(|&column| column == job_column)?;
        let column = Arc::new(Column::new(schema.field(index).name(), index));
        Some(PhysicalSortExpr::new(column, SortOptions { descending, nulls_first: descending }))
    });
    keys.collect()
}

fn choose_share_count(job: &dyn ScanJob, estimated_fixes: u64, config: &ConfigOptions) -> usize {
    // A session that is set to split even small files has small scans split too. That setting is in
    // bytes, and a fix counts as one.
    let min_bytes_to_split = config.optimizer.repartition_file_min_size.max(1) as u64;
    let fixes_per_share = FIXES_PER_SHARE.min(min_bytes_to_split);
    let max_shares = if job.is_splittable() { config.execution.target_partitions } else { 1 };
    let shares = (estimated_fixes.div_ceil(fixes_per_share) as usize).clamp(1, max_shares.max(1));
    // Hash partitions are of use only if they are as many as the plan's others.
    if shares > 1 && !job.row_order().is_empty() { max_shares } else { shares }
}

impl DisplayAs for PpqExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let job_name = self.request.job.name();
        let columns = self.schema().fields().iter().map(|field| field.name()).join(", ");
        write!(f, "PpqExec: {job_name}, columns=[{columns}], index=[{}]", self.request.filter)?;
        if let Some(rows) = &self.request.view.rows {
            write!(f, ", rows=[{}]", rows.filter)?;
        }
        if !self.request.conditions.is_empty() {
            write!(f, ", values=[{}]", self.request.conditions.iter().format(", "))?;
        }
        if let Some(join_filters) = &self.join_filters {
            write!(f, ", dynamic=[{join_filters}]")?;
        }
        if let Some(limit) = self.request.limit {
            write!(f, ", limit={limit}")?;
        }
        Ok(())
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
        // A join fills in its filter only if it finds it here.
        let value_conditions = self.request.conditions.iter().map(|condition| &condition.expr);
        self.join_conditions().iter().chain(value_conditions).apply_until_stop(visit)
    }

    /// Keeps those of the offered filters that joins will fill in. They only prune, so DataFusion is
    /// told that none is applied.
    fn handle_child_pushdown_result(
        &self,
        _: FilterPushdownPhase,
        pushdown: ChildPushdownResult,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn ExecutionPlan>>> {
        let offered = pushdown.parent_filters.iter().map(|offered| &offered.filter);
        let conditions = self.join_conditions().iter().chain(offered);
        let join_filters =
            JoinFilters::select(conditions, self.join_sides().to_vec(), &*self.request.job);
        let mut result = FilterPushdownPropagation::all_unsupported(pushdown);
        // Under a limit, pruning would change which rows come. An ordered scan may be under one that it
        // is not told of: it has taken a sort's place, and that sort's limit may have gone into a
        // `FilterExec` or the like, through which DataFusion still pushes filters.
        let may_be_limited =
            self.request.limit.is_some() || !self.request.job.row_order().is_empty();
        if join_filters.is_some() && !may_be_limited {
            result.updated_node = Some(Arc::new(Self { join_filters, ..self.clone() }) as _);
        }
        Ok(result)
    }

    /// A plan that is run again, as in a recursive query, must not keep what a join found before.
    fn reset_state(self: Arc<Self>) -> Result<Arc<dyn ExecutionPlan>> {
        Ok(Arc::new(Self { join_filters: None, ..Arc::unwrap_or_clone(self) }))
    }

    fn execute(
        &self,
        share_index: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let batches = ShareBatches::new(
            self.request.job.clone(),
            self.task(share_index, &context.runtime_env()),
            self.join_filters.clone(),
            RowLimits {
                per_batch: context.session_config().batch_size(),
                total: self.request.limit,
            },
            BaselineMetrics::new(&self.metrics, share_index),
        );
        if self.request.snapshot.is_remote() {
            Ok(remote_stream(batches, self.schema()))
        } else {
            Ok(local_stream(batches, self.schema()))
        }
    }

    fn partition_statistics(&self, share_index: Option<usize>) -> Result<Arc<Statistics>> {
        let rows = self.row_count(share_index);
        Ok(Arc::new(Statistics::new_unknown(&self.schema()).with_num_rows(rows)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        let mut metrics = self.metrics.clone_inner();
        for counter in scan_counters(&self.request.snapshot, &self.stats).iter() {
            metrics.push(counter.clone());
        }
        Some(metrics)
    }
}
