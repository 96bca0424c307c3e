//! The plumbing that our SQL functions share, so that a function's own file holds only what is
//! particular to it.
//!
//! A call of a table function passes through these files in order:
//!
//! 1. `call_planner` finds the call in `FROM`, and puts its named arguments in their positions.
//! 2. `table_function` evaluates the arguments, finds the store, and asks the function for a job.
//! 3. The function reads its arguments with `args`, which leaves times to `time_values`.
//! 4. The function lists its columns with `output`, and returns a job, usually a `function_job`.
//!    That runs a query or an analysis of `ppq_store`, and turns its rows into Arrow batches.
//!
//! `doc` is the documentation that every function carries. `planar` is the optional last argument
//! of the scalar functions.

mod args;
mod call_planner;
mod doc;
mod function_job;
mod output;
mod planar;
mod table_function;
mod time_values;

pub(super) use self::args::CallArgs;
pub(super) use self::call_planner::TableCallPlanner;
pub(super) use self::doc::FunctionDoc;
pub(super) use self::function_job::{FunctionJob, RunMode};
pub(super) use self::output::OutputColumns;
pub(super) use self::planar::{signature_with_planar, space_of_row};
pub(super) use self::table_function::TableFunction;
