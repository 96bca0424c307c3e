//! Our SQL functions, one to a file, and how DataFusion is told of them.

mod args;
mod calls;
mod cell_bounds;
mod distance_m;
mod encounters;
mod frechet_m;
mod legs;
mod nearest;
mod output;
mod parts;
mod path;
mod positions_at;
mod predict;
mod recipe;
#[cfg(test)]
mod reference;
mod resample;
mod st;
mod stops;
mod strq;
mod summary;
mod table_function;
mod tpq;
mod trips;
mod visits;

use std::sync::Arc;

use datafusion::logical_expr::{DocSection, Documentation};
use datafusion::prelude::SessionContext;

use self::calls::Calls;
use self::table_function::TableFunction;
use crate::Result;

/// What the REPL, the reference and `SHOW FUNCTIONS` say of a function.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FunctionDoc {
    pub name: &'static str,
    pub syntax: &'static str,
    pub description: &'static str,
    /// A query on the table `harbour` of the bundled sample.
    pub example: &'static str,
}

impl FunctionDoc {
    fn for_datafusion(&self) -> Documentation {
        Documentation::builder(DocSection::default(), self.description, self.syntax)
            .with_sql_example(self.example)
            .build()
    }
}

const TABLE_FUNCTIONS: &[TableFunction] = &[
    strq::FUNCTION,
    tpq::FUNCTION,
    positions_at::FUNCTION,
    summary::FUNCTION,
    predict::FUNCTION,
    legs::FUNCTION,
    trips::FUNCTION,
    stops::FUNCTION,
    visits::FUNCTION,
    nearest::FUNCTION,
    encounters::FUNCTION,
    resample::FUNCTION,
    parts::PERIODS,
    parts::REGIONS,
    parts::PARTITIONS,
    parts::CODEBOOK,
];

#[cfg(any(test, feature = "cli"))]
pub(crate) fn function_docs() -> Vec<FunctionDoc> {
    let others = [cell_bounds::DOC, distance_m::DOC, path::DOC, frechet_m::DOC];
    TABLE_FUNCTIONS.iter().map(|function| function.doc).chain(others).collect()
}

/// Our table function of a name as it was written, in any case and perhaps in quotes.
fn table_function(name: &str) -> Option<&'static TableFunction> {
    let name = name.trim_matches('"');
    TABLE_FUNCTIONS.iter().find(|function| function.doc.name.eq_ignore_ascii_case(name))
}

pub(super) fn is_table_function(name: &str) -> bool {
    table_function(name).is_some()
}

pub(super) fn register(context: &SessionContext) -> Result<()> {
    for function in TABLE_FUNCTIONS {
        context.register_udtf(function.doc.name, Arc::new(*function));
    }
    context.register_relation_planner(Arc::new(Calls))?;
    for function in [cell_bounds::udf(), distance_m::udf(), frechet_m::udf()] {
        context.register_udf(function);
    }
    context.register_udaf(path::udaf());
    st::register(context);
    Ok(())
}
