//! Lets a join by a range of time or by place prune the scan on its large side.
//!
//! DataFusion does that itself only for equal keys, and on a cluster not at all. This rule for physical
//! plans puts a [`JoinSideExec`] on the side that a join reads first, and gives the scan on its other
//! side the join's conditions in terms of its own columns.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column as LogicalColumn, JoinSide as Side, JoinType, NullEquality};
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, Operator, binary_expr, cast, lit};
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column, Literal};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr, split_conjunction};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::utils::JoinFilter;
use datafusion::physical_plan::joins::{HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::recursive_query::RecursiveQueryExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{
    ExecutionPlan, ExecutionPlanProperties, replace_children_if_necessary,
};

use crate::scan::{JoinSide, JoinSideExec, PpqExec, SideOperands};

type PlanRef = Arc<dyn ExecutionPlan>;
type ExprRef = Arc<dyn PhysicalExpr>;

/// The rule. It comes after all of DataFusion's, which know nothing of its node.
#[derive(Debug)]
pub(crate) struct PruneJoins {
    /// Whether it also serves the joins that have nothing but equal keys.
    pub serves_every_join: bool,
}

impl PruneJoins {
    pub(crate) const NAME: &str = "ppq_prune_joins";
}

impl PhysicalOptimizerRule for PruneJoins {
    fn name(&self) -> &str {
        Self::NAME
    }

    fn schema_check(&self) -> bool {
        true
    }

    fn optimize(&self, plan: PlanRef, config: &ConfigOptions) -> Result<PlanRef> {
        let is_enabled =
            self.serves_every_join || config.optimizer.enable_join_dynamic_filter_pushdown;
        // A recursive query runs its joins again and again, on other rows each time.
        if !is_enabled || plan.exists(|node| Ok(node.is::<RecursiveQueryExec>()))? {
            return Ok(plan);
        }
        let pruned = plan.transform_up(|node| match PrunableJoin::of(&node) {
            Some(join) if self.serves_every_join || join.filter.is_some() => {
                let sides = join.pruning_sides()?;
                replace_children_if_necessary(node, sides).map(Transformed::yes)
            }
            _ => Ok(Transformed::no(node)),
        })?;
        Ok(pruned.data)
    }
}

/// A join that reads its left side first, and has no use for a row of a store on its right that
/// matches nothing.
struct PrunableJoin<'a> {
    left: &'a PlanRef,
    right: &'a PlanRef,
    equal_keys: &'a [(ExprRef, ExprRef)],
    /// Whether a null key matches another, as with `IS NOT DISTINCT FROM` and `INTERSECT`.
    matches_nulls: bool,
    filter: Option<&'a JoinFilter>,
}

impl<'a> PrunableJoin<'a> {
    fn of(node: &'a PlanRef) -> Option<Self> {
        use JoinType::{Inner, Left, LeftAnti, LeftMark, LeftSemi, RightSemi};
        let (join_type, join) = if let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() {
            (
                join.join_type(),
                Self {
                    left: join.left(),
                    right: join.right(),
                    equal_keys: &[],
                    matches_nulls: false,
                    filter: join.filter(),
                },
            )
        } else {
            let join = node.downcast_ref::<HashJoinExec>().filter(|join| !join.null_aware)?;
            (
                join.join_type(),
                Self {
                    left: join.left(),
                    right: join.right(),
                    equal_keys: join.on(),
                    matches_nulls: join.null_equality() == NullEquality::NullEqualsNull,
                    filter: join.filter(),
                },
            )
        };
        let drops_unmatched =
            matches!(join_type, Inner | Left | LeftSemi | LeftAnti | LeftMark | RightSemi);
        (drops_unmatched && leads_to_scan(join.right)).then_some(join)
    }

    /// The join's two inputs, of which the first now prunes the second if any condition lets it.
    fn pruning_sides(&self) -> Result<Vec<PlanRef>> {
        let mut operands = SideOperands::default();
        let mut conditions = Vec::new();
        for (left_key, right_key) in self.equal_keys.iter().filter(|(key, _)| !is_volatile(key)) {
            // `=` would rule out the rows whose key is null.
            if self.matches_nulls && right_key.nullable(&self.right.schema())? {
                continue;
            }
            if let Some(key) = in_terms_of_scan(right_key, self.right) {
                conditions.push(binary_expr(
                    key,
                    Operator::Eq,
                    operands.placeholder_for(left_key.clone()),
                ));
            }
        }
        if let Some(filter) = self.filter {
            for condition in split_conjunction(filter.expression()) {
                conditions.extend(self.with_placeholders(condition, filter, &mut operands));
            }
        }
        if conditions.is_empty() {
            return Ok(vec![self.left.clone(), self.right.clone()]);
        }
        let partitions = beneath_shuffles(self.left).output_partitioning().partition_count();
        let side = Arc::new(JoinSide::new(conditions, operands, partitions));
        let right =
            self.right.clone().transform_up(|node| match node.downcast_ref::<PpqExec>() {
                Some(scan) => {
                    Ok(Transformed::yes(Arc::new(scan.pruned_by(side.clone())) as PlanRef))
                }
                None => Ok(Transformed::no(node)),
            })?;
        Ok(vec![with_recorder(self.left, side)?, right.data])
    }

