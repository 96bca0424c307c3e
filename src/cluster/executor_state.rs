//! What all the tasks of one executor have in common: its open stores and its log.

use datafusion::execution::TaskContext;
use ppq_error::ErrorContext;
use quick_cache::sync::Cache;

use super::scan_spec::ScanSpec;
use crate::scan::PpqExec;
use crate::{ErrorKind, Result, Store, StoreOptions};

/// An executor keeps this many stores open, so that their caches serve later tasks too.
const MAX_OPEN_STORES: usize = 8;

/// The state that outlasts an executor's tasks. Neither a client nor the scheduler has one.
#[derive(Debug)]
pub(super) struct ExecutorState {
    /// The options with which every store is opened.
    store_options: StoreOptions,
    /// The open stores, by their locations.
    stores: Cache<String, Store>,
    log: fn(&str),
}

impl ExecutorState {
    /// A state with no store open yet. `log` prints one line.
    pub(super) fn new(store_options: StoreOptions, log: fn(&str)) -> Self {
        Self { store_options, stores: Cache::new(MAX_OPEN_STORES), log }
    }

    /// Makes the scan that `spec` describes, and opens its store if need be. This blocks.
    pub(super) fn open_scan(&self, spec: &ScanSpec, context: &TaskContext) -> Result<PpqExec> {
        let location = &spec.pin.location;
        let scan = self.store_at(location).and_then(|store| spec.to_scan(&store, context));
        match scan {
            // The client did find the store, so the usual advice to create one would mislead.
            Err(cause) if cause.kind() == ErrorKind::NotFound => {
                let message = format!(
                    "an executor finds no store at {location}; keep it where all machines see it"
                );
                Err(ppq_error::invalid(message).caused_by(cause))
            }
            other => other,
        }
    }

    /// Logs the start of one share of a scan. The log counts shares from 1.
    pub(super) fn log_share(&self, spec: &ScanSpec, share_index: u64) {
        (self.log)(&format!(
            "part {} of {}, {} version {}, {}",
            share_index + 1,
            spec.share_count,
            spec.pin.location,
            spec.pin.version,
            spec.description,
        ));
    }

    fn store_at(&self, location: &str) -> Result<Store> {
        self.stores.get_or_insert_with(location, || Store::open_with(location, &self.store_options))
    }
}
