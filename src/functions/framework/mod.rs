//! DOC

mod args;
mod calls;
mod output;
mod table_function;

pub(crate) use self::args::Args;
pub(crate) use self::calls::Calls;
pub(crate) use self::output::{Effort, Output};
pub(crate) use self::table_function::TableFunction;
