//! Columns that DataFusion takes for constant after an outer join has added nulls to them.
//!
//! After `a LEFT JOIN b ON … AND b.kind = 1`, it believes that `b.kind` is always 1, and so drops a
//! sort by it. A barrier on such a join keeps that claim from the nodes above.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec, SortMergeJoinExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use super::barrier::{Barrier, Stops};

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub(crate) struct HideFalseConstants;

impl PhysicalOptimizerRule for HideFalseConstants {
    fn name(&self) -> &str {
        "ppq_hide_false_constants"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let guarded = plan.transform_up(|node| match pads_a_constant(&node) {
            true => Ok(Transformed::yes(Barrier::on(node, Stops::FiltersAndClaims))),
            false => Ok(Transformed::no(node)),
        });
        Ok(guarded?.data)
    }
}

/// Whether a node is a join that pads a side with nulls, and that side has a constant column.
fn pads_a_constant(node: &Plan) -> bool {
    let join_type = (node.downcast_ref::<HashJoinExec>().map(|join| *join.join_type()))
        .or_else(|| node.downcast_ref::<NestedLoopJoinExec>().map(|join| *join.join_type()))
        .or_else(|| node.downcast_ref::<SortMergeJoinExec>().map(SortMergeJoinExec::join_type));
    let sides = node.children();
    let padded = match join_type {
        Some(JoinType::Left) => &sides[1..],
        Some(JoinType::Right) => &sides[..1],
        Some(JoinType::Full) => &sides[..],
        _ => return false,
    };
    padded.iter().any(|side| !side.equivalence_properties().constants().is_empty())
}
