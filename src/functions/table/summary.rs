//! `summary`, the reconstructed rows.

use std::sync::Arc;

use ppq_store::read::PositionKind;

use crate::functions::FunctionDoc;
use crate::functions::framework::TableFunction;
use crate::scan::TableRowsJob;

pub(crate) const FUNCTION: TableFunction = TableFunction {
    doc: FunctionDoc {
        name: "summary",
        syntax: "summary(table)",
        description: "The table's rows with their reconstructed positions, also in a lossless store, where this reads less \
            than the table does.",
        example: "SELECT avg(lon), avg(lat) FROM summary('harbour')",
    },
    parameters: &["table"],
    plan: |_, snapshot| Ok(Arc::new(TableRowsJob::new(snapshot.table(), PositionKind::Summary))),
};
