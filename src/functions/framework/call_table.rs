//! Turns a [`RelationCall`] into a table, and that into a physical plan.
//!
//! By then it is known which columns and objects the rest of the query wants, and the tracks are asked
//! for no others.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use async_trait::async_trait;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::Transformed;
use datafusion::config::ConfigOptions;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::execution::{SessionState, SessionStateBuilder};
use datafusion::logical_expr::{
    Expr, LogicalPlan, LogicalPlanBuilder, TableProviderFilterPushDown, TableType, lit,
};
use datafusion::optimizer::AnalyzerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use ppq_codec::geometry::CoordinateSpace;
use ppq_store::format::{Id, MIN_DEFAULT_GAP, StoreOptions, StoreSchema};
use ppq_store::query::{IndexFilter, TrackView};

use super::args::CallArgs;
use super::relation_call::{RelationCall, fold_constants};
use super::track_relation::column_at;
use crate::execution::{temporary_store_bytes, warn};
use crate::scan::{
    FilteredStore, GatheringExec, JobMaker, PlannedCall, PpqExec, ScanJob, TrackSource,
    index_filter_for, support_for_pushdown,
};

/// The analyser rule that replaces each call with the scan of a table. It must be the last that looks
/// for scans, since the call's own are out of sight afterwards.
#[derive(Debug)]
pub(crate) struct CallsToTables;

impl AnalyzerRule for CallsToTables {
    fn name(&self) -> &str {
        "ppq_calls_to_tables"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        static CALLS: AtomicU64 = AtomicU64::new(0);
        let replaced = plan.transform_up_with_subqueries(|node| {
            let Some(call) = RelationCall::in_node(&node) else { return Ok(Transformed::no(node)) };
            let source = provider_as_source(Arc::new(CallTable(call.clone())));
            // DataFusion would take two scans with the same name, columns and filters for one.
            let difference = lit(format!("call {}", CALLS.fetch_add(1, Ordering::Relaxed)));
            let scan = LogicalPlanBuilder::scan_with_filters(
                call.fixed.function.doc.name,
                source,
                None,
                vec![difference],
            );
            Ok(Transformed::yes(scan?.build()?))
        })?;
        Ok(replaced.data)
    }
}

/// A call whose inputs have been analysed.
#[derive(Debug)]
struct CallTable(RelationCall);

