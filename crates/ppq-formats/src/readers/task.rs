//! The unit of reading that threads share out.

use ppq_error::Result;

use super::table::TableSink;

/// Reads one stretch of one input, and gives its tables to a sink. It may run on any thread.
pub(super) type ReadTask = Box<dyn FnOnce(TableSink<'_>) -> Result<()> + Send>;

/// The tasks of one input, in the order of its rows. Taking the next may itself read the input.
pub(super) type ReadTasks = Box<dyn Iterator<Item = Result<ReadTask>> + Send>;
