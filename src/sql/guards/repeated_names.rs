//! Filters that DataFusion pushes to the wrong column of a join.
//!
//! Its physical filter pushdown finds a column of a node's input by name. After a join, two columns
//! may well be called `id`, and a filter on the second then goes to the first. That loses the rows
//! of `a RIGHT JOIN b … WHERE a.id IS NULL`, and has a third table's keys prune the wrong scan. So while
//! that rule runs, a barrier stands on every node whose columns repeat a name.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_optimizer::filter_pushdown::FilterPushdown;
use datafusion::physical_optimizer::optimizer::PhysicalOptimizer;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};
use itertools::Itertools;

type Plan = Arc<dyn ExecutionPlan>;
type Rule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// DataFusion's physical optimiser rules, with its filter pushdown guarded.
pub(in crate::sql) fn physical_optimizer_rules() -> Vec<Rule> {
    let pushdowns = [FilterPushdown::new(), FilterPushdown::new_post_optimization()];
    let guarded = |rule: Rule| -> Rule {
        let is_pushdown = pushdowns.iter().any(|pushdown| pushdown.name() == rule.name());
        if is_pushdown { Arc::new(WithBarriers(rule)) } else { rule }
    };
    PhysicalOptimizer::new().rules.into_iter().map(guarded).collect()
}

#[derive(Debug)]
struct WithBarriers(Rule);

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
            Ok(Transformed::yes(Arc::new(Barrier(node)) as Plan))
        })?;
        let optimised = self.0.optimize(barred.data, config)?;
        let unbarred = optimised.transform_up(|node| match node.downcast_ref::<Barrier>() {
            Some(barrier) => Ok(Transformed::yes(barrier.0.clone())),
            None => Ok(Transformed::no(node)),
        });
        Ok(unbarred?.data)
    }
}

/// Gives its input's rows. Like any node that does not say otherwise, it lets no filter through.
#[derive(Debug)]
struct Barrier(Plan);

impl DisplayAs for Barrier {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Barrier {
    fn name(&self) -> &str {
        "BarrierExec"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.0.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.0]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self(children.pop().unwrap_or_else(|| self.0.clone()))))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.0.execute(partition, context)
    }
}
