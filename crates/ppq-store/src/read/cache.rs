//! A bounded cache of what was read from a store's files. It holds metadata, index and coded
//! bytes, and never decoded fixes. Files are immutable, so nothing in it goes stale.

use std::any::Any;
use std::sync::Arc;

use ppq_error::Result;
use quick_cache::Weighter;

use crate::format::BlockSection;

/// The file, and what of it.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) enum CacheKey {
    Summary(u128),
    Columns(u128),
    Part(u128, usize, BlockSection),
    Slices(u128, usize),
    Spent(u128, usize),
}

type Weighed = (Arc<dyn Any + Send + Sync>, usize);

#[derive(Clone)]
struct ByBytes;

impl Weighter<CacheKey, Weighed> for ByBytes {
    fn weight(&self, _: &CacheKey, value: &Weighed) -> u64 {
        value.1 as u64 + 128
    }
}

pub(crate) struct Cache(quick_cache::sync::Cache<CacheKey, Weighed, ByBytes>);

impl Cache {
    pub(crate) fn new(bytes: usize) -> Self {
        // Few shards, since an entry larger than its shard is never kept.
        Self(quick_cache::sync::Cache::with_weighter(128, bytes as u64, ByBytes))
    }

    pub(crate) fn get<T: Any + Send + Sync>(&self, key: CacheKey) -> Option<Arc<T>> {
        self.0.get(&key)?.0.downcast().ok()
    }

    pub(crate) fn put<T: Any + Send + Sync>(
        &self,
        key: CacheKey,
        value: T,
        bytes: usize,
    ) -> Arc<T> {
        let value = Arc::new(value);
        self.0.insert(key, (value.clone(), bytes));
        value
    }

    /// The cached value, or else the one that `load` gives with its size in bytes.
    pub(crate) fn fetch<T: Any + Send + Sync>(
        &self,
        key: CacheKey,
        load: impl FnOnce() -> Result<(T, usize)>,
    ) -> Result<Arc<T>> {
        self.get(key).map_or_else(|| load().map(|(value, bytes)| self.put(key, value, bytes)), Ok)
    }
}
