//! Decides what of a query goes to the cluster.
//!
//! Each largest part of the plan that reads a store and is [portable](super::portable) becomes a
//! query of its own on the cluster. A scan always is. The rest of the plan runs in the client.

use std::sync::Arc;

use ballista::prelude::SessionConfigExt;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_expr::expressions::UnKnownColumn;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, Partitioning};
use datafusion::prelude::SessionContext;

use super::LARGEST_MESSAGE;
use super::address::Address;
use super::client::Client;
use super::parts::PartsExec;
use super::portable::is_portable;
use super::remote::ClusterExec;
use crate::scan::PpqExec;

/// The client does not know the cluster's size. `SET datafusion.execution.target_partitions` does.
const PARTITIONS: usize = 16;

type Plan = Arc<dyn ExecutionPlan>;

/// Has a context send its queries on stores to a cluster from now on.
pub(crate) async fn connect(context: &SessionContext, scheduler: &Address) -> crate::Result<()> {
    let rule = Arc::new(ToCluster(Client::connect(scheduler).await?));
    let state = context.state_ref();
    let mut state = state.write();
    let config = state.config().clone().upgrade_for_ballista().with_target_partitions(PARTITIONS);
    // Ballista would broadcast a small side of a join, which breaks a second join on the same key.
    *state.config_mut() = config
        .with_ballista_grpc_client_max_message_size(LARGEST_MESSAGE)
        .with_ballista_broadcast_join_threshold_bytes(0);
    let optimizer = &mut state.config_mut().options_mut().optimizer;
    // Ballista would make a join of a scalar subquery, in which a second row is no error.
    optimizer.enable_physical_uncorrelated_scalar_subquery = true;
    // Ballista prefers merge joins, which cannot compare times and lose rows of some outer joins.
    // Hash joins take their place, always partitioned.
    optimizer.prefer_hash_join = true;
    optimizer.hash_join_single_partition_threshold = 0;
    optimizer.hash_join_single_partition_threshold_rows = 0;
    // An aggregate that is given a limit could not be sent.
    optimizer.enable_topk_aggregation = false;
    optimizer.enable_distinct_aggregation_soft_limit = false;
    *state = SessionStateBuilder::new_from_existing(state.clone())
        .with_physical_optimizer_rule(rule)
        .build();
    Ok(())
}

/// The last rule that a plan goes through.
#[derive(Debug)]
struct ToCluster(Client);

impl PhysicalOptimizerRule for ToCluster {
    fn name(&self) -> &str {
        "ppq_to_cluster"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if !plan.exists(|node| Ok(node.is::<PpqExec>()))? {
            return Ok(plan);
        }
        if can_end_a_query(&plan) && is_portable(&plan, config) {
            return self.send(plan);
        }
        Ok(plan.map_children(|input| self.optimize(input, config).map(Transformed::yes))?.data)
    }
}

impl ToCluster {
    /// A plan that gives the same rows from the cluster, partitioned as its parent expects.
    fn send(&self, plan: Plan) -> Result<Plan> {
        let partitioning = plan.output_partitioning().clone();
        let with_parts = plan.transform_up(|node| match node.downcast_ref::<PpqExec>() {
            Some(scan) => Ok(Transformed::yes(Arc::new(PartsExec::of(scan)?) as Plan)),
            None => Ok(Transformed::no(node)),
        });
        let results = Arc::new(ClusterExec::new(self.0.clone(), with_parts?.data));
        let partitioning = match partitioning {
            _ if partitioning.partition_count() == 1 => return Ok(results),
            // A key that was projected away is one that no parent can rely on.
            Partitioning::Hash(keys, count)
                if !keys.iter().any(|key| key.is::<UnKnownColumn>()) =>
            {
                Partitioning::Hash(keys, count)
            }
            other => Partitioning::RoundRobinBatch(other.partition_count()),
        };
        Ok(Arc::new(RepartitionExec::try_new(results, partitioning)?))
    }
}

/// Results arrive as one partition. That would lose the orders of several, and waste a shuffle.
fn can_end_a_query(plan: &Plan) -> bool {
    let has_several_orders =
        plan.output_ordering().is_some() && plan.output_partitioning().partition_count() > 1;
    !has_several_orders && !plan.is::<RepartitionExec>()
}
