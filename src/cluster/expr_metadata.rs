//! Carries the metadata of an expression to executors.
//!
//! DataFusion's wire format drops the metadata of constants and of functions' results, and that
//! metadata is all that marks a value as a geometry. So the client writes a plan with
//! [`KeepMetadataConverter`], which sends each such expression together with its Arrow field. The
//! scheduler decodes the pair as an [`ExprWithMetadata`], and encodes that again for executors.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{FieldRef, Schema};
use datafusion::error::Result;
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::expressions::Literal;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::to_proto::serialize_physical_expr_with_converter;
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalPlanNodeExt,
    PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::physical_expr_node::ExprType;
use datafusion_proto::protobuf::{PhysicalExprNode, PhysicalExtensionExprNode, PhysicalPlanNode};

use super::wire::{schema_from_bytes, schema_to_bytes, unreadable_plan};

/// An expression that has the value of `inner`, and declares `field` as its result.
#[derive(Debug, Eq)]
pub(super) struct ExprWithMetadata {
    inner: Arc<dyn PhysicalExpr>,
    field: FieldRef,
}

impl ExprWithMetadata {
    /// The bytes of the field alone. DataFusion encodes the inner expression, as this one's input.
    pub(super) fn encode(&self) -> Result<Vec<u8>> {
        encode_field(self.field.clone())
    }

    /// Joins the bytes of a field with the one expression in `inputs`.
    pub(super) fn decode(bytes: &[u8], inputs: &[Arc<dyn PhysicalExpr>]) -> Result<Self> {
        let schema = schema_from_bytes(bytes)?;
        let ([field], [inner]) = (&schema.fields()[..], inputs) else {
            return Err(unreadable_plan("an expression is of an unknown kind").into());
        };
        Ok(Self { inner: with_return_field(inner, field), field: field.clone() })
    }
}

/// A field travels as a schema with only that field.
fn encode_field(field: FieldRef) -> Result<Vec<u8>> {
    Ok(schema_to_bytes(Arc::new(Schema::new([field])))?)
}

/// If `expr` is a call of a scalar function, restores `field` as the call's return field, since the
/// function may inspect that field as it runs. Any other expression stays as it is.
fn with_return_field(expr: &Arc<dyn PhysicalExpr>, field: &FieldRef) -> Arc<dyn PhysicalExpr> {
    let Some(call) = expr.downcast_ref::<ScalarFunctionExpr>() else { return expr.clone() };
    Arc::new(ScalarFunctionExpr::new(
        call.name(),
        Arc::new(call.fun().clone()),
        call.args().to_vec(),
        field.clone(),
        Arc::new(call.config_options().clone()),
    ))
}

impl PartialEq for ExprWithMetadata {
    fn eq(&self, other: &Self) -> bool {
        self.inner.eq(&other.inner) && self.field == other.field
    }
}

impl Hash for ExprWithMetadata {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.inner.hash(state);
    }
}

impl fmt::Display for ExprWithMetadata {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}

impl PhysicalExpr for ExprWithMetadata {
    fn return_field(&self, _: &Schema) -> Result<FieldRef> {
        Ok(self.field.clone())
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        self.inner.evaluate(batch)
    }

    fn children(&self) -> Vec<&Arc<dyn PhysicalExpr>> {
        vec![&self.inner]
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn PhysicalExpr>>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        let inner = children.pop().unwrap_or_else(|| self.inner.clone());
        Ok(Arc::new(Self { inner, field: self.field.clone() }))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.inner.fmt_sql(f)
    }
}

/// Writes plans as DataFusion does, but with an [`ExprWithMetadata`] wherever metadata would be lost.
/// Only its first method differs from DataFusion's own converter.
pub(super) struct KeepMetadataConverter;

impl PhysicalProtoConverterExtension for KeepMetadataConverter {
    fn physical_expr_to_proto(
        &self,
        expr: &Arc<dyn PhysicalExpr>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalExprNode> {
        let node = serialize_physical_expr_with_converter(expr, codec, self)?;
        if !expr.is::<Literal>() && !expr.is::<ScalarFunctionExpr>() {
            return Ok(node);
        }
        // A constant and a call know their own fields, whatever the schema of their input.
        let field = expr.return_field(&Schema::empty())?;
        if field.metadata().is_empty() {
            return Ok(node);
        }
        let wrapper = PhysicalExtensionExprNode { expr: encode_field(field)?, inputs: vec![node] };
        Ok(PhysicalExprNode { expr_id: None, expr_type: Some(ExprType::Extension(wrapper)) })
    }

    fn execution_plan_to_proto(
        &self,
        plan: &Arc<dyn ExecutionPlan>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalPlanNode> {
        PhysicalPlanNode::try_from_physical_plan_with_converter(plan.clone(), codec, self)
    }

    fn proto_to_physical_expr(
        &self,
        node: &PhysicalExprNode,
        schema: &Schema,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        self.default_proto_to_physical_expr(node, schema, context)
    }

    fn proto_to_execution_plan(
        &self,
        node: &PhysicalPlanNode,
        context: &PhysicalPlanDecodeContext<'_>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.default_proto_to_execution_plan(node, context)
    }
}
