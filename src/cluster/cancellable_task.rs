//! Stops the work of a task that was cancelled, on an executor.
//!
//! Ballista cancels a task by no longer waiting for it, and the work that the task spawned would
//! run on to its end. So each task's plan checks a `Cancellation`, which is triggered when Ballista
//! stops waiting for the task.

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

use crate::execution::make_cancellable;

/// Makes an executor's tasks as Ballista's own engine does, and wraps each in a [`CancellableTask`].
pub(super) struct CancellableTaskFactory;

impl ExecutionEngine for CancellableTaskFactory {
    fn create_query_stage_exec(
        &self,
        query_id: JobId,
        stage_id: usize,
        task_id: usize,
        partitions: Vec<usize>,
        plan: Arc<dyn ExecutionPlan>,
        work_folder: &str,
        config: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        let cancel_on_drop = CancelOnDrop::default();
        let cancellation = cancel_on_drop.cancellation();
        // The top node is Ballista's own, which writes the task's rows to disk. It stays as it is.
        let plan = plan
            .map_children(|input| make_cancellable(&cancellation, input).map(Transformed::yes))?;
        let inner = DefaultExecutionEngine::new().create_query_stage_exec(
            query_id,
            stage_id,
            task_id,
            partitions,
            plan.data,
            work_folder,
            config,
        )?;
        Ok(Arc::new(CancellableTask { inner, cancel_on_drop: Mutex::new(Some(cancel_on_drop)) }))
    }
}

/// A task whose plan is cancelled when Ballista drops the future that runs it.
#[derive(Debug)]
struct CancellableTask {
    inner: Arc<dyn QueryStageExecutor>,
    /// Held here until the task starts. It then moves into the future that runs the task, so that
    /// dropping the future cancels the plan.
    cancel_on_drop: Mutex<Option<CancelOnDrop>>,
}

impl fmt::Display for CancellableTask {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.inner, f)
    }
}

/// The trait's other methods keep their defaults. What they report serves Ballista's adaptive
/// planner, which our plans do not go through.
#[async_trait]
impl QueryStageExecutor for CancellableTask {
    async fn execute_query_stage(
        &self,
        task_id: usize,
        context: Arc<TaskContext>,
    ) -> Result<Vec<ShuffleWritePartition>> {
        let _cancel_on_drop = self.cancel_on_drop.lock().take();
        self.inner.execute_query_stage(task_id, context).await
    }

    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        self.inner.collect_plan_metrics()
    }
}
