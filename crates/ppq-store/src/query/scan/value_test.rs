//! A condition on the values of one extra column, which the store applies without understanding it.
//!
//! The caller evaluates it, so that a value passes here exactly if it would in the caller's own
//! filter. The store chooses what to ask about: rows, runs of equal rows, the texts of a dictionary,
//! or the ends of a range.

use std::fmt::Debug;
use std::sync::Arc;

use arrow::array::ArrayRef;
use arrow::buffer::BooleanBuffer;
use ppq_error::Result;

/// Tests values of one column's type. It must not fail for any value, since it is also asked about
/// rows that other conditions leave out.
pub trait ValueTest: Debug + Send + Sync {
    /// Whether each of `values` passes. They may be null.
    fn passes(&self, values: &ArrayRef) -> Result<BooleanBuffer>;

    /// For each pair, whether some value from the `least` to the `greatest` may pass. It is false only
    /// if none does. Floats are in their total order, and what is said of a pair of nulls is ignored.
    fn may_pass_between(&self, least: &ArrayRef, greatest: &ArrayRef) -> Result<BooleanBuffer>;
}

/// A test of one column.
#[derive(Clone, Debug)]
pub struct ColumnCondition {
    /// The column, counted from the first extra one.
    pub extra_index: usize,
    /// What its values must pass.
    pub test: Arc<dyn ValueTest>,
}
