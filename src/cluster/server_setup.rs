//! The settings that the scheduler and executors have in common, above all the DataFusion session
//! in which they decode and run plans.

use std::sync::Arc;

use datafusion::execution::SessionState;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};

use crate::Result;
use crate::execution::BucketRegistry;
use crate::extension::register;

/// How long executors keep results that no client fetched, as when the client was killed.
pub(super) const KEEP_RESULTS_SECONDS: u64 = 3600;

/// A runtime that connects to an `s3://` bucket when a URL first names it, as a client's runtime
/// does. A plan may read Parquet files from a bucket.
pub(super) fn server_runtime() -> datafusion::error::Result<Arc<RuntimeEnv>> {
    RuntimeEnvBuilder::new()
        .with_object_store_registry(Arc::new(BucketRegistry::default()))
        .build_arc()
}

/// A session with all our functions. A plan only names its functions, and they are looked up here.
pub(super) fn server_session(config: SessionConfig) -> Result<SessionState> {
    let context = SessionContext::new_with_config_rt(config, server_runtime()?);
    register(&context)?;
    Ok(context.state())
}
