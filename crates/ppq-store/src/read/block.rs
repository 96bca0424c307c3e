//! A stored block, which reads its own sections.
//!
//! Sections are read only when they are asked for, checked against their checksums, and cached.
//! Decoding them is the job of `decode`, which also has [`Block::decode_segments`]. Its extra
//! columns are read by `extra_columns`.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use foldhash::HashMap;
use parking_lot::Mutex;
use ppq_codec::bits::BitReader;
use ppq_codec::geometry::TimeSpan;
use ppq_codec::segment::{BlockHeaders, SegmentHeader};
use ppq_codec::tpi::BlockIndex;
use ppq_error::{Error, Result};

use super::cache::{CacheKey, Weighed};
use super::read_ahead::{BlockRun, group_into_runs};
use super::snapshot::Snapshot;
use super::stats::QueryStats;
use crate::format::{
    BlockEntry, BlockSection, CheckedRange, CodedColumn, FileChecksums, FileEntry, Id, SummaryFile,
};

/// One row of a summary file: a period's segments, or those of one place and a range of objects.
/// It is cheap to clone.
#[derive(Clone)]
pub struct Block {
    /// The version of the store that it is read through.
    pub snapshot: Snapshot,
    /// The file that it is in.
    pub file: Arc<SummaryFile>,
    /// Its index among the file's blocks.
    pub(crate) index: usize,
    /// The blocks that it is read together with, in a remote store.
    run: Option<Arc<BlockRun>>,
    /// The coded extra columns that have been opened, by column index. All the blocks from one call
    /// of [`Snapshot::blocks`] share this map. Without it, a column that is too large for the cache
    /// would be read again for each block.
    pub(super) open_columns: Arc<Mutex<HashMap<usize, Arc<CodedColumn>>>>,
}

impl Snapshot {
    /// The blocks of a file that have a fix or a leg during `span`, in order of period.
    pub fn blocks(&self, entry: &Arc<FileEntry>, span: TimeSpan) -> Result<Vec<Block>> {
        if !entry.span.intersects(&span) {
            return Ok(Vec::new());
        }
        let file = self.open_summary(entry)?;
        let open_columns = Arc::default();
        let mut blocks = Vec::new();
        for (index, block_entry) in file.blocks.iter().enumerate() {
            if block_entry.span.intersects(&span) {
                blocks.push(Block {
                    snapshot: self.clone(),
                    file: file.clone(),
                    index,
                    run: None,
                    open_columns: Arc::clone(&open_columns),
                });
            }
        }
        Block::plan_read_ahead(&mut blocks);
        Ok(blocks)
    }
}

impl Block {
    /// What the file's tail says about it.
    pub fn entry(&self) -> &BlockEntry {
        &self.file.blocks[self.index]
    }

    /// The id of the object of one of its segments.
    pub fn id(&self, segment: &SegmentHeader) -> &Id {
        &self.file.ids[segment.object as usize]
    }

    /// The error for a section whose checksum is right, but which cannot be decoded.
    pub(super) fn malformed(&self) -> Error {
        self.snapshot.damaged(&self.file.entry.summary_path(), "a block cannot be decoded")
    }

    /// The headers of its segments.
    pub fn headers(&self, stats: &QueryStats) -> Result<Arc<BlockHeaders>> {
        let entry = self.entry();
        self.cached_section(BlockSection::Headers, stats, || {
            let bytes = self.read_section(BlockSection::Headers)?;
            let mut reader = BitReader::starting_at(&bytes, 0);
            let id_count = self.file.ids.len();
            let headers =
                BlockHeaders::read(&mut reader, entry.span, entry.fixes as usize, id_count)
                    .map_err(|_| self.malformed())?;
            if headers.segments.len() != entry.segments as usize {
                return Err(self.malformed());
            }
            let header_bytes = headers.segments.len() * size_of::<SegmentHeader>();
            Ok(Weighed { value: headers, bytes: header_bytes })
        })
    }

