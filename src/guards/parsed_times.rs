//! Guards `to_timestamp` and its kin on a column of text, in a session that has a time zone.
//!
//! They declare that they return a time in that zone, but return the right instants with no zone.
//! Any operation on those values then fails with a type mismatch, so a query would fail only if
//! some row reached that operation. Here the comparison fails:
//!
//! ```sql
//! SET datafusion.execution.time_zone = 'Asia/Tokyo';
//! SELECT * FROM t WHERE to_timestamp(text) = to_timestamp('2024-10-26T17:00:00Z')
//! ```
//!
//! The guard wraps the function in one that labels the result with the zone that it declares.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};

/// The rewrite that puts an [`InDeclaredZone`] in each such call.
#[derive(Debug)]
pub(super) struct KeepDeclaredZone;

impl FunctionRewrite for KeepDeclaredZone {
    fn name(&self) -> &str {
        "ppq_keep_the_zone"
    }

    fn rewrite(
        &self,
        expr: Expr,
        schema: &DFSchema,
        _: &ConfigOptions,
    ) -> Result<Transformed<Expr>> {
        if let Expr::ScalarFunction(call) = &expr
            && parses_text_as_time(call, schema)
            && matches!(expr.get_type(schema), Ok(DataType::Timestamp(_, Some(_))))
        {
            let function = ScalarUDF::from(InDeclaredZone { function: call.func.clone() });
            return Ok(Transformed::yes(function.call(call.args.clone())));
        }
        Ok(Transformed::no(expr))
    }
}

/// Whether `call` is of `to_timestamp`, `to_timestamp_millis` or the like, on text.
fn parses_text_as_time(call: &ScalarFunction, schema: &DFSchema) -> bool {
    if !call.name().starts_with("to_timestamp") {
        return false;
    }
    let Some(argument) = call.args.first() else { return false };
    argument.get_type(schema).is_ok_and(|data_type| data_type.is_string())
}

/// The same as `function`, but its instants are labelled with the zone that it declares.
#[derive(Debug, Eq, Hash, PartialEq)]
struct InDeclaredZone {
    function: Arc<ScalarUDF>,
}

impl ScalarUDFImpl for InDeclaredZone {
    fn name(&self) -> &str {
        self.function.name()
    }

    fn signature(&self) -> &Signature {
        self.function.signature()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.function.return_type(arguments)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let declared_type = call.return_type().clone();
        let instants = self.function.inner().invoke_with_args(call)?;
        // A direct cast would read the instants as local times, and shift them. Casting through
        // integers changes only their type.
        instants.cast_to(&DataType::Int64, None)?.cast_to(&declared_type, None)
    }
}
