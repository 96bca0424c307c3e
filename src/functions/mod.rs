//! Our SQL functions, one to a file, and how DataFusion is told of them.

mod aggregate;
mod framework;
mod recipe;
#[cfg(test)]
mod reference;
mod scalar;
mod table;

use std::sync::Arc;

use datafusion::logical_expr::{DocSection, Documentation};
use datafusion::prelude::SessionContext;

use self::framework::{Calls, TableFunction};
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
    table::strq::FUNCTION,
    table::tpq::FUNCTION,
    table::positions_at::FUNCTION,
    table::summary::FUNCTION,
    table::predict::FUNCTION,
    table::legs::FUNCTION,
    table::trips::FUNCTION,
    table::stops::FUNCTION,
    table::visits::FUNCTION,
    table::nearest::FUNCTION,
    table::encounters::FUNCTION,
    table::resample::FUNCTION,
    table::parts::PERIODS,
    table::parts::REGIONS,
    table::parts::PARTITIONS,
    table::parts::CODEBOOK,
];

#[cfg(any(test, feature = "cli"))]
pub(crate) fn function_docs() -> Vec<FunctionDoc> {
    let others = [
        scalar::cell_bounds::DOC,
        scalar::distance_m::DOC,
        aggregate::path::DOC,
        scalar::frechet_m::DOC,
    ];
    TABLE_FUNCTIONS.iter().map(|function| function.doc).chain(others).collect()
}

/// Our table function of a name as it was written, in any case and perhaps in quotes.
fn table_function(name: &str) -> Option<&'static TableFunction> {
    let name = name.trim_matches('"');
    TABLE_FUNCTIONS.iter().find(|function| function.doc.name.eq_ignore_ascii_case(name))
}

pub(crate) fn is_table_function(name: &str) -> bool {
    table_function(name).is_some()
}

pub(crate) fn register(context: &SessionContext) -> Result<()> {
    for function in TABLE_FUNCTIONS {
        context.register_udtf(function.doc.name, Arc::new(*function));
    }
    context.register_relation_planner(Arc::new(Calls))?;
    for function in
        [scalar::cell_bounds::udf(), scalar::distance_m::udf(), scalar::frechet_m::udf()]
    {
        context.register_udf(function);
    }
    context.register_udaf(aggregate::path::udaf());
    scalar::st::register(context);
    Ok(())
}
