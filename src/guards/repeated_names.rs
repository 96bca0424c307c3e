//! Guards filters that DataFusion would push to the wrong column of a join.
//!
//! Its physical filter pushdown finds a column of a node's input by name. After a join, two columns
//! may well have one name, and a filter on the second then goes to the first. This would lose rows:
//!
//! ```sql
//! SELECT b.n FROM t a RIGHT JOIN t b ON a.n = b.n + 1 WHERE a.n IS NULL AND b.id <> 'x'
//! ```
//!
//! In the same way, the keys of a join with a third table would prune the wrong scan. So while that
//! rule runs, the guard puts a [barrier](super::barrier) above every node that has two columns of
//! the same name.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use itertools::Itertools;

use super::barrier::{BarrierExec, BarrierKind};

type PlanRef = Arc<dyn ExecutionPlan>;

/// Runs one of DataFusion's rules of filter pushdown with the barriers in place, under that rule's
/// name.
#[derive(Debug)]
pub(super) struct PushdownWithBarriers {
    pub pushdown: Arc<dyn PhysicalOptimizerRule + Send + Sync>,
}

impl PhysicalOptimizerRule for PushdownWithBarriers {
    fn name(&self) -> &str {
        self.pushdown.name()
    }

    fn schema_check(&self) -> bool {
        self.pushdown.schema_check()
    }

    fn optimize(&self, plan: PlanRef, config: &ConfigOptions) -> Result<PlanRef> {
        let with_barriers = plan.transform_up(add_barrier_if_names_repeat)?.data;
        let optimised = self.pushdown.optimize(with_barriers, config)?;
        Ok(optimised.transform_up(remove_barrier)?.data)
    }
}

fn add_barrier_if_names_repeat(node: PlanRef) -> Result<Transformed<PlanRef>> {
    if node.schema().fields().iter().map(|field| field.name()).all_unique() {
        return Ok(Transformed::no(node));
    }
    Ok(Transformed::yes(BarrierExec::above(node, BarrierKind::Filters)))
}

/// Removes `node` if it is one of this guard's barriers. Those of the other kind belong to
/// [`outer_joins`](super::outer_joins), and have to stay.
fn remove_barrier(node: PlanRef) -> Result<Transformed<PlanRef>> {
    match node.downcast_ref::<BarrierExec>() {
        Some(barrier) if barrier.kind == BarrierKind::Filters => {
            Ok(Transformed::yes(barrier.input.clone()))
        }
        _ => Ok(Transformed::no(node)),
    }
}
