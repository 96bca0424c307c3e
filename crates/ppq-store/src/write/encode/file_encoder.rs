//! Encodes the files of one write, one after another, by running this folder's steps in order.
//!
//! Splitting periods, finding leads and partitioning each depend on their own earlier results, so
//! they run on one thread. The other steps run on all cores, with a period or a block to each.

use std::sync::Arc;

use ppq_codec::geometry::Fix;
use ppq_codec::segment::{SegmentDraft, SegmentEncoder};
use ppq_codec::tpi::{Period, PeriodSplitter, PeriodThresholds};
use ppq_error::Result;
use rayon::prelude::*;

use super::block_coder::BlockCoder;
use super::block_draft::{BlockDraft, draft_period};
use super::carried_state::CarriedState;
use super::extra_columns::lay_out_extra_columns;
use super::file_ids::FileIds;
use super::file_layout::{EncodedFile, lay_out_file};
use super::partitioning::partition_period;
use super::segment_cutter::{SegmentCut, SegmentCutter, sort_by_object};
use crate::cancel::{self, Cancellation};
use crate::format::{CodedBlock, FileEntry, ObjectNumbers};
use crate::read::Snapshot;
use crate::write::rows::RowBatch;
use crate::write::segment_ends;

/// Encodes a write's rows, which must come in order of time, a file's worth at once.
pub(crate) struct FileEncoder<'a> {
    /// It has the settings and columns to write with.
    snapshot: &'a Snapshot,
    /// The stored files that stay beside the new ones.
    kept_files: &'a [Arc<FileEntry>],
    objects: &'a ObjectNumbers,
    carried: CarriedState,
    /// By object, its last fix among those encoded so far, which may be the next segment's lead.
    last_fixes: Vec<Option<Fix>>,
}

impl<'a> FileEncoder<'a> {
    /// An encoder for rows from the time `start_ts` on, whose objects are numbered among `objects`.
    pub(crate) fn new(
        snapshot: &'a Snapshot,
        kept_files: &'a [Arc<FileEntry>],
        objects: &'a ObjectNumbers,
        start_ts: i64,
    ) -> Result<Self> {
        let carried = CarriedState::from_stored(snapshot, kept_files, objects, start_ts)?;
        let last_fixes = vec![None; objects.ids.len()];
        Ok(Self { snapshot, kept_files, objects, carried, last_fixes })
    }

    /// Encodes `rows` as one file.
    ///
    /// If `more_rows_follow`, an unfinished last period may be left out of the file, and its rows
    /// returned. The caller puts them in front of the next file's rows, so that the period is not
    /// cut short.
    pub(crate) fn encode_file(
        &mut self,
        rows: &RowBatch,
        more_rows_follow: bool,
    ) -> Result<(EncodedFile, Option<RowBatch>)> {
        let mut periods = self.split_into_periods(rows);
        // The file keeps at least half of the rows, or compaction would treat it as a small file.
        let handed_back = periods
            .pop_if(|last| more_rows_follow && last.is_open && last.rows.len() <= rows.len() / 2);
        let row_count = handed_back.as_ref().map_or(rows.len(), |period| period.rows.start);
        let file = self.encode_periods(&rows.slice(0..row_count), &periods)?;
        Ok((file, handed_back.map(|period| rows.slice(period.rows))))
    }

    fn split_into_periods(&mut self, rows: &RowBatch) -> Vec<Period> {
        let settings = self.snapshot.settings();
        let grid = settings.index_grid();
        let position_of = rows.positions();
        let splitter = PeriodSplitter {
            times: rows.times(),
            objects: rows.objects(),
            cell_of_row: &|row| grid.cell_of(position_of(row)),
        };
        // The splitter measures in cells of the index.
        let epsilon_s = match settings.epsilon_s {
            Some(metres) => metres / settings.index_cell,
            None => splitter.fit_epsilon_s(),
        };
        let thresholds = PeriodThresholds {
            epsilon_s,
            epsilon_c: settings.epsilon_c,
            epsilon_d: settings.epsilon_d,
        };
        let mut periods = Vec::new();
        let mut first_row = 0;
        while first_row < rows.len() {
            let period =
                splitter.period_from(first_row, thresholds, self.carried.take_regions(epsilon_s));
            first_row = period.rows.end;
            periods.push(period);
        }
        periods
    }

