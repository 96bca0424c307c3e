//! Reads ahead in a remote store, where a request costs as much as a megabyte or so.
//!
//! The blocks that a query will go through are grouped into runs. When one needs a part, the same
//! part of the later blocks in its run comes along, which is one request where they lie together.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::Mutex;
use ppq_codec::geometry::TimeSpan;
use ppq_error::Result;

use super::block::Block;
use crate::format::{BlockSection, FileChecksums};

/// A file's first run is short, for the queries that stop early.
const FIRST_RUN_BYTES: u64 = 1 << 20;
/// The coded bytes of any other run, and the most that one read takes ahead.
const RUN_BYTES: u64 = 4 << 20;

/// Blocks of one file that are read together.
pub(crate) struct Run {
    /// Its place among the file's runs.
    number: usize,
    /// In order.
    blocks: Vec<usize>,
    /// By the name of the summary file, or of the file of extra columns.
    fetched: Mutex<HashMap<String, Fetched>>,
}

/// Every range of a file that has been fetched, with its bytes until a block takes them.
type Fetched = HashMap<Range<u64>, Option<Bytes>>;

impl Block {
    /// Groups some of a file's blocks, which are in order, into runs if the store is remote.
    pub fn read_together(mut blocks: Vec<Self>) -> Vec<Self> {
        if !blocks.first().is_some_and(|block| block.snapshot.is_remote()) {
            return blocks;
        }
        let parts = [
            BlockSection::Headers,
            BlockSection::Lists,
            BlockSection::Times,
            BlockSection::Codes,
            BlockSection::Remainders,
        ];
        let (mut rest, mut number) = (&mut blocks[..], 0);
        while !rest.is_empty() {
            let (most, mut bytes) = (if number == 0 { FIRST_RUN_BYTES } else { RUN_BYTES }, 0);
            let full = rest.iter().position(|block| {
                bytes += parts.map(|part| block.entry().bytes(part)).iter().sum::<u64>();
                bytes >= most
            });
            let (members, after) = rest.split_at_mut(full.map_or(rest.len(), |last| last + 1));
            let blocks = members.iter().map(|block| block.index).collect();
            let run = Arc::new(Run { number, blocks, fetched: Mutex::default() });
            members.iter_mut().for_each(|block| block.run = Some(run.clone()));
            (rest, number) = (after, number + 1);
        }
        blocks
    }

    /// The number by which a query's `nth` block is dealt to one of its tasks. A run's blocks share
    /// it, or every task would fetch them all.
    pub fn turn(&self, nth: usize) -> usize {
        self.run.as_ref().map_or(nth, |run| usize::from(self.file.key as u16) + run.number)
    }

    /// Whether a search during `span` should use the block's lists. An instant's few segments are
    /// all decoded sooner than a request for the lists is answered.
    pub fn lists_pay(&self, span: &TimeSpan) -> bool {
        span.first < span.last || !self.snapshot.is_remote()
    }

    /// Reads the block's `ranges` of a file and checks them. `like` gives those of another block.
    pub(crate) fn fetch(
        &self,
        name: &str,
        checks: &FileChecksums,
        ranges: &[(Range<u64>, u32)],
        like: impl Fn(usize) -> Vec<Range<u64>>,
    ) -> Result<Vec<Bytes>> {
        let Some(run) = &self.run else { return self.snapshot.read(name, checks, ranges) };
        let mut fetched = run.fetched.lock();
        let fetched = fetched.entry(name.into()).or_default();
        let own = || ranges.iter().map(|(range, _)| range);
        if !own().all(|range| fetched.get(range).is_some_and(Option::is_some)) {
            let mut bytes = 0;
            let ahead = (run.blocks.iter().filter(|&&block| block > self.index))
                .flat_map(|&block| like(block))
                .filter(|range| !fetched.contains_key(range))
                .take_while(|range| {
                    bytes += range.end.saturating_sub(range.start);
                    bytes <= RUN_BYTES
                });
            let wanted: Vec<_> = own().cloned().chain(ahead).collect();
            let found = self.snapshot.read_unchecked(name, checks, wanted.clone())?;
            fetched.extend(wanted.into_iter().zip(found.into_iter().map(Some)));
        }
        // A copy, or a part that stays in the cache would keep its whole request alive.
        let take = |range| fetched.get_mut(range).and_then(Option::take).unwrap_or_default();
        let found = own().map(take).map(|bytes| Bytes::copy_from_slice(&bytes)).collect();
        self.snapshot.checked(name, ranges, found)
    }
}
