//! Filters that DataFusion pushes to the wrong column of a join.
//!
//! Its physical filter pushdown finds a column of a node's input by name. After a join, two columns
//! may well be called `id`, and a filter on the second then goes to the first. That loses the rows
//! of `a RIGHT JOIN b … WHERE a.id IS NULL`, and has a third table's keys prune the wrong scan. So while
//! that rule runs, a barrier stands on every node whose columns repeat a name.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use itertools::Itertools;

use super::barrier::{Barrier, Stops};

type Plan = Arc<dyn ExecutionPlan>;

/// One of DataFusion's rules of filter pushdown.
#[derive(Debug)]
pub(crate) struct WithBarriers(pub Arc<dyn PhysicalOptimizerRule + Send + Sync>);

impl PhysicalOptimizerRule for WithBarriers {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let barred = plan.transform_up(|node| {
            if node.schema().fields().iter().map(|field| field.name()).all_unique() {
                return Ok(Transformed::no(node));
            }
            Ok(Transformed::yes(Barrier::on(node, Stops::Filters)))
        })?;
        let optimised = self.0.optimize(barred.data, config)?;
        let unbarred = optimised.transform_up(|node| match node.downcast_ref::<Barrier>() {
            Some(Barrier { input, stops: Stops::Filters, .. }) => {
                Ok(Transformed::yes(input.clone()))
            }
            _ => Ok(Transformed::no(node)),
        });
        Ok(unbarred?.data)
    }
}
