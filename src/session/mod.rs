//! SQL on stores: in a session of ours, or added to the user's own context.

mod export;
mod file_tables;

use std::sync::Arc;

use datafusion::common::TableReference;
use datafusion::common::runtime::SpawnedTask;
use datafusion::error::DataFusionError;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::execution::{SendableRecordBatchStream, SessionState, SessionStateBuilder};
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::prelude::{DataFrame, SQLOptions, SessionConfig, SessionContext};
use datafusion::sql::parser::Statement;
use futures::FutureExt;
use parking_lot::{Mutex, RwLockWriteGuard};
use ppq_store::cancel::CancelOnDrop;
use tokio::runtime::Handle;

use crate::dml::{CheckWrites, Ppq};
use crate::execution::{Buckets, InterruptiblePlanner, Warnings, in_own_task};
use crate::guards::{self, Tables};
use crate::optimizer::{DistinctIds, FastPlanner, ShareVersions};
use crate::scan::join_filters;
use crate::{Result, Store, functions};

/// Adds `STORED AS PPQ`, a safe `DELETE` and all of this crate's functions to a DataFusion context,
/// and has each statement read one version of each store.
///
/// The functions replace the context's of the same names, but for the `ST_` functions, which are
/// added only where it has none. Warnings go to the [`log`] crate.
pub fn register(context: &SessionContext) -> Result<()> {
    register_for(context, Tables::OnlyOurs)
}

fn register_for(context: &SessionContext, guarded: Tables) -> Result<()> {
    functions::register(context)?;
    guards::register(context, guarded)?;
    context.add_analyzer_rule(Arc::new(CheckWrites));
    context.add_analyzer_rule(Arc::new(ShareVersions));
    context.add_optimizer_rule(Arc::new(DistinctIds));
    let state = context.state_ref();
    let mut state = state.write();
    state.table_factories_mut().insert("PPQ".into(), Arc::new(Ppq::default()));
    Ok(state.register_file_format(Arc::new(Ppq::default()), true)?)
}

fn parse(state: &SessionState, sql: &str) -> Result<Statement> {
    let mut statement = state.sql_to_statement(sql, &state.config_options().sql_parser.dialect)?;
    guards::guard_statement(&mut statement, state.config_options())?;
    Ok(statement)
}

/// How far a statement could be planned without copying the session's state.
enum Planned {
    /// Not at all, since the catalogue has to be waited for.
    NotYet,
    ForOptimiser(LogicalPlan),
    /// It is optimised, and small.
    ForFastPlanner(LogicalPlan, Arc<FastPlanner>),
}

/// The share of a memory limit that sorts, joins and aggregates get. The rest is for stores' caches
/// and for batches in flight.
pub(crate) fn pool_size(memory_limit: u64) -> Result<usize> {
    Ok(ppq_store::format::memory_limit_bytes(Some(memory_limit))? / 4 * 3)
}

/// A DataFusion context that is set up for stores, and plans small queries on them cheaply.
///
/// Its futures need a Tokio runtime.
pub struct Session {
    context: SessionContext,
    /// Made when it is first needed, and again after a `SET`.
    fast_planner: Mutex<Option<Arc<FastPlanner>>>,
    warnings: Arc<Warnings>,
    /// Whether queries run in this process.
    is_local: bool,
}

impl std::fmt::Debug for Session {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}

impl Session {
    /// A session with no tables, whose queries may take any amount of memory.
    pub fn new() -> Result<Self> {
        Self::in_runtime(RuntimeEnvBuilder::new(), SessionConfig::new())
    }

    /// A session whose sorts, joins and aggregates spill to disk, or fail, rather than exceed `bytes`.
    pub fn with_memory_limit(bytes: u64) -> Result<Self> {
        let pool = pool_size(bytes)?;
        let config =
            SessionConfig::new().with_sort_spill_reservation_bytes((pool / 64).min(10 << 20));
        Self::in_runtime(
            RuntimeEnvBuilder::new().with_memory_pool(Arc::new(FairSpillPool::new(pool))),
            config,
        )
    }

    fn in_runtime(runtime: RuntimeEnvBuilder, config: SessionConfig) -> Result<Self> {
        let runtime = runtime.with_object_store_registry(Arc::new(Buckets::default()));
        let warnings = Arc::new(Warnings::default());
        let mut config = config.with_information_schema(true).with_extension(warnings.clone());
        join_filters::list_more_keys(config.options_mut());
        // Its two planners disagree on whether `x IS FALSE` can be null, and this check fails on that.
        config.options_mut().execution.skip_physical_aggregate_schema_check = true;
        let builder = SessionStateBuilder::new()
            .with_config(config)
            .with_runtime_env(runtime.build_arc()?)
            .with_default_features()
            .with_optimizer_rules(guards::optimizer_rules())
            .with_physical_optimizer_rules(guards::physical_optimizer_rules())
            .with_query_planner(Arc::new(InterruptiblePlanner));
        let mut state = builder.build();
        state.mark_start_execution();
        let context = file_tables::context(state);
        register_for(&context, Tables::All)?;
        Ok(Self { context, fast_planner: Mutex::default(), warnings, is_local: true })
    }