#[async_trait]
impl TableProvider for CallTable {
    fn schema(&self) -> SchemaRef {
        self.0.fixed.sample_job.schema()
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    fn supports_filters_pushdown(
        &self,
        conditions: &[&Expr],
    ) -> Result<Vec<TableProviderFilterPushDown>> {
        Ok(support_for_pushdown(&*self.0.fixed.sample_job, conditions))
    }

    async fn scan(
        &self,
        state: &dyn Session,
        projection: Option<&Vec<usize>>,
        conditions: &[Expr],
        limit: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(state) = state.as_any().downcast_ref::<SessionState>() else {
            return Err(ppq_error::invalid(
                "a function of a query needs DataFusion's own kind of session",
            )
            .into());
        };
        let RelationCall { fixed, arguments, inputs } = &self.0;
        let values = fixed
            .function
            .evaluate_arguments(&fold_constants(arguments.clone(), state.config_options())?)?;
        let recipe = fixed.function.recipe(values.clone());
        let (function, shape) = (fixed.function, fixed.shape.clone());
        let make_job = move |further_table: Option<&RecordBatch>| {
            (function.make_job)(&CallArgs { further_table, ..function.args(&values) }, &shape)
        };
        let (job, further_table) = match inputs.get(1) {
            None => (make_job(None)?, None),
            Some(table) => {
                let maker: JobMaker = Arc::new(move |rows| make_job(Some(&rows)));
                (
                    fixed.sample_job.clone(),
                    Some((plan_input(&optimise(table.clone(), state)?, state).await?, maker)),
                )
            }
        };
        job.warning().into_iter().for_each(|text| warn(state.config(), text));

        let projection =
            projection.cloned().unwrap_or_else(|| (0..job.schema().fields().len()).collect());
        let filter = index_filter_for(&*job, conditions);
        let (tracks, view) =
            self.plan_tracks(&*job, &job.needed_extras(&projection), &filter, state).await?;
        let call = PlannedCall { job, tracks, view, further_table, filter, projection, limit };
        if let (TrackSource::Stored(snapshot), None) = (call.tracks.clone(), &call.further_table) {
            return Ok(Arc::new(PpqExec::new(
                call.into_request(snapshot, recipe),
                state.config_options(),
            )?));
        }
        Ok(Arc::new(GatheringExec::new(call, state.config().target_partitions())?))
    }
}

impl CallTable {
    /// Where a `job` is to find the tracks, with these `extras` and the objects that `filter` lets through.
    async fn plan_tracks(
        &self,
        job: &dyn ScanJob,
        extras: &[usize],
        filter: &IndexFilter,
        state: &SessionState,
    ) -> Result<(TrackSource, TrackView)> {
        let (tracks, shape) = (&self.0.inputs[0], &self.0.fixed.shape);
        let columns = (0..StoreSchema::FIRST_EXTRA)
            .chain(extras.iter().map(|it| it + StoreSchema::FIRST_EXTRA));
        let needed = LogicalPlanBuilder::from(tracks.clone())
            .project(columns.map(|it| column_at(tracks, it)))?;
        let view_with = |stored: Vec<usize>| {
            let place_of = |extra| Some(stored[extras.iter().position(|&it| it == extra)?]);
            TrackView {
                stored_extras: Some((0..shape.extras().len()).map(place_of).collect()),
                ..TrackView::default()
            }
        };

        let query = optimise(needed.clone().build()?, state)?;
        if let Some(FilteredStore { snapshot, rows, extras: stored_extras }) =
            FilteredStore::recognise(&query, state)?
            && snapshot.settings().space() == shape.space
            && (job.takes_row_tests() || rows.as_ref().is_none_or(|rows| rows.test.is_none()))
        {
            // Equal schemas are not enough, since a query may give one column another's name.
            let is_whole = rows.is_none()
                && snapshot.table().schema == shape.schema
                && stored_extras == extras;
            let view = if is_whole {
                TrackView::default()
            } else {
                TrackView { rows, ..view_with(stored_extras) }
            };
            return Ok((TrackSource::Stored(snapshot), view));
        }

        // Where a row is about two objects, its `id` names only one of those that are needed.
        let query = match filter.ids().filter(|_| job.pushdown_columns().other_id.is_none()) {
            Some(ids) => {
                let is_wanted = column_at(tracks, StoreSchema::ID)
                    .in_list(ids.into_iter().map(id_literal).collect(), false);
                optimise(needed.filter(is_wanted)?.build()?, state)?
            }
            None => query,
        };
        let source = TrackSource::Query(
            plan_input(&query, state).await?,
            Box::new(self.store_options(state)?),
        );
        Ok((source, view_with((0..extras.len()).collect())))
    }

    /// The settings of a store that holds the tracks exactly as they are given.
    fn store_options(&self, state: &SessionState) -> Result<StoreOptions> {
        let fixed = &self.0.fixed;
        let mut max_gap = None;
        for origin in &fixed.origins {
            max_gap = max_gap.max(Some(origin.store.snapshot()?.settings().max_gap_micros()));
        }
        let mut options = StoreOptions::default();
        options.lossless = Some(true);
        options.planar = Some(fixed.shape.space == CoordinateSpace::Plane);
        options.max_error = fixed.shape.bound;
        options.max_gap = Some(Duration::from_micros(max_gap.unwrap_or(MIN_DEFAULT_GAP) as u64));
        options.memory_limit = temporary_store_bytes(state.runtime_env().memory_pool.as_ref());
        Ok(options)
    }
}

fn id_literal(id: &Id) -> Expr {
    match id {
        Id::Integer(number) => lit(*number),
        text => lit(text.to_string()),
    }
}

fn optimise(analysed: LogicalPlan, state: &SessionState) -> Result<LogicalPlan> {
    state.optimizer().optimize(analysed, state, |_, _| ())
}

/// The physical plan of an optimised input. The physical optimiser sees it later, with the whole query.
async fn plan_input(input: &LogicalPlan, state: &SessionState) -> Result<Arc<dyn ExecutionPlan>> {
    let state = SessionStateBuilder::new_from_existing(state.clone())
        .with_physical_optimizer_rules(Vec::new())
        .build();
    DefaultPhysicalPlanner::default().create_physical_plan(input, &state).await
}
