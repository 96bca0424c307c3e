//! A bounded cache of what was read from a store's files. It holds metadata, index and coded
//! bytes, and never decoded fixes. Files are immutable, so nothing in it goes stale.

use std::any::Any;
use std::sync::Arc;

use quick_cache::Weighter;

use super::file::Part;
use crate::Result;

/// The file, and what of it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Key {
    Summary(u128),
    Columns(u128),
    Part(u128, usize, Part),
    Slices(u128, usize),
    Spent(u128, usize),
}

type Weighed = (Arc<dyn Any + Send + Sync>, usize);

#[derive(Clone)]
struct ByBytes;

impl Weighter<Key, Weighed> for ByBytes {
    fn weight(&self, _: &Key, value: &Weighed) -> u64 {
        value.1 as u64 + 128
    }
}

pub(super) struct Cache(quick_cache::sync::Cache<Key, Weighed, ByBytes>);

impl Cache {
    pub(super) fn new(bytes: usize) -> Self {
        // Few shards, since an entry larger than its shard is never kept.
        Self(quick_cache::sync::Cache::with_weighter(128, bytes as u64, ByBytes))
    }

    pub(super) fn get<T: Any + Send + Sync>(&self, key: Key) -> Option<Arc<T>> {
        self.0.get(&key)?.0.downcast().ok()
    }

    pub(super) fn put<T: Any + Send + Sync>(&self, key: Key, value: T, bytes: usize) -> Arc<T> {
        let value = Arc::new(value);
        self.0.insert(key, (value.clone(), bytes));
        value
    }

    /// The cached value, or else the one that `load` gives with its size in bytes.
    pub(super) fn fetch<T: Any + Send + Sync>(
        &self,
        key: Key,
        load: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        self.get(key).map_or_else(|| load().map(|(value, bytes)| self.put(key, value, bytes)), Ok)
    }
}
