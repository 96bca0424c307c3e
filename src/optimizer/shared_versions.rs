//! Has all of a statement's scans of a store read one version of it.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::config::ConfigOptions;
use datafusion::datasource::provider_as_source;
use datafusion::error::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;
use parking_lot::Mutex;
use ppq_store::read::Snapshot;

use crate::Store;
use crate::scan::StoreProvider;

/// The version that some scans share: whichever is the latest when the first of them is planned.
#[derive(Clone, Debug, Default)]
pub(crate) struct SharedVersion(Arc<Mutex<Option<Snapshot>>>);

impl SharedVersion {
    pub(crate) fn snapshot(&self, store: &Store) -> crate::Result<Snapshot> {
        let mut shared = self.0.lock();
        let snapshot = shared.clone().map_or_else(|| store.handle().snapshot(), Ok)?;
        Ok(shared.insert(snapshot).clone())
    }
}

/// It is an analyser rule because those run each time that a view or a prepared statement does.
#[derive(Debug)]
pub(crate) struct ShareVersions;

impl AnalyzerRule for ShareVersions {
    fn name(&self) -> &str {
        "ppq_share_versions"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        let mut by_location: HashMap<String, SharedVersion> = HashMap::new();
        let shared = plan.transform_up_with_subqueries(|node| {
            let LogicalPlan::TableScan(mut scan) = node else { return Ok(Transformed::no(node)) };
            let Some(provider) = StoreProvider::behind(&scan.source) else {
                return Ok(Transformed::no(LogicalPlan::TableScan(scan)));
            };
            let version =
                by_location.entry(provider.store.handle().canonical_location()).or_default();
            let version = Some(version.clone());
            scan.source = provider_as_source(Arc::new(StoreProvider { version, ..provider }));
            Ok(Transformed::yes(LogicalPlan::TableScan(scan)))
        });
        Ok(shared?.data)
    }
}