    /// Its block index, which lists the segments that pass through each cell.
    pub fn lists(&self, stats: &QueryStats) -> Result<Arc<BlockIndex>> {
        self.cached_section(BlockSection::Lists, stats, || {
            let bytes = self.read_section(BlockSection::Lists)?;
            let lists = BlockIndex::read(&bytes, self.entry().segments as usize)
                .map_err(|_| self.malformed())?;
            Ok(Weighed { bytes: lists.memory_bytes(), value: lists })
        })
    }

    /// The bytes of its times, its codes or its remainders, which are cached as they are stored.
    pub(super) fn coded_section(
        &self,
        section: BlockSection,
        stats: &QueryStats,
    ) -> Result<Arc<Bytes>> {
        let length = self.entry().bytes(section) as usize;
        self.cached_section(section, stats, || {
            let value = if length == 0 { Bytes::new() } else { self.read_section(section)? };
            Ok(Weighed { value, bytes: length })
        })
    }

    /// The cached value of a section, or else the one that `load` gives. Either way, the section's
    /// bytes are counted as read in `stats`.
    fn cached_section<T: Send + Sync + 'static>(
        &self,
        section: BlockSection,
        stats: &QueryStats,
        load: impl FnOnce() -> Result<Weighed<T>>,
    ) -> Result<Arc<T>> {
        stats.bytes_read.add(self.entry().bytes(section));
        let key = CacheKey::Section { file: self.file.key, block_index: self.index, section };
        self.snapshot.cache().get_or_load(key, load)
    }

    fn read_section(&self, section: BlockSection) -> Result<Bytes> {
        let range = CheckedRange {
            range: self.file.section_range(self.index, section),
            checksum: self.entry().checksums.sections[section].checksum,
        };
        let path = self.file.entry.summary_path();
        let mut found = self.read_checked(&path, &self.file.entry.summary, &[range], |other| {
            vec![self.file.section_range(other, section)]
        })?;
        found.pop().ok_or_else(|| self.malformed())
    }

    /// Reads and checks the block's `ranges` of the file at `path`. For reading ahead,
    /// `ranges_of_block` gives the matching ranges of the block at another index.
    pub(super) fn read_checked(
        &self,
        path: &str,
        file: &FileChecksums,
        ranges: &[CheckedRange],
        ranges_of_block: impl Fn(usize) -> Vec<Range<u64>>,
    ) -> Result<Vec<Bytes>> {
        let snapshot = &self.snapshot;
        match &self.run {
            Some(run) => {
                run.read_checked(snapshot, path, file, self.index, ranges, ranges_of_block)
            }
            None => snapshot.read_checked(path, file, ranges),
        }
    }

    /// If the store is remote, groups `blocks` into runs that are read together (see `read_ahead`),
    /// replacing any earlier grouping. The blocks must all be from one file, and in order.
    pub(crate) fn plan_read_ahead(blocks: &mut [Self]) {
        let Some(first) = blocks.first().filter(|block| block.snapshot.is_remote()) else { return };
        let block_indices: Vec<usize> = blocks.iter().map(|block| block.index).collect();
        let runs = group_into_runs(&first.file, &block_indices);
        for (block, run) in blocks.iter_mut().zip(runs) {
            block.run = Some(run);
        }
    }

    /// The number that assigns this block, the `nth` that a query needs of its file, to a share. The
    /// share's index is this number modulo the count of shares.
    ///
    /// Blocks of one read-ahead run have the same number, since otherwise every share would fetch
    /// the whole run. Some bits of the file's random name are added, so that the first blocks of
    /// different files do not all go to the same share.
    pub(crate) fn dealing_number(&self, nth: usize) -> usize {
        usize::from(self.file.key as u16) + self.run.as_ref().map_or(nth, |run| run.index)
    }

    /// Whether a search during `span` should read the block's index. It should not if the span is
    /// one instant and the store is remote: decoding the few segments that cover an instant takes
    /// less time than a request for the index.
    pub(crate) fn should_read_index(&self, span: &TimeSpan) -> bool {
        span.first < span.last || !self.snapshot.is_remote()
    }
}
