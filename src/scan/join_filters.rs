//! Lets a hash join prune the scan that it probes with.
//!
//! Once a join has read its small side, it writes that side's keys into a dynamic filter, and only
//! then asks the scan for rows. The join still tests every row, so this changes speed only.

use std::fmt;
use std::sync::{Arc, OnceLock};

use datafusion::common::{Column as ColumnName, ScalarValue};
use datafusion::config::ConfigOptions;
use datafusion::logical_expr::{Expr, Operator, binary_expr, cast, lit};
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, CastExpr, Column, DynamicFilterPhysicalExpr, InListExpr, Literal,
};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use futures::FutureExt;
use itertools::Itertools;
use ppq_store::query::IndexFilter;

use super::job::ScanJob;
use super::pushdown::Columns;

/// Up to this many keys of several columns are looked up one by one, and more column by column.
const MAX_TUPLES: usize = 128;

/// Has joins list up to 10,000 keys. Past its limits a join tells only their range, which says
/// nothing of ids, and the default limit in bytes counts a batch's spare capacity too.
pub(crate) fn list_more_keys(config: &mut ConfigOptions) {
    config.optimizer.hash_join_inlist_pushdown_max_distinct_values = 10_000;
    config.optimizer.hash_join_inlist_pushdown_max_size = 4 << 20;
}

type Condition = Arc<dyn PhysicalExpr>;

/// The dynamic filters on one scan.
#[derive(Debug)]
pub(crate) struct Joins {
    pub conditions: Vec<Condition>,
    settled: OnceLock<IndexFilter>,
}

impl Joins {
    /// Those of `conditions` that are dynamic and about a column that the index knows, if any.
    pub(crate) fn of<'a>(
        conditions: impl Iterator<Item = &'a Condition>,
        job: &dyn ScanJob,
    ) -> Option<Arc<Self>> {
        let is_indexed = |column: &Column| {
            let (schema, pushable) = (job.schema(), job.pushable());
            let mut indexed = pushable
                .id
                .into_iter()
                .chain(pushable.other_id)
                .chain(pushable.ts)
                .chain(pushable.place.into_iter().flatten());
            indexed.any(|index| schema.field(index).name() == column.name())
        };
        let conditions: Vec<Condition> = conditions
            .filter(|condition| condition.is::<DynamicFilterPhysicalExpr>())
            .filter(|condition| collect_columns(condition).iter().any(is_indexed))
            .cloned()
            .collect();
        (!conditions.is_empty()).then(|| Arc::new(Self { conditions, settled: OnceLock::new() }))
    }

    /// What the filters say when the scan's first part starts. The parts share out what is left
    /// after pruning, so all must go by the same filter, or rows would be lost or repeated.
    pub(crate) fn settle(&self, job: &dyn ScanJob) -> &IndexFilter {
        self.settled.get_or_init(|| {
            let columns = Columns { schema: &job.schema(), pushable: job.pushable() };
            all(self.conditions.iter().map(|condition| read(columns, condition)))
        })
    }
}

impl fmt::Display for Joins {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.settled.get() {
            Some(filter) => filter.fmt(f),
            None => f.write_str("pending"),
        }
    }
}

fn all(filters: impl Iterator<Item = IndexFilter>) -> IndexFilter {
    filters.fold(IndexFilter::all(), |all, filter| all.and(&filter))
}

fn any(filters: impl Iterator<Item = IndexFilter>) -> IndexFilter {
    IndexFilter::any(filters.flat_map(|filter| filter.windows))
}

/// A filter that lets through every row that `condition` does.
fn read(columns: Columns, condition: &Condition) -> IndexFilter {
    understand(columns, condition).unwrap_or_else(IndexFilter::all)
}

fn understand(columns: Columns, condition: &Condition) -> Option<IndexFilter> {
    let read = |condition: &Condition| read(columns, condition);
    if let Some(dynamic) = condition.downcast_ref::<DynamicFilterPhysicalExpr>() {
        // Sorts and aggregates make dynamic filters too, which stay open while they read.
        tokio::task::unconstrained(dynamic.wait_complete()).now_or_never()?;
        return Some(read(&dynamic.current().ok()?));
    }
    if let Some(case) = condition.downcast_ref::<CaseExpr>() {
        // A partitioned join has a branch for each partition.
        let branches = case.when_then_expr().iter().map(|(_, then)| then);
        return Some(any(branches.chain(case.else_expr()).map(read)));
    }
    if let Some(list) = condition.downcast_ref::<InListExpr>() {
        return (!list.negated()).then(|| among(columns, list))?;
    }
    let Some(binary) = condition.downcast_ref::<BinaryExpr>() else {
        return Some(columns.read(&operand(condition)?).filter);
    };
    let sides = [binary.left(), binary.right()];
    Some(match *binary.op() {
        Operator::And => all(sides.into_iter().map(read)),
        Operator::Or => any(sides.into_iter().map(read)),
        op => columns.read(&binary_expr(operand(sides[0])?, op, operand(sides[1])?)).filter,
    })
}

/// A column or a constant, or a cast of one, as it would be in a query.
fn operand(expr: &Condition) -> Option<Expr> {
    if let Some(column) = expr.downcast_ref::<Column>() {
        return Some(ColumnName::new_unqualified(column.name()).into());
    }
    if let Some(literal) = expr.downcast_ref::<Literal>() {
        return Some(lit(literal.value().clone()));
    }
    let expr = expr.downcast_ref::<CastExpr>()?;
    Some(cast(operand(expr.expr())?, expr.cast_type().clone()))
}

/// `key IN (…)`, where a key of several columns is a struct.
fn among(columns: Columns, list: &InListExpr) -> Option<IndexFilter> {
    let values = list.list().iter().map(|item| Some(item.downcast_ref::<Literal>()?.value()));
    let (keys, rows): (&[Condition], Option<Vec<Vec<ScalarValue>>>) =
        match list.expr().downcast_ref::<ScalarFunctionExpr>() {
            Some(call) if call.name() == "struct" => {
                (call.args(), values.map(|value| fields(value?)).collect())
            }
            _ => (
                std::slice::from_ref(list.expr()),
                values.map(|value| Some(vec![value?.clone()])).collect(),
            ),
        };
    let rows = rows?;
    let by_column = |rows: &[Vec<ScalarValue>]| {
        all(keys.iter().enumerate().filter_map(|(place, key)| {
            // No id, time or coordinate is null.
            let values = rows.iter().filter_map(|row| row.get(place)).filter(|v| !v.is_null());
            let values = values.unique().cloned().map(lit).collect();
            Some(columns.read(&operand(key)?.in_list(values, false)).filter)
        }))
    };
    Some(if keys.len() > 1 && rows.len() <= MAX_TUPLES {
        any(rows.chunks(1).map(by_column))
    } else {
        by_column(&rows)
    })
}

fn fields(tuple: &ScalarValue) -> Option<Vec<ScalarValue>> {
    let ScalarValue::Struct(tuple) = tuple else { return None };
    tuple.columns().iter().map(|field| ScalarValue::try_from_array(field, 0).ok()).collect()
}
