//! Encodes and decodes our own plan node and expression, beside those of Ballista.
//!
//! DataFusion's wire format calls a codec for whatever it does not know itself. Registered scalar and
//! aggregate functions need nothing here. They travel by name, and every process has those of
//! [`register`](crate::register).

use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::not_impl_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr_common::physical_expr::proto_decode::PhysicalExprDecodeCtx;
use datafusion::physical_expr_common::physical_expr::proto_encode::PhysicalExprEncodeCtx;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};

use super::executor_scan::ExecutorScanExec;
use super::executor_state::ExecutorState;
use super::expr_metadata::ExprWithMetadata;
use super::scan_spec::ScanSpec;
use crate::time_steps::{OncePerStep, StepFunction};

/// The bytes of a scan start with this. Ballista's nodes are Protobuf messages, and none of those
/// can start with a zero.
const SCAN_PREFIX: &[u8] = b"\0ppq";

/// The bytes that go with the name of a function of time that is worked out once for each step.
const ONCE_PER_STEP: &[u8] = b"once per step";

/// The codec of every process of a cluster. The default is that of the client and the scheduler,
/// whose decoded scans can be used for planning but cannot be run.
#[derive(Debug, Default)]
pub(super) struct PlanCodec {
    /// Given to each scan that is decoded, which is how a scan finds the executor's stores.
    executor: Option<Arc<ExecutorState>>,
    ballista: BallistaPhysicalExtensionCodec,
}

impl PlanCodec {
    /// A codec whose scans can be run.
    pub(super) fn for_executor(executor: ExecutorState) -> Self {
        Self { executor: Some(Arc::new(executor)), ..Self::default() }
    }
}

impl PhysicalExtensionCodec for PlanCodec {
    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(scan) = node.downcast_ref::<ExecutorScanExec>() else {
            return self.ballista.try_encode(node, bytes, converter);
        };
        bytes.extend(SCAN_PREFIX);
        Ok(scan.spec.encode(bytes)?)
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        if let Some(spec_bytes) = bytes.strip_prefix(SCAN_PREFIX)
            && let [share_indices] = inputs
        {
            let spec = ScanSpec::decode(spec_bytes)?;
            let scan = ExecutorScanExec::new(spec, share_indices.clone(), self.executor.clone())?;
            return Ok(Arc::new(scan));
        }
        self.ballista.try_decode(bytes, inputs, context, converter)
    }

    /// Any other function travels by name alone.
    fn try_encode_udf(&self, function: &ScalarUDF, bytes: &mut Vec<u8>) -> Result<()> {
        if OncePerStep::function_behind(function).is_some() {
            bytes.extend(ONCE_PER_STEP);
        }
        Ok(())
    }

    fn try_decode_udf(&self, name: &str, bytes: &[u8]) -> Result<Arc<ScalarUDF>> {
        match StepFunction::ALL.into_iter().find(|function| function.name() == name) {
            Some(function) if bytes == ONCE_PER_STEP => Ok(OncePerStep::udf(function)),
            _ => self.ballista.try_decode_udf(name, bytes),
        }
    }

    fn try_encode_expr(
        &self,
        expr: &Arc<dyn PhysicalExpr>,
        bytes: &mut Vec<u8>,
        _: &PhysicalExprEncodeCtx<'_>,
    ) -> Result<()> {
        let Some(with_metadata) = expr.downcast_ref::<ExprWithMetadata>() else {
            return not_impl_err!("{expr} cannot be sent to a cluster");
        };
        bytes.extend(with_metadata.encode()?);
        Ok(())
    }

    fn try_decode_expr(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn PhysicalExpr>],
        _: &PhysicalExprDecodeCtx<'_>,
    ) -> Result<Arc<dyn PhysicalExpr>> {
        Ok(Arc::new(ExprWithMetadata::decode(bytes, inputs)?))
    }
}
