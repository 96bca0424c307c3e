//! The scan: the table's rows that pass a filter, as Arrow columns.
//!
//! The caller says what it wants in a [`ScanSpec`], and takes the pruner's candidate blocks through
//! three steps:
//!
//! 1. A [`SegmentBatcher`] chooses their segments, and makes `batches` that decode well together.
//! 2. [`Selection::new`] decodes a batch, and finds the rows that pass. The `row_filter` says which
//!    columns that takes besides those that were asked for, and then tests the rows.
//! 3. [`Selection::into_columns`] makes the Arrow columns of those rows.
//!
//! Rows come in the order of the blocks, and within a block by object and then time.

mod batches;
mod row_filter;
mod scan_spec;
mod selection;

pub use self::batches::{SegmentBatch, SegmentBatcher};
pub use self::scan_spec::ScanSpec;
pub use self::selection::Selection;
