//! Decides when a block's finer index is worth deriving, and keeps it in the cache.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use ppq_codec::segment::BlockHeaders;
use ppq_codec::tpi::SliceIndex;
use ppq_error::Result;

use super::block::{Block, PositionKind};
use super::cache::CacheKey;
use super::stats::QueryStats;

impl Block {
    pub fn slices(&self) -> Option<Arc<SliceIndex>> {
        self.snapshot.cache().get(CacheKey::Slices(self.file.key, self.index))
    }

    /// Notes that a query of an instant will decode `fixes` for want of [`Self::slices`]. They are
    /// derived once such queries have cost as much as that does.
    pub fn spend(&self, fixes: u64, headers: &BlockHeaders, stats: &QueryStats) -> Result<()> {
        let (cache, entry, settings) =
            (self.snapshot.cache(), self.entry(), self.snapshot.settings());
        let spent = cache
            .fetch(CacheKey::Spent(self.file.key, self.index), || Ok((AtomicU64::new(0), 0)))?;
        if spent.fetch_add(fixes, Ordering::Relaxed) < entry.fixes.into() {
            return Ok(());
        }
        spent.store(0, Ordering::Relaxed);
        let all: Vec<u32> = (0..entry.segments).collect();
        let mut slices = SliceIndex::new(entry.span, all.len());
        for (segment, track) in
            self.tracks(headers, &all, PositionKind::Summary, stats)?.iter().enumerate()
        {
            slices.add(settings.space(), settings.gap(), segment, &track.times, &track.points);
        }
        let weight = slices.weight();
        cache.put(CacheKey::Slices(self.file.key, self.index), slices, weight);
        Ok(())
    }
}
