//! Reads ahead in a remote store, where one more request costs about as much as reading one more
//! megabyte.
//!
//! The blocks of a file that a query will go through are grouped into *runs*. When a block needs a
//! section or some extra columns, the same section or columns are also fetched for the later blocks
//! of its run. Those bytes lie together in the file, so they usually take one request.

use std::iter;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::Mutex;
use ppq_error::Result;

use super::snapshot::Snapshot;
use crate::format::{BlockSection, CheckedRange, FileChecksums, SummaryFile};

/// A file's first run ends once its blocks have this many coded bytes. It is shorter than the
/// others, so that a query that stops early fetches little.
const FIRST_RUN_BYTES: u64 = 1 << 20;
/// Every later run ends at this many coded bytes. It is also the most that one read fetches ahead.
const RUN_BYTES: u64 = 4 << 20;

/// Blocks of one file that are read together.
pub(super) struct BlockRun {
    /// Its index among the file's runs.
    pub index: usize,
    /// The indices of its blocks in the file, in order.
    block_indices: Vec<usize>,
    /// What has been fetched so far, by the path of the summary file or file of extra columns.
    fetched: Mutex<HashMap<String, FetchedRanges>>,
}

/// Every range of a file that has been fetched, with its bytes until a block takes them. A range
/// stays listed after that, so that it is not read ahead again.
type FetchedRanges = HashMap<Range<u64>, Option<Bytes>>;

/// Groups some of a file's blocks, which are in order, into runs. It gives the run of each block.
pub(super) fn group_into_runs(file: &SummaryFile, block_indices: &[usize]) -> Vec<Arc<BlockRun>> {
    let mut run_of_each_block = Vec::with_capacity(block_indices.len());
    let mut remaining = block_indices;
    let mut index = 0;
    while !remaining.is_empty() {
        let min_bytes = if index == 0 { FIRST_RUN_BYTES } else { RUN_BYTES };
        let (in_run, later) = remaining.split_at(run_length(file, remaining, min_bytes));
        let run = BlockRun { index, block_indices: in_run.to_vec(), fetched: Mutex::default() };
        run_of_each_block.extend(iter::repeat_n(Arc::new(run), in_run.len()));
        remaining = later;
        index += 1;
    }
    run_of_each_block
}

/// How many of the blocks it takes to reach `min_bytes`, or all of them if they do not.
fn run_length(file: &SummaryFile, block_indices: &[usize], min_bytes: u64) -> usize {
    let mut bytes = 0;
    for (blocks_before, &block_index) in block_indices.iter().enumerate() {
        for section in BlockSection::ALL {
            bytes += file.blocks[block_index].bytes(section);
        }
        if bytes >= min_bytes {
            return blocks_before + 1;
        }
    }
    block_indices.len()
}

impl BlockRun {
    /// As [`Snapshot::read_checked`], for the `ranges` of the run's block at `block_index`.
    ///
    /// If they have not been read ahead, they are fetched together with those of later blocks.
    /// `ranges_of_block` gives the matching ranges of the block at any index.
    pub(super) fn read_checked(
        &self,
        snapshot: &Snapshot,
        path: &str,
        file: &FileChecksums,
        block_index: usize,
        ranges: &[CheckedRange],
        ranges_of_block: impl Fn(usize) -> Vec<Range<u64>>,
    ) -> Result<Vec<Bytes>> {
        let mut fetched_by_path = self.fetched.lock();
        let fetched = fetched_by_path.entry(path.into()).or_default();

        let are_all_here =
            ranges.iter().all(|own| matches!(fetched.get(&own.range), Some(Some(_))));
        if !are_all_here {
            let mut wanted: Vec<_> = ranges.iter().map(|own| own.range.clone()).collect();
            wanted.extend(self.ranges_ahead(block_index, fetched, ranges_of_block));
            let found = snapshot.read_unchecked(path, file, wanted.clone())?;
            fetched.extend(wanted.into_iter().zip(found.into_iter().map(Some)));
        }

        let mut found = Vec::with_capacity(ranges.len());
        for own in ranges {
            let bytes = fetched.get_mut(&own.range).and_then(Option::take).unwrap_or_default();
            // Without a copy, a section that stays in the cache would keep the buffer of the whole
            // response in memory.
            found.push(Bytes::copy_from_slice(&bytes));
        }
        snapshot.verify_checksums(path, ranges, &found)?;
        Ok(found)
    }

    /// The ranges of the blocks after `block_index` that have not been `fetched`, up to
    /// [`RUN_BYTES`] of them.
    fn ranges_ahead(
        &self,
        block_index: usize,
        fetched: &FetchedRanges,
        ranges_of_block: impl Fn(usize) -> Vec<Range<u64>>,
    ) -> Vec<Range<u64>> {
        let later_blocks = self.block_indices.iter().copied().filter(|&other| other > block_index);
        let mut ahead = Vec::new();
        let mut bytes = 0;
        for range in later_blocks.flat_map(ranges_of_block) {
            if fetched.contains_key(&range) {
                continue;
            }
            bytes += range.end.saturating_sub(range.start);
            if bytes > RUN_BYTES {
                break;
            }
            ahead.push(range);
        }
        ahead
    }
}
