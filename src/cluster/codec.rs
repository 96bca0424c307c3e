//! Our plan nodes and expressions on the wire, beside Ballista's own.
//!
//! Scalar and aggregate functions travel by name: every process has those of
//! [`register`](crate::register).

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::not_impl_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr_common::physical_expr::proto_decode::PhysicalExprDecodeCtx;
use datafusion::physical_expr_common::physical_expr::proto_encode::PhysicalExprEncodeCtx;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};

use super::order::Order;
use super::parts::{Host, PartsExec};
use super::tagged::Tagged;

/// Starts our nodes. No Protobuf message, as Ballista's nodes are, can start with a zero.
const MARK: &[u8] = b"\0ppq";

#[derive(Debug, Default)]
pub(crate) struct Codec {
    host: Option<Arc<Host>>,
    ballista: BallistaPhysicalExtensionCodec,
}

impl Codec {
    /// A codec whose plans can be run.
    pub(crate) fn on(host: Host) -> Self {
        Self { host: Some(Arc::new(host)), ..Self::default() }
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(parts) = node.downcast_ref::<PartsExec>() else {
            return self.ballista.try_encode(node, bytes, converter);
        };
        bytes.extend(MARK);
        Ok(parts.order.write(bytes)?)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let (Some(order), [numbers]) = (bytes.strip_prefix(MARK), inputs) else {
            return self.ballista.try_decode(bytes, inputs, context, converter);
        };
        Ok(Arc::new(PartsExec::new(Order::read(order)?, numbers.clone(), self.host.clone())?))
    }

    fn try_encode_expr(
        &self,
        expr: &Arc<dyn PhysicalExpr>,
        bytes: &mut Vec<u8>,
        _: &PhysicalExprEncodeCtx<'_>,
    ) -> Result<()> {
        let Some(tagged) = expr.downcast_ref::<Tagged>() else {
            return not_impl_err!("{expr} cannot be sent to a cluster");
        };
        bytes.extend(tagged.to_bytes()?);
        Ok(())
    }

    fn try_decode_expr(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn PhysicalExpr>],
        _: &PhysicalExprDecodeCtx<'_>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        Ok(Arc::new(Tagged::from_bytes(bytes, inputs)?))
    }
}
