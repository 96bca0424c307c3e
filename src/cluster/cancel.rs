//! Stops a cancelled task's work.
//!
//! Ballista cancels a task by no longer waiting for it, and the work that it spawned runs on to
//! its end. So each task's plan obeys a cancellation, which comes once nobody waits.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::JobId;
use ballista_core::serde::protobuf::ShuffleWritePartition;
use ballista_executor::execution_engine::{
    DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor,
};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::prelude::SessionConfig;
use parking_lot::Mutex;
use ppq_store::cancel::CancelOnDrop;

use crate::execution::obeying;

pub(crate) struct Engine;

impl ExecutionEngine for Engine {
    fn create_query_stage_exec(
        &self,
        query: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        writer: Arc<dyn ExecutionPlan>,
        folder: &str,
        config: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        let waiter = CancelOnDrop::default();
        let guard = |input| obeying(&waiter.cancellation(), input).map(Transformed::yes);
        let writer = writer.map_children(guard)?.data;
        let inner = DefaultExecutionEngine::new()
            .create_query_stage_exec(query, stage, task, partitions, writer, folder, config)?;
        Ok(Arc::new(Task { inner, waiter: Mutex::new(Some(waiter)) }))
    }
}

#[derive(Debug)]
struct Task {
    inner: Arc<dyn QueryStageExecutor>,
    waiter: Mutex<Option<CancelOnDrop>>,
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}

/// The trait's other reports serve the adaptive planner, which our plans do not go through.
#[async_trait]
impl QueryStageExecutor for Task {
    async fn execute_query_stage(
        &self,
        task: usize,
        context: Arc<TaskContext>,
    ) -> Result<Vec<ShuffleWritePartition>> {
        let _waiter = self.waiter.lock().take();
        self.inner.execute_query_stage(task, context).await
    }

    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        self.inner.collect_plan_metrics()
    }
}
