//! SQL on stores: in a session of ours, or added to the user's own context.

use std::sync::Arc;

use datafusion::common::TableReference;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::execution::memory_pool::FairSpillPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SQLOptions, SessionConfig, SessionContext};
use futures::FutureExt;
use parking_lot::{Mutex, RwLockWriteGuard};

use super::buckets::Buckets;
use super::distinct::DistinctIds;
use super::factory::Ppq;
use super::lean::Lean;
use super::writes::CheckWrites;
use super::{functions, joins, paths};
use crate::{Error, Result, Store, StoreOptions};

/// Adds `STORED AS PPQ`, a safe `DELETE` and all of this crate's functions to a DataFusion context.
///
/// They replace the context's functions of the same names, but for the `ST_` functions, which are
/// added only where it has none.
pub fn register(context: &SessionContext) -> Result<()> {
    functions::register(context)?;
    context.add_analyzer_rule(Arc::new(CheckWrites));
    context.add_optimizer_rule(Arc::new(DistinctIds));
    let state = context.state_ref();
    let mut state = state.write();
    state.table_factories_mut().insert("PPQ".into(), Arc::new(Ppq::default()));
    Ok(state.register_file_format(Arc::new(Ppq::default()), true)?)
}

/// The share of a memory limit that sorts, joins and aggregates get. The rest is for stores' caches
/// and for batches in flight.
pub(super) fn pool_size(memory_limit: u64) -> Result<usize> {
    Ok(StoreOptions { memory_limit: Some(memory_limit), ..Default::default() }.memory()? / 4 * 3)
}

/// A DataFusion context that is set up for stores, and plans small queries on them cheaply.
///
/// Its futures need a Tokio runtime.
pub struct Session {
    context: SessionContext,
    lean: Mutex<Option<Arc<Lean>>>,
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
        let mut config = config.with_information_schema(true);
        joins::list_more_keys(config.options_mut());
        let context = paths::context(config, runtime.build_arc()?);
        register(&context)?;
        Ok(Self { context, lean: Mutex::default(), is_local: true })
    }

    /// The same session, with its queries on stores sent to a cluster.
    #[cfg(feature = "cluster")]
    pub(crate) async fn on_cluster(self, scheduler: &super::cluster::Address) -> Result<Self> {
        super::cluster::connect(&self.context, scheduler).await?;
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
        let frame = match self.plan_in_place(statement)? {
            Some((plan, Some(lean))) => return Ok(lean.execute(&plan).await?),
            Some((plan, None)) => self.context.execute_logical_plan(plan).await?,
            None => self.context.sql(statement).await?,
        };
        if matches!(frame.logical_plan(), LogicalPlan::EmptyRelation(_)) {
            // It may have been a SET.
            *self.lean.lock() = None;
        }
        Ok(frame.execute_stream().await?)
    }

    /// Plans without copying the session's state, unless the catalogue has to be waited for.
    fn plan_in_place(&self, statement: &str) -> Result<Option<(LogicalPlan, Option<Arc<Lean>>)>> {
        let state = self.context.state_ref();
        let mut state = state.write();
        state.mark_start_execution();
        let state = RwLockWriteGuard::downgrade(state);
        let parsed =
            state.sql_to_statement(statement, &state.config_options().sql_parser.dialect)?;
        // Looking up a file or a view of the catalogue may need the state that is held here.
        let defaults = &state.config_options().catalog;
        let is_plain =
            |table: &TableReference| table.schema().is_none() && !paths::is_path(table.table());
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
            return Ok(None);
        }
        let Some(plan) = state.statement_to_plan(parsed).now_or_never().transpose()? else {
            return Ok(None);
        };
        if !self.is_local {
            return Ok(Some((plan, None)));
        }
        let lean = || self.lean.lock().get_or_insert_with(|| Arc::new(Lean::new(&state))).clone();
        Ok(Some(Lean::optimise(&state, &plan)?.map_or((plan, None), |plan| (plan, Some(lean())))))
    }

    /// Plans a query that may only read.
    pub(crate) async fn select(&self, query: &str) -> Result<DataFrame> {
        let state = self.context.state();
        let plan = state.create_logical_plan(query).await?;
        let only_reads = SQLOptions::new()
            .with_allow_ddl(false)
            .with_allow_dml(false)
            .with_allow_statements(false);
        only_reads.verify_plan(&plan).map_err(|_| {
            Error::invalid("the query must be a SELECT; run other statements with `ppq sql`")
        })?;
        Ok(DataFrame::new(state, plan))
    }
}