    /// The same session, with its queries on stores sent to a cluster.
    #[cfg(feature = "cluster")]
    pub(crate) async fn on_cluster(self, scheduler: &crate::cluster::Address) -> Result<Self> {
        crate::cluster::connect(&self.context, scheduler).await?;
        Ok(Self { is_local: false, ..self })
    }

    /// Makes a store the table `name`, which must be free. SQL needs double quotes around a name
    /// with capitals in it.
    pub fn add(&self, name: &str, store: &Store) -> Result<()> {
        self.context.register_table(TableReference::bare(name), store.table_provider()?)?;
        Ok(())
    }

    /// The context underneath, for anything else that DataFusion can do.
    pub fn context(&self) -> &SessionContext {
        &self.context
    }

    /// Runs one statement. It takes effect as its results are read, and dropping them cancels it.
    pub async fn sql(&self, statement: &str) -> Result<SendableRecordBatchStream> {
        let plan = match self.plan_in_place(statement)? {
            Planned::ForFastPlanner(plan, planner) => return Ok(planner.execute(&plan).await?),
            Planned::ForOptimiser(plan) => plan,
            Planned::NotYet => {
                let state = self.context.state();
                state.statement_to_plan(parse(&state, statement)?).await?
            }
        };
        let Ok(runtime) = Handle::try_current() else {
            return Ok(self.frame(plan).await?.execute_stream().await?);
        };
        let waiter = CancelOnDrop::default();
        let cancellation = waiter.cancellation();
        let frame = if matches!(plan, LogicalPlan::Ddl(DdlStatement::CreateMemoryTable(_))) {
            // Its query runs here, and not as its results are read.
            let (context, cancellation) = (self.context.clone(), cancellation.clone());
            let create =
                async move { cancellation.scope(context.execute_logical_plan(plan)).await };
            let created = SpawnedTask::spawn(create).join_unwind().await;
            created.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))??
        } else {
            self.frame(plan).await?
        };
        let results = cancellation.scope(frame.execute_stream()).await?;
        Ok(in_own_task(results, waiter, runtime))
    }

    /// What statements have warned of since the last call, such as an argument that looks like a
    /// mistake. A statement's warnings are all here once its results have been read.
    pub fn take_warnings(&self) -> Vec<String> {
        self.warnings.take()
    }

    /// Carries out a statement that changes the session, or else makes a frame of it.
    async fn frame(&self, plan: LogicalPlan) -> Result<DataFrame> {
        let frame = self.context.execute_logical_plan(plan).await?;
        if matches!(frame.logical_plan(), LogicalPlan::EmptyRelation(_)) {
            // It may have been a SET.
            *self.fast_planner.lock() = None;
        }
        Ok(frame)
    }

    fn plan_in_place(&self, statement: &str) -> Result<Planned> {
        let state = self.context.state_ref();
        let mut state = state.write();
        state.mark_start_execution();
        let state = RwLockWriteGuard::downgrade(state);
        let parsed = parse(&state, statement)?;
        // Looking up a file or a view of the catalogue may need the state that is held here.
        let defaults = &state.config_options().catalog;
        let is_plain = |table: &TableReference| {
            table.schema().is_none() && !file_tables::is_path(table.table())
        };
        let known = state
            .catalog_list()
            .catalog(&defaults.default_catalog)
            .and_then(|catalog| catalog.schema(&defaults.default_schema));
        let is_known = |table: &TableReference| {
            state.table_functions().contains_key(table.table())
                || known.as_ref().is_some_and(|schema| schema.table_exist(table.table()))
        };
        if !state
            .resolve_table_references(&parsed)?
            .iter()
            .all(|table| is_plain(table) && is_known(table))
        {
            return Ok(Planned::NotYet);
        }
        let Some(plan) = state.statement_to_plan(parsed).now_or_never().transpose()? else {
            return Ok(Planned::NotYet);
        };
        if self.is_local
            && let Some(optimised) = FastPlanner::optimise(&state, &plan)?
        {
            let mut planner = self.fast_planner.lock();
            let planner = planner.get_or_insert_with(|| Arc::new(FastPlanner::new(&state)));
            return Ok(Planned::ForFastPlanner(optimised, planner.clone()));
        }
        Ok(Planned::ForOptimiser(plan))
    }

    /// Plans a query that may only read.
    pub(crate) async fn select(&self, query: &str) -> Result<DataFrame> {
        let state = self.context.state();
        let plan = state.statement_to_plan(parse(&state, query)?).await?;
        let only_reads = SQLOptions::new()
            .with_allow_ddl(false)
            .with_allow_dml(false)
            .with_allow_statements(false);
        only_reads.verify_plan(&plan).map_err(|_| {
            ppq_error::invalid("the query must be a SELECT; run other statements with `ppq sql`")
        })?;
        Ok(DataFrame::new(state, plan))
    }
}
