//! Tells a scan when only its distinct ids matter, as in "how many objects were ever here".

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};
use ppq_store::format::StoreSchema;

use crate::scan::{JobRecipe, StoreProvider};

#[derive(Debug)]
pub(crate) struct DistinctIds;

impl OptimizerRule for DistinctIds {
    fn name(&self) -> &str {
        "ppq_distinct_ids"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::BottomUp)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let LogicalPlan::Aggregate(aggregate) = &plan else { return Ok(Transformed::no(plan)) };
        let LogicalPlan::TableScan(scan) = &*aggregate.input else {
            return Ok(Transformed::no(plan));
        };
        let ignores_repeats = |expr: &Expr| matches!(expr.clone().unalias(), Expr::AggregateFunction(call) if call.params.distinct);
        let applies = scan.projection.as_deref() == Some(&[StoreSchema::ID])
            && scan.fetch.is_none()
            && aggregate.aggr_expr.iter().all(ignores_repeats)
            && !aggregate.group_expr.iter().chain(&aggregate.aggr_expr).any(Expr::is_volatile);
        let provider = applies.then(|| StoreProvider::behind(&scan.source)).flatten();
        let Some((job, provider)) =
            provider.and_then(|provider| Some((provider.job.for_distinct_ids()?, provider)))
        else {
            return Ok(Transformed::no(plan));
        };
        let (mut aggregate, mut scan) = (aggregate.clone(), scan.clone());
        let recipe = JobRecipe { distinct_ids: true, ..provider.recipe };
        scan.source = provider_as_source(Arc::new(StoreProvider { job, recipe, ..provider }));
        aggregate.input = Arc::new(LogicalPlan::TableScan(scan));
        Ok(Transformed::yes(LogicalPlan::Aggregate(aggregate)))
    }
}
