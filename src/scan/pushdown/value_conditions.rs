//! Conditions on extra columns, which the table's scan applies itself.
//!
//! The store asks them about dictionaries, runs and ranges, and so decodes little. They stay
//! DataFusion's own expressions, so a value passes exactly if it would pass a filter above the scan.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::buffer::BooleanBuffer;
use datafusion::arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::catalog::Session;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::TreeNode;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::unnormalize_col;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{Expr, Operator, Volatility};
use datafusion::physical_expr::PhysicalExpr;
use ppq_store::format::StoreSchema;
use ppq_store::query::{ColumnCondition, ValueTest};

use super::operands::JobColumns;
use super::range_test::{RangeTest, is_widening, rows_that_pass};

/// Functions that give a result for every value of their types.
const INFALLIBLE_FUNCTIONS: [&str; 6] =
    ["contains", "ends_with", "isnan", "lower", "starts_with", "upper"];

/// All that a query asks of one extra column.
#[derive(Debug)]
pub(crate) struct ValueCondition {
    /// The column's index in the table.
    pub column: usize,
    /// The schema of that column alone.
    pub schema: SchemaRef,
    /// The condition, on batches of that schema.
    pub expr: Arc<dyn PhysicalExpr>,
    range_test: RangeTest,
}

impl ValueCondition {
    pub(crate) fn new(column: usize, schema: SchemaRef, expr: Arc<dyn PhysicalExpr>) -> Arc<Self> {
        let range_test = RangeTest::of(&expr, schema.field(0).data_type());
        Arc::new(Self { column, schema, expr, range_test })
    }

    /// The condition as the store takes it.
    pub(crate) fn for_store(self: &Arc<Self>) -> ColumnCondition {
        ColumnCondition { extra_index: self.column - StoreSchema::FIRST_EXTRA, test: self.clone() }
    }

    fn batch_of(&self, values: &ArrayRef) -> crate::Result<RecordBatch> {
        Ok(RecordBatch::try_new(self.schema.clone(), vec![values.clone()])?)
    }
}

impl ValueTest for ValueCondition {
    fn passes(&self, values: &ArrayRef) -> crate::Result<BooleanBuffer> {
        Ok(rows_that_pass(&self.expr, &self.batch_of(values)?)?)
    }

    fn may_pass_between(
        &self,
        least: &ArrayRef,
        greatest: &ArrayRef,
    ) -> crate::Result<BooleanBuffer> {
        Ok(self.range_test.may_pass(&self.batch_of(least)?, &self.batch_of(greatest)?)?)
    }
}

impl fmt::Display for ValueCondition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.expr.fmt_sql(f)
    }
}

/// Whether the scan will apply a `condition` itself. It must be on one extra column alone, and must
/// not fail for any value, since it is tried on values that other conditions leave out.
pub(in crate::scan) fn is_value_condition(columns: &JobColumns, condition: &Expr) -> bool {
    sole_extra_column(columns, condition).is_some_and(|column| {
        let column_type = columns.schema.field(column).data_type();
        matches!(condition.exists(|part| Ok(!is_infallible(part, column_type))), Ok(false))
    })
}

/// Those of a scan's `conditions` that are on one extra column, combined for each column.
///
/// It takes them whatever their form. DataFusion may have rewritten one since it was accepted, and
/// no longer tests it.
pub(in crate::scan) fn value_conditions(
    columns: &JobColumns,
    conditions: &[Expr],
    state: &dyn Session,
) -> Result<Vec<Arc<ValueCondition>>> {
    let mut by_column: BTreeMap<usize, Vec<Expr>> = BTreeMap::new();
    for condition in conditions {
        if let Some(column) = sole_extra_column(columns, condition) {
            by_column.entry(column).or_default().push(unnormalize_col(condition.clone()));
        }
    }
    let mut combined = Vec::new();
    for (column, conditions) in by_column {
        let Some(condition) = conjunction(conditions) else { continue };
        let schema = Arc::new(Schema::new([columns.schema.fields()[column].clone()]));
        let expr = state.create_physical_expr(condition, &DFSchema::try_from(schema.clone())?)?;
        combined.push(ValueCondition::new(column, schema, expr));
    }
    Ok(combined)
}

/// The index of the extra column that `condition` is about, if it names just that one and the job
/// can test it.
fn sole_extra_column(columns: &JobColumns, condition: &Expr) -> Option<usize> {
    let mut names = condition.column_refs().into_iter().map(|column| &column.name);
    let name = names.next()?;
    let index = columns.schema.index_of(name).ok()?;
    let is_extra = (StoreSchema::FIRST_EXTRA..columns.indexed.extras_end).contains(&index);
    (is_extra && names.all(|other| other == name)).then_some(index)
}

/// Whether the outermost operation of `expr` has a result whatever its operands are.
fn is_infallible(expr: &Expr, column_type: &DataType) -> bool {
    use Operator::*;
    let is_literal = |expr: &Expr| matches!(expr, Expr::Literal(..));
    match expr {
        Expr::Column(_) | Expr::Literal(..) | Expr::Not(_) | Expr::Between(_) | Expr::InList(_) => {
            true
        }
        Expr::IsNull(_) | Expr::IsNotNull(_) | Expr::IsUnknown(_) | Expr::IsNotUnknown(_) => true,
        Expr::IsTrue(_) | Expr::IsNotTrue(_) | Expr::IsFalse(_) | Expr::IsNotFalse(_) => true,
        Expr::Like(like) => is_literal(&like.pattern),
        Expr::BinaryExpr(binary) => match binary.op {
            Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom | And | Or => {
                true
            }
            RegexMatch | RegexIMatch | RegexNotMatch | RegexNotIMatch => is_literal(&binary.right),
            _ => false,
        },
        Expr::Cast(cast) => {
            matches!(*cast.expr, Expr::Column(_))
                && is_widening(column_type, cast.field.data_type())
        }
        Expr::ScalarFunction(call) => {
            INFALLIBLE_FUNCTIONS.contains(&call.name())
                && call.func.signature().volatility == Volatility::Immutable
        }
        _ => false,
    }
}
