//! Guards columns that DataFusion still treats as constant after an outer join has added nulls to
//! them.
//!
//! Here it believes that `flag` is always 1, though it is null in the rows that found no match, and
//! so it drops the sort:
//!
//! ```sql
//! SELECT flag FROM t LEFT JOIN (SELECT 2 AS n, 1 AS flag) f USING (n) ORDER BY flag
//! ```
//!
//! The same goes for `b.kind` after `a LEFT JOIN b ON … AND b.kind = 1`. The guard puts a
//! [barrier](super::barrier) on such a join, so that the nodes above it are not told that the
//! column is constant.

use std::sync::Arc;

use datafusion::common::JoinType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec, SortMergeJoinExec};
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties};

use super::barrier::{BarrierExec, BarrierKind};

type PlanRef = Arc<dyn ExecutionPlan>;

/// The physical rule that adds those barriers. They stay in the plan, and `EXPLAIN` shows them.
#[derive(Debug)]
pub(super) struct HideFalseConstants;

impl PhysicalOptimizerRule for HideFalseConstants {
    fn name(&self) -> &str {
        "ppq_hide_false_constants"
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: PlanRef, _: &ConfigOptions) -> Result<PlanRef> {
        let guarded = plan.transform_up(|node| {
            if adds_nulls_to_a_constant(&node) {
                Ok(Transformed::yes(BarrierExec::above(node, BarrierKind::FiltersAndClaims)))
            } else {
                Ok(Transformed::no(node))
            }
        })?;
        Ok(guarded.data)
    }
}

/// Whether `node` is a join that pads a side with nulls, and that side has a constant column.
fn adds_nulls_to_a_constant(node: &PlanRef) -> bool {
    let Some(join_type) = join_type_of(node) else { return false };
    let [left, right] = node.children()[..] else { return false };
    match join_type {
        JoinType::Left => has_constant_column(right),
        JoinType::Right => has_constant_column(left),
        JoinType::Full => has_constant_column(left) || has_constant_column(right),
        _ => false,
    }
}

fn join_type_of(node: &PlanRef) -> Option<JoinType> {
    if let Some(join) = node.downcast_ref::<HashJoinExec>() {
        return Some(*join.join_type());
    }
    if let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() {
        return Some(*join.join_type());
    }
    node.downcast_ref::<SortMergeJoinExec>().map(SortMergeJoinExec::join_type)
}

fn has_constant_column(plan: &PlanRef) -> bool {
    !plan.equivalence_properties().constants().is_empty()
}
