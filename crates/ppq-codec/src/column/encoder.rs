//! Codes one column of one file: its model, and a chunk for each block.

use std::ops::Range;

use rayon::prelude::*;

use super::choice::{ColumnPlan, plan_column};
use super::chunk::{CodedPage, KeyRange, write_chunk};
use super::model::ModelDraft;
use super::page::{PageEncoder, PageExtent, PageNumbers, PageSource};
use super::runs::ColumnValues;
use crate::bits::BitWriter;

/// About the size of a page. Its states and its entry in the directory take some 70 bits, so this
/// keeps them under 2%, while a query still decodes only microseconds' worth that it does not need.
const PAGE_BITS: f64 = 4096.0;
/// A page is ended at about this many runs, however few bits they take.
const MAX_PAGE_RUNS: f64 = 4096.0;

/// A coded column.
pub struct EncodedColumn {
    /// What [`ColumnModel::read`](super::ColumnModel::read) reads.
    pub model: Vec<u8>,
    /// Each block's chunk.
    pub chunks: Vec<Vec<u8>>,
}

/// Codes a column in the way that suits its values.
pub fn encode_column(column: &ColumnValues) -> EncodedColumn {
    let plan = plan_column(column);
    let block_ranges: Vec<KeyRange> =
        column.blocks.iter().map(|block| key_range(&plan, block.clone())).collect();
    let mut model = ModelDraft {
        clock: plan.clock,
        key_map: &plan.keyed.map,
        object_keys: &plan.prediction.object_keys,
        pages: None,
        block_ranges: &block_ranges,
    };
    if plan.prediction.is_constant_for_objects {
        return EncodedColumn {
            model: model.to_bytes(),
            chunks: vec![Vec::new(); column.blocks.len()],
        };
    }

    let source = PageSource {
        segments: column.segments,
        runs: &plan.runs,
        keys: &plan.keyed.keys,
        change_form: plan.prediction.change_form,
        object_keys: &plan.prediction.object_keys,
    };
    let mut numbers = PageNumbers::default();
    let mut pages_by_block: Vec<Vec<(Range<usize>, PageExtent)>> = Vec::new();
    for block in column.blocks {
        let pages = cut_pages(&plan, block.clone()).into_iter();
        pages_by_block.push(
            pages.map(|segments| (segments.clone(), numbers.add_page(source, segments))).collect(),
        );
    }
    let encoder = PageEncoder::fit(numbers, source.change_form);
    let code_page = |(segments, extent): &(Range<usize>, PageExtent)| {
        let mut bits = BitWriter::default();
        encoder.write_page(extent, &mut bits);
        CodedPage { segment_count: segments.len(), range: key_range(&plan, segments.clone()), bits }
    };
    let chunks = pages_by_block
        .par_iter()
        .map(|pages| write_chunk(pages.iter().map(code_page).collect()))
        .collect();
    model.pages = Some(&encoder);
    EncodedColumn { model: model.to_bytes(), chunks }
}

/// Divides a block's segments into pages. A short remainder joins the last page.
fn cut_pages(plan: &ColumnPlan, block: Range<usize>) -> Vec<Range<usize>> {
    let bits_per_run = plan.prediction.page_bits / plan.runs.run_count() as f64;
    let runs_per_page = (PAGE_BITS / bits_per_run).min(MAX_PAGE_RUNS) as usize;
    let mut pages = Vec::new();
    let mut start = block.start;
    for end in block.start + 1..block.end {
        let is_full = plan.runs.runs_of(start..end).len() >= runs_per_page;
        if is_full && plan.runs.runs_of(end..block.end).len() >= runs_per_page / 2 {
            pages.push(start..end);
            start = end;
        }
    }
    pages.push(start..block.end);
    pages
}

fn key_range(plan: &ColumnPlan, segments: Range<usize>) -> KeyRange {
    let mut range = KeyRange::default();
    let mut least_word = i64::MAX;
    let mut greatest_word = i64::MIN;
    for run in plan.runs.runs_of(segments) {
        let Some(word) = plan.runs.runs.word(run) else {
            range.has_nulls = true;
            continue;
        };
        if word <= least_word {
            least_word = word;
            range.least = plan.keyed.keys[run];
        }
        if word >= greatest_word {
            greatest_word = word;
            range.greatest = plan.keyed.keys[run];
        }
    }
    range
}
