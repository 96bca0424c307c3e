//! Decides when a block's finer index is worth deriving, and keeps it in the cache.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::block::{Block, Coordinates};
use super::cache::Key;
use super::stats::Stats;
use crate::Result;
use crate::codec::segment::Headers;
use crate::index::slices::Slices;

impl Block {
    pub(crate) fn slices(&self) -> Option<Arc<Slices>> {
        self.snapshot.cache().get(Key::Slices(self.file.key, self.index))
    }

    /// Notes that a query of an instant will decode `fixes` for want of [`Self::slices`]. They are
    /// derived once such queries have cost as much as that does.
    pub(crate) fn spend(&self, fixes: u64, headers: &Headers, stats: &Stats) -> Result<()> {
        let (cache, entry, settings) =
            (self.snapshot.cache(), self.entry(), self.snapshot.settings());
        let spent =
            cache.fetch(Key::Spent(self.file.key, self.index), || Ok((AtomicU64::new(0), 0)))?;
        if spent.fetch_add(fixes, Ordering::Relaxed) < entry.fixes.into() {
            return Ok(());
        }
        spent.store(0, Ordering::Relaxed);
        let all: Vec<u32> = (0..entry.segments).collect();
        let mut slices = Slices::new(entry.span, all.len());
        for (segment, track) in
            self.tracks(headers, &all, Coordinates::Summary, stats)?.iter().enumerate()
        {
            slices.add(settings.space(), settings.gap(), segment, &track.times, &track.points);
        }
        let weight = slices.weight();
        cache.put(Key::Slices(self.file.key, self.index), slices, weight);
        Ok(())
    }
}
