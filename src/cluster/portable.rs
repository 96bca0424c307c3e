//! Which plans are known to give the same rows on a cluster as here.
//!
//! Two things can go wrong on the way. DataFusion's wire format leaves out parts of some nodes, such
//! as a window's `FILTER`. And Ballista plans again: it rebuilds the distribution and order of
//! whatever feeds a shuffle, and splits into tasks that share no memory. So this lists the nodes and
//! expressions that survive both, and whatever is not listed stays with the client.

use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::common::JoinType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::config::ConfigOptions;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::physical_plan::ParquetSource;
use datafusion::datasource::source::DataSourceExec;
use datafusion::logical_expr::Volatility;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, CastExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr,
    Literal, NegativeExpr, NotExpr, TryCastExpr,
};
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PartitionMode, SortMergeJoinExec,
};
use datafusion::physical_plan::limit::{GlobalLimitExec, LocalLimitExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::{ExecutionPlan, ExecutionPlanProperties, Partitioning};

use crate::scan::PpqExec;

type Plan = Arc<dyn ExecutionPlan>;

/// Where a node stands in the plan that is sent.
#[derive(Clone, Copy, PartialEq)]
enum Position {
    /// Nothing above it makes Ballista plan it again, so its order and its limit are kept.
    Top,
    /// It is sorted for a merge join, which makes Ballista keep that order.
    BelowMergeJoin,
    /// Ballista may plan it again, or run it once for each task.
    Inside,
}

pub(crate) fn is_portable(plan: &Plan, config: &ConfigOptions) -> bool {
    is_portable_at(Position::Top, plan, config)
}

fn is_portable_at(position: Position, node: &Plan, config: &ConfigOptions) -> bool {
    let Some(below) = position_of_inputs(position, node) else { return false };
    let has_limit = node.fetch().is_some() || node.is::<GlobalLimitExec>();
    (position == Position::Top || !has_limit)
        && has_portable_expressions(node, config)
        && node.children().into_iter().all(|input| is_portable_at(below, input, config))
}

/// The position of a node's inputs, if the node itself may stand at `position`.
fn position_of_inputs(position: Position, node: &Plan) -> Option<Position> {
    use Position::{BelowMergeJoin, Inside, Top};
    if node.is::<PpqExec>() || node.is::<ProjectionExec>() || node.is::<FilterExec>() {
        return Some(position);
    }
    if node.is::<GlobalLimitExec>()
        || node.is::<LocalLimitExec>()
        || node.is::<SortPreservingMergeExec>()
    {
        return (position == Top).then_some(Top);
    }
    if node.is::<SortExec>() {
        return (position != Inside).then_some(Inside);
    }
    if let Some(join) = node.downcast_ref::<SortMergeJoinExec>() {
        return (join.join_type() == JoinType::Inner).then_some(BelowMergeJoin);
    }
    let is_known = if let Some(shuffle) = node.downcast_ref::<RepartitionExec>() {
        matches!(shuffle.partitioning(), Partitioning::Hash(..)) && node.output_ordering().is_none()
    } else if let Some(aggregate) = node.downcast_ref::<AggregateExec>() {
        is_portable_aggregate(aggregate)
    } else if let Some(join) = node.downcast_ref::<HashJoinExec>() {
        // Ballista would give a join in any other mode a partitioning that its parent does not expect.
        *join.partition_mode() == PartitionMode::Partitioned
            && !join.null_aware
            && node.output_ordering().is_none()
    } else if let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() {
        // The partitions of other kinds tell each other, through memory, which rows they matched.
        *join.join_type() == JoinType::Inner && node.output_ordering().is_none()
    } else if let Some(source) = node.downcast_ref::<DataSourceExec>() {
        let is_known_format = source.data_source().is::<MemorySourceConfig>()
            || source.downcast_to_file_source::<ParquetSource>().is_some();
        is_known_format && node.output_ordering().is_none() && node.fetch().is_none()
    } else {
        node.is::<CoalescePartitionsExec>() || node.is::<CrossJoinExec>()
    };
    is_known.then_some(Inside)
}

fn is_portable_aggregate(aggregate: &AggregateExec) -> bool {
    aggregate.limit_options().is_none()
        && !aggregate.group_expr().has_grouping_set()
        && aggregate.aggr_expr().iter().all(|call| {
            // `path` does its own sorting. Others are rewritten to suit the order of their input.
            let needs_no_order = call.order_bys().is_empty() || call.fun().name() == "path";
            needs_no_order && !call.ignore_nulls() && !call.is_reversed()
        })
}

fn has_portable_expressions(node: &Plan, config: &ConfigOptions) -> bool {
    let is_portable = |expr: &Arc<dyn PhysicalExpr>| {
        expr.exists(|part| Ok(!is_portable_expression(part, config))).is_ok_and(|found| !found)
    };
    // A sort with a limit also holds a threshold, which each task finds for itself.
    if let Some(sort) = node.downcast_ref::<SortExec>() {
        return sort.expr().iter().all(|key| is_portable(&key.expr));
    }
    let mut are_portable = true;
    let visited = node.apply_expressions(&mut |expr| {
        are_portable &= is_portable(expr);
        Ok(TreeNodeRecursion::Continue)
    });
    visited.is_ok() && are_portable
}

fn is_portable_expression(expr: &Arc<dyn PhysicalExpr>, config: &ConfigOptions) -> bool {
    if let Some(call) = expr.downcast_ref::<ScalarFunctionExpr>() {
        // A task may run twice. And functions travel by name, so they arrive without a zone.
        return call.fun().signature().volatility != Volatility::Volatile
            && (config.execution.time_zone.is_none() || !may_use_time_zone(call, config));
    }
    expr.is::<Column>()
        || expr.is::<Literal>()
        || expr.is::<BinaryExpr>()
        || expr.is::<NotExpr>()
        || expr.is::<NegativeExpr>()
        || expr.is::<IsNullExpr>()
        || expr.is::<IsNotNullExpr>()
        || expr.is::<InListExpr>()
        || expr.is::<LikeExpr>()
        || expr.is::<CaseExpr>()
        || expr.is::<CastExpr>()
        || expr.is::<TryCastExpr>()
}

/// Whether a function is made anew by a `SET`, or makes a time and may look up the session's zone.
fn may_use_time_zone(call: &ScalarFunctionExpr, config: &ConfigOptions) -> bool {
    let makes_a_time =
        call.data_type(&Schema::empty()).as_ref().map_or(true, DataType::is_temporal);
    makes_a_time
        || call.name() == "to_unixtime"
        || call.fun().inner().with_updated_config(config).is_some()
}
