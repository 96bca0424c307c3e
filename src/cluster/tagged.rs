//! Carries an expression's metadata to executors.
//!
//! DataFusion's wire format drops the metadata of constants and of functions' results, which is
//! all that marks a value as a geometry. The client wraps such expressions in one that keeps it.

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

use super::order::{garbled, pack, unpack};

#[derive(Debug, Eq)]
pub(crate) struct Tagged {
    inner: Arc<dyn PhysicalExpr>,
    field: FieldRef,
}

fn pack_field(field: FieldRef) -> Result<Vec<u8>> {
    Ok(pack(&RecordBatch::new_empty(Arc::new(Schema::new([field]))))?)
}

impl Tagged {
    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        pack_field(self.field.clone())
    }

    pub(crate) fn from_bytes(bytes: &[u8], inputs: &[Arc<dyn PhysicalExpr>]) -> Result<Self> {
        let schema = unpack(bytes)?.schema();
        let ([field], [inner]) = (&schema.fields()[..], inputs) else {
            return Err(garbled("an expression is of an unknown kind").into());
        };
        // A function may look at the field that it is to return.
        let inner = match inner.downcast_ref::<ScalarFunctionExpr>() {
            Some(call) => Arc::new(ScalarFunctionExpr::new(
                call.name(),
                Arc::new(call.fun().clone()),
                call.args().to_vec(),
                field.clone(),
                Arc::new(call.config_options().clone()),
            )),
            None => inner.clone(),
        };
        Ok(Self { inner, field: field.clone() })
    }
}

impl PartialEq for Tagged {
    fn eq(&self, other: &Self) -> bool {
        self.inner.eq(&other.inner) && self.field == other.field
    }
}

impl Hash for Tagged {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.inner.hash(state);
    }
}

impl fmt::Display for Tagged {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}

impl PhysicalExpr for Tagged {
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

/// Writes plans as DataFusion does, but with a [`Tagged`] wherever metadata would be lost.
pub(crate) struct Tagging;

impl PhysicalProtoConverterExtension for Tagging {
    fn physical_expr_to_proto(
        &self,
        expr: &Arc<dyn PhysicalExpr>,
        codec: &dyn PhysicalExtensionCodec,
    ) -> Result<PhysicalExprNode> {
        let node = serialize_physical_expr_with_converter(expr, codec, self)?;
        if !expr.is::<Literal>() && !expr.is::<ScalarFunctionExpr>() {
            return Ok(node);
        }
        let field = expr.return_field(&Schema::empty())?;
        if field.metadata().is_empty() {
            return Ok(node);
        }
        let tagged = PhysicalExtensionExprNode { expr: pack_field(field)?, inputs: vec![node] };
        Ok(PhysicalExprNode { expr_id: None, expr_type: Some(ExprType::Extension(tagged)) })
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
