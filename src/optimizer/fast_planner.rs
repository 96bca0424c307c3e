//! A cheap plan for small queries on one store.
//!
//! DataFusion's fifty optimiser rules take several times longer than a point query does to run.
//! A plain chain of projections and filters over little data, with at most one aggregate, needs four
//! of them, one thread, and no physical optimisation. Some of the other rules are needed for right
//! answers, so this planner lists what it takes, and leaves whatever else there is to them.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::execution::{
    SendableRecordBatchStream, SessionState, SessionStateBuilder, TaskContext,
};
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use datafusion::optimizer::optimize_projections::OptimizeProjections;
use datafusion::optimizer::simplify_expressions::SimplifyExpressions;
use datafusion::optimizer::{OptimizerConfig, OptimizerRule};
use datafusion::physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner};
use itertools::Itertools;
use ppq_store::query::Pruner;
use ppq_store::read::PositionKind;

use super::distinct_ids::DistinctIds;
use crate::guards::GuardedPushDownFilter;
use crate::scan::{FIXES_FOR_A_PART, StoreProvider};

/// Functions whose time on little data can be long, which therefore need a task of their own.
fn may_be_slow(function: &str) -> bool {
    function == "frechet_m" || function.starts_with("st_")
}

/// Whether an expression is made only of parts that need no rule to rewrite them.
fn is_plain(expr: &Expr) -> bool {
    let is_unusual = |part: &Expr| match part {
        Expr::Alias(_)
        | Expr::Column(_)
        | Expr::Literal(..)
        | Expr::BinaryExpr(_)
        | Expr::Not(_)
        | Expr::Negative(_)
        | Expr::IsNull(_)
        | Expr::IsNotNull(_)
        | Expr::Between(_)
        | Expr::InList(_)
        | Expr::Like(_)
        | Expr::Case(_)
        | Expr::Cast(_)
        | Expr::TryCast(_) => false,
        Expr::ScalarFunction(call) => may_be_slow(call.name()) || part.is_volatile_node(),
        Expr::AggregateFunction(call) => !call.params.order_by.is_empty(),
        _ => true,
    };
    expr.exists(|part| Ok(is_unusual(part))).is_ok_and(|found| !found)
}

/// The scan at the bottom of a plan that has a safe shape. A filter above the aggregate is not
/// safe: without the other rules, one that names no column is pushed below it.
fn scan_of(plan: &LogicalPlan) -> Option<&TableScan> {
    match plan {
        LogicalPlan::SubqueryAlias(alias) => scan_of(&alias.input),
        LogicalPlan::Projection(projection) if projection.expr.iter().all(is_plain) => {
            scan_of(&projection.input)
        }
        LogicalPlan::Aggregate(aggregate) => {
            // Other rules remove the groups that are repeated or constant.
            let groups = &aggregate.group_expr;
            let is_safe = groups.iter().chain(&aggregate.aggr_expr).all(is_plain)
                && groups.iter().all(Expr::any_column_refs)
                && groups.iter().map(|group| group.clone().unalias_nested().data).all_unique();
            scan_of_rows(&aggregate.input).filter(|_| is_safe)
        }
        _ => scan_of_rows(plan),
    }
}

/// The scan at the bottom of a chain of projections and filters.
fn scan_of_rows(plan: &LogicalPlan) -> Option<&TableScan> {
    match plan {
        LogicalPlan::TableScan(scan) => Some(scan),
        LogicalPlan::SubqueryAlias(alias) => scan_of_rows(&alias.input),
        LogicalPlan::Projection(projection) if projection.expr.iter().all(is_plain) => {
            scan_of_rows(&projection.input)
        }
        LogicalPlan::Filter(filter) if is_plain(&filter.predicate) => scan_of_rows(&filter.input),
        _ => None,
    }
}

fn apply(
    rule: &dyn OptimizerRule,
    plan: LogicalPlan,
    config: &dyn OptimizerConfig,
) -> Result<LogicalPlan> {
    let rewrite = |plan| rule.rewrite(plan, config);
    Ok(if rule.apply_order().is_some() { plan.transform_down(rewrite)? } else { rewrite(plan)? }
        .data)
}

pub(crate) struct FastPlanner {
    /// The session's settings, with one partition and no rules.
    state: SessionState,
    task: Arc<TaskContext>,
}

impl FastPlanner {
    pub(crate) fn new(session: &SessionState) -> Self {
        let (config, runtime) =
            (session.config().clone().with_target_partitions(1), session.runtime_env().clone());
        let task = TaskContext::new(
            None,
            session.session_id().into(),
            config.clone(),
            HashMap::new(),
            HashMap::new(),
            HashMap::new(),
            HashMap::new(),
            runtime.clone(),
        );
        let state = SessionStateBuilder::new()
            .with_config(config)
            .with_runtime_env(runtime)
            .with_physical_optimizer_rules(Vec::new())
            .build();
        Self { state, task: Arc::new(task) }
    }

    /// The optimised plan, if it is one for [`Self::execute`].
    pub(crate) fn optimise(
        session: &SessionState,
        plan: &LogicalPlan,
    ) -> Result<Option<LogicalPlan>> {
        // A session that splits even small scans does not want them on one thread.
        if (session.config_options().optimizer.repartition_file_min_size as u64) < FIXES_FOR_A_PART
        {
            return Ok(None);
        }
        let Some(provider) = scan_of(plan).and_then(|scan| StoreProvider::behind(&scan.source))
        else {
            return Ok(None);
        };
        let mut plan = session.analyzer().execute_and_check(
            plan.clone(),
            session.config_options(),
            |_, _| (),
        )?;
        let rules: [&dyn OptimizerRule; 4] = [
            &SimplifyExpressions::new(),
            &GuardedPushDownFilter::default(),
            &OptimizeProjections::new(),
            &DistinctIds,
        ];
        for rule in rules {
            plan = apply(rule, plan, session)?;
        }
        let Some(scan) = scan_of(&plan) else { return Ok(None) };
        let fixes = || {
            Ok::<_, crate::Error>(
                Pruner::new(
                    &provider.store.handle().known()?,
                    &provider.filter(&scan.filters),
                    PositionKind::Best,
                )
                .estimate(),
            )
        };
        Ok((provider.job.is_brief() || fixes()? <= FIXES_FOR_A_PART).then_some(plan))
    }

    pub(crate) async fn execute(&self, plan: &LogicalPlan) -> Result<SendableRecordBatchStream> {
        DefaultPhysicalPlanner::default()
            .create_physical_plan(plan, &self.state)
            .await?
            .execute(0, self.task.clone())
    }
}
