//! Runs a statement that takes the full route, so that dropping its results cancels it.
//!
//! That takes two things. The physical plan is made inside the statement's [`Cancellation`], so its
//! nodes check that cancellation. And the plan runs in a task of its own, which leaves the caller
//! free to drop it.

use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::SendableRecordBatchStream;
use datafusion::logical_expr::{DdlStatement, LogicalPlan};
use datafusion::prelude::{DataFrame, SessionContext};
use ppq_error::Result;
use ppq_store::cancel::{CancelOnDrop, Cancellation};
use tokio::runtime::Handle;

use super::planner_cache::FastPlannerCache;
use crate::execution::{in_own_task, task_failure};

/// Optimises a logical `plan` and starts it. A statement that changes the session, such as `SET` or
/// `CREATE TABLE`, has done so when this returns. Any other runs as its results are read.
pub(super) async fn run(
    context: &SessionContext,
    planner_cache: Option<&FastPlannerCache>,
    plan: LogicalPlan,
) -> Result<SendableRecordBatchStream> {
    let Ok(runtime) = Handle::try_current() else {
        // There is no runtime to spawn a task on, so the statement runs in the caller's task.
        let frame = apply_to_session(context, planner_cache, plan).await?;
        return Ok(frame.execute_stream().await?);
    };
    let cancel_on_drop = CancelOnDrop::default();
    let cancellation = cancel_on_drop.cancellation();
    let frame = if matches!(plan, LogicalPlan::Ddl(DdlStatement::CreateMemoryTable(_))) {
        create_memory_table(context.clone(), plan, cancellation.clone()).await?
    } else {
        apply_to_session(context, planner_cache, plan).await?
    };
    let results = cancellation.scope(frame.execute_stream()).await?;
    Ok(in_own_task(results, cancel_on_drop, runtime))
}

/// Carries out a statement that changes the session, and gives an empty frame. Any other statement
/// only becomes a frame, which has yet to be run.
async fn apply_to_session(
    context: &SessionContext,
    planner_cache: Option<&FastPlannerCache>,
    plan: LogicalPlan,
) -> Result<DataFrame> {
    let frame = context.execute_logical_plan(plan).await?;
    let may_have_changed_settings = matches!(frame.logical_plan(), LogicalPlan::EmptyRelation(_));
    if may_have_changed_settings && let Some(planner_cache) = planner_cache {
        planner_cache.clear();
    }
    Ok(frame)
}

/// Carries out `CREATE TABLE … AS`. DataFusion runs its query at once, and not as results are read,
/// so this step itself must run in a separate task and inside the cancellation, as the results of
/// other statements do.
async fn create_memory_table(
    context: SessionContext,
    plan: LogicalPlan,
    cancellation: Cancellation,
) -> Result<DataFrame> {
    let create = async move { cancellation.scope(context.execute_logical_plan(plan)).await };
    let outcome = SpawnedTask::spawn(create).join().await.map_err(task_failure)?;
    Ok(outcome?)
}