    /// A part of the join's `filter` in terms of the scan's columns, with a placeholder for each
    /// largest operand that comes from the left side alone.
    fn with_placeholders(
        &self,
        expr: &ExprRef,
        filter: &JoinFilter,
        operands: &mut SideOperands,
    ) -> Option<Expr> {
        let source_of = |column: &Column| filter.column_indices().get(column.index());
        let columns = collect_columns(expr);
        let is_left = |column| source_of(column).is_some_and(|source| source.side == Side::Left);
        if !columns.is_empty() && columns.iter().all(is_left) && !is_volatile(expr) {
            let on_left_rows = expr.clone().transform_up(|part| {
                let Some(source) = part.downcast_ref::<Column>().and_then(source_of) else {
                    return Ok(Transformed::no(part));
                };
                let column =
                    Column::new(self.left.schema().field(source.index).name(), source.index);
                Ok(Transformed::yes(Arc::new(column) as ExprRef))
            });
            return Some(operands.placeholder_for(on_left_rows.ok()?.data));
        }
        if let Some(column) = expr.downcast_ref::<Column>() {
            return column_in_terms_of_scan(source_of(column)?.index, self.right);
        }
        to_logical(expr, &mut |operand| self.with_placeholders(operand, filter, operands))
    }
}

/// Whether `node` only moves rows between partitions.
fn is_shuffle(node: &PlanRef) -> bool {
    (node.is::<RepartitionExec>() || node.is::<CoalescePartitionsExec>()) && node.fetch().is_none()
}

fn beneath_shuffles(plan: &PlanRef) -> &PlanRef {
    if is_shuffle(plan) { beneath_shuffles(plan.children()[0]) } else { plan }
}

/// Records the rows of `plan` beneath its shuffles. No partition of a shuffle ends before all its input
/// has been read, so the recording is whole before the join asks for any row of its other side.
fn with_recorder(plan: &PlanRef, side: Arc<JoinSide>) -> Result<PlanRef> {
    if !is_shuffle(plan) {
        return Ok(Arc::new(JoinSideExec { input: plan.clone(), side }));
    }
    replace_children_if_necessary(plan.clone(), vec![with_recorder(plan.children()[0], side)?])
}

/// Whether `plan` is a scan of a store, beneath nothing that depends on which other rows there are.
fn leads_to_scan(plan: &PlanRef) -> bool {
    if let Some(scan) = plan.downcast_ref::<PpqExec>() {
        return scan.request.limit.is_none();
    }
    let is_row_by_row = plan.is::<ProjectionExec>() || plan.is::<FilterExec>() || is_shuffle(plan);
    is_row_by_row && plan.fetch().is_none() && leads_to_scan(plan.children()[0])
}

/// An expression on the rows of `plan`, as one on the columns of the scan that it leads to.
fn in_terms_of_scan(expr: &ExprRef, plan: &PlanRef) -> Option<Expr> {
    match expr.downcast_ref::<Column>() {
        Some(column) => column_in_terms_of_scan(column.index(), plan),
        None => to_logical(expr, &mut |operand| in_terms_of_scan(operand, plan)),
    }
}

fn column_in_terms_of_scan(index: usize, plan: &PlanRef) -> Option<Expr> {
    if plan.is::<PpqExec>() {
        return Some(
            LogicalColumn::new_unqualified(plan.schema().fields().get(index)?.name()).into(),
        );
    }
    let input = *plan.children().first()?;
    if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        return in_terms_of_scan(&projection.expr().get(index)?.expr, input);
    }
    match plan.downcast_ref::<FilterExec>().and_then(|filter| filter.projection().as_ref()) {
        Some(kept_columns) => column_in_terms_of_scan(*kept_columns.get(index)?, input),
        None => column_in_terms_of_scan(index, input),
    }
}

/// `expr` as a logical expression, if the index could understand it. `convert` does its operands.
fn to_logical(expr: &ExprRef, convert: &mut dyn FnMut(&ExprRef) -> Option<Expr>) -> Option<Expr> {
    if let Some(literal) = expr.downcast_ref::<Literal>() {
        return Some(lit(literal.value().clone()));
    }
    if let Some(binary) = expr.downcast_ref::<BinaryExpr>() {
        return Some(binary_expr(convert(binary.left())?, *binary.op(), convert(binary.right())?));
    }
    if let Some(cast_expr) = expr.downcast_ref::<CastExpr>() {
        return Some(cast(convert(cast_expr.expr())?, cast_expr.cast_type().clone()));
    }
    let call = expr.downcast_ref::<ScalarFunctionExpr>()?;
    let args = call.args().iter().map(convert).collect::<Option<_>>()?;
    Some(Expr::ScalarFunction(ScalarFunction::new_udf(Arc::new(call.fun().clone()), args)))
}
