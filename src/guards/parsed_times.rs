//! `to_timestamp` and its kin on a column of text, in a session that has a time zone.
//!
//! They declare a time in that zone, and give the right instants without it. Whatever takes those
//! then fails, so a query would succeed or not according to whether a row got that far.

use std::sync::Arc;

use datafusion::arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::Transformed;
use datafusion::config::ConfigOptions;
use datafusion::error::Result;
use datafusion::logical_expr::expr_rewriter::FunctionRewrite;
use datafusion::logical_expr::{
    ColumnarValue, Expr, ExprSchemable, ScalarFunctionArgs, ScalarUDF, ScalarUDFImpl, Signature,
};

#[derive(Debug)]
pub(crate) struct KeepTheZone;

impl FunctionRewrite for KeepTheZone {
    fn name(&self) -> &str {
        "ppq_keep_the_zone"
    }

    fn rewrite(
        &self,
        expr: Expr,
        schema: &DFSchema,
        _: &ConfigOptions,
    ) -> Result<Transformed<Expr>> {
        let has_zone = |kind| matches!(kind, DataType::Timestamp(_, Some(_)));
        if let Expr::ScalarFunction(call) = &expr
            && call.name().starts_with("to_timestamp")
            && call
                .args
                .first()
                .is_some_and(|text| text.get_type(schema).is_ok_and(|kind| kind.is_string()))
            && expr.get_type(schema).is_ok_and(has_zone)
        {
            let function = ScalarUDF::from(InDeclaredZone(call.func.clone()));
            return Ok(Transformed::yes(function.call(call.args.clone())));
        }
        Ok(Transformed::no(expr))
    }
}

/// The same function, whose instants are labelled with the zone that it declares.
#[derive(Debug, Eq, Hash, PartialEq)]
struct InDeclaredZone(Arc<ScalarUDF>);

impl ScalarUDFImpl for InDeclaredZone {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn signature(&self) -> &Signature {
        self.0.signature()
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.0.return_type(arguments)
    }

    fn invoke_with_args(&self, call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        let declared = call.return_type().clone();
        // A direct cast would take the instants for local times.
        let numbers = self.0.inner().invoke_with_args(call)?.cast_to(&DataType::Int64, None)?;
        numbers.cast_to(&declared, None)
    }
}