    /// Encodes `rows` as one file. `periods` must cover all the rows.
    fn encode_periods(&mut self, rows: &RowBatch, periods: &[Period]) -> Result<EncodedFile> {
        let ids = FileIds::new(rows, self.objects);
        // `sorted_rows`, `cuts` and `drafts` each have an item for each period, and each borrows
        // from the one before.
        let sorted_rows: Vec<Vec<u32>> = periods
            .par_iter()
            .map(|period| sort_by_object(rows, period.rows.clone(), &ids))
            .collect();
        let cuts = self.cut_into_segments(rows, &sorted_rows)?;
        let drafts = self.draft_and_predict(rows, &cuts)?;

        cancel::check()?;
        let snapshot = self.snapshot;
        let cancellation = Cancellation::current().unwrap_or_default();
        // Neither coding the segments nor coding the extra columns keeps all cores busy throughout,
        // so the two run side by side.
        let ((encoder, blocks), extras) = rayon::join(
            || {
                let encoder = self.fit_encoder(&drafts, rows.len());
                let coder = BlockCoder { snapshot, rows, ids: &ids, periods, encoder: &encoder };
                let blocks = code_blocks(&coder, &drafts);
                (encoder, blocks)
            },
            || lay_out_extra_columns(snapshot.table(), rows, &ids, &drafts, &cancellation),
        );
        cancel::check()?;
        lay_out_file(rows, &ids.ids, &encoder, blocks, extras?)
    }

    /// The segments of each period, given each period's rows in order of object.
    fn cut_into_segments<'r>(
        &mut self,
        rows: &RowBatch,
        sorted_rows: &'r [Vec<u32>],
    ) -> Result<Vec<Vec<SegmentCut<'r>>>> {
        let max_gap = self.snapshot.settings().max_gap_micros();
        // A stored fix up to `max_gap` before the first row can be a lead.
        let span = rows.sorted_span().extended_back(max_gap);
        let stored_ends =
            segment_ends::find_segment_ends(self.snapshot, self.kept_files, self.objects, span)?;
        let mut cutter = SegmentCutter {
            rows,
            stored_ends: &stored_ends,
            last_fixes: &mut self.last_fixes,
            max_gap,
        };
        sorted_rows.iter().map(|period_rows| cutter.cut_period(period_rows)).collect()
    }

    /// The blocks of each period, with every step replaced by the error of its prediction.
    fn draft_and_predict<'c>(
        &mut self,
        rows: &RowBatch,
        cuts: &'c [Vec<SegmentCut<'c>>],
    ) -> Result<Vec<Vec<BlockDraft<'c>>>> {
        let lattice = self.snapshot.lattice();
        let mut drafts: Vec<Vec<BlockDraft>> = cuts
            .par_iter()
            .map(|period_cuts| draft_period(lattice, rows, period_cuts))
            .collect::<Result<_>>()?;
        for blocks in &mut drafts {
            partition_period(self.snapshot.settings(), &mut self.carried.partitioner, blocks);
        }
        drafts.par_iter_mut().flatten().for_each(BlockDraft::predict);
        Ok(drafts)
    }

    /// Fits entropy tables to all the file's `drafts`, and grows the codebook to cover them.
    fn fit_encoder(&mut self, drafts: &[Vec<BlockDraft>], fixes: usize) -> SegmentEncoder {
        let segments = drafts.iter().flatten().flat_map(|block| &block.segments);
        let segment_drafts: Vec<&SegmentDraft> = segments.map(|segment| &segment.draft).collect();
        let codebook = self.carried.take_codebook(self.snapshot.settings());
        let encoder = SegmentEncoder::fit(&segment_drafts, codebook);
        self.carried.keep_codebook(encoder.codebook.clone(), fixes as u64);
        encoder
    }
}

/// Codes the blocks of each period, on all cores, and gives them in order.
fn code_blocks(coder: &BlockCoder, drafts: &[Vec<BlockDraft>]) -> Vec<CodedBlock> {
    let mut with_periods = Vec::new();
    for (period_index, blocks) in drafts.iter().enumerate() {
        with_periods.extend(blocks.iter().map(|block| (block, period_index)));
    }
    with_periods.par_iter().map(|&(block, period_index)| coder.code(block, period_index)).collect()
}
