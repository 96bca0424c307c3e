//! Decodes one batch of a scan, and makes Arrow columns of the rows that pass.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, UInt32Array, new_empty_array};
use ppq_codec::geometry::TimeSpan;
use ppq_codec::segment::SegmentHeader;
use ppq_error::Result;

use super::batches::SegmentBatch;
use super::passing_rows::PassingRows;
use super::projection::{ScanColumn, ScanProjection};
use super::row_filter::RowFilter;
use crate::format::{StoreSchema, id_array, timestamp_array};
use crate::read::{
    CodedSegments, DecodedRows, QueryStats, RowRequest, decode_rows, read_extra_columns,
};

/// The rows of one batch that pass the filter.
pub struct Selection<'a> {
    projection: &'a ScanProjection,
    batch: &'a SegmentBatch,
    segments: CodedSegments<'a>,
    decoded: DecodedRows,
    passing: PassingRows,
}

/// Where a row is stored.
struct RowSource<'a> {
    segment: &'a SegmentHeader,
    /// Its index among all the rows of its block, whether or not their segments were chosen.
    row_in_block: u32,
}

impl<'a> Selection<'a> {
    /// Decodes what the result and the filter need of `batch`, and finds the rows that pass.
    pub fn new(
        projection: &'a ScanProjection,
        batch: &'a SegmentBatch,
        stats: &QueryStats,
    ) -> Result<Self> {
        let segments = batch.coded_segments();
        let windows = &batch.windows;
        let filter = RowFilter::new(segments, windows);
        let request = RowRequest {
            columns: projection.segment_columns().union(filter.segment_columns()),
            position_kind: projection.position_kind,
            span: windows.iter().fold(TimeSpan::EMPTY, |span, window| span.union(&window.span)),
            search_boxes: windows.iter().flat_map(|window| &window.search_boxes).copied().collect(),
            mask: batch.mask(),
        };
        let decoded = decode_rows(segments, &request, stats)?;
        let passing = filter.passing_rows(&decoded).and(batch.mask());
        Ok(Self { projection, batch, segments, decoded, passing })
    }

    /// How many rows pass.
    pub fn row_count(&self) -> usize {
        self.passing.count(&self.decoded.layout)
    }

    /// Each row's object number, among the ids of the batch's file.
    pub fn objects(&self) -> Vec<u32> {
        self.row_sources().map(|source| source.segment.object).collect()
    }

    /// The columns that the scan was asked for. Extra columns are read only now.
    pub fn into_columns(self, stats: &QueryStats) -> Result<Vec<ArrayRef>> {
        let projection = self.projection;
        // Each column is made once, however often it was asked for.
        let mut arrays = self.extra_arrays(stats)?;
        if projection.wants(ScanColumn::Id) {
            arrays.insert(ScanColumn::Id, self.ids());
        }
        if projection.wants(ScanColumn::Arrival) {
            arrays.insert(ScanColumn::Arrival, Arc::new(self.rows_in_block()));
        }
        // The decoded columns are moved, so that nothing is copied if all their rows pass.
        if let Some(times) = self.decoded.times
            && projection.wants(ScanColumn::Time)
        {
            arrays.insert(ScanColumn::Time, self.passing.keep(timestamp_array(times))?);
        }
        if let Some(positions) = self.decoded.positions {
            for (column, values) in [(ScanColumn::X, positions.xs), (ScanColumn::Y, positions.ys)] {
                if projection.wants(column) {
                    arrays.insert(column, self.passing.keep(Arc::new(Float64Array::from(values)))?);
                }
            }
        }

        let in_order = projection.columns.iter().map(|column| arrays.get(column).cloned());
        in_order
            .collect::<Option<_>>()
            .ok_or_else(|| ppq_error::internal("a scan did not decode a column that it must give"))
    }

    /// Where each passing row is stored, in order.
    fn row_sources(&self) -> impl Iterator<Item = RowSource<'_>> {
        let segments = self.decoded.layout.segments();
        let mut segment_index = 0;
        self.passing.iter(&self.decoded.layout).map(move |row| {
            while segments[segment_index].rows.end <= row {
                segment_index += 1;
            }
            let segment = &segments[segment_index];
            let row_in_block = segment.header.first_row + (row - segment.rows.start) as u32;
            RowSource { segment: &segment.header, row_in_block }
        })
    }

    fn ids(&self) -> ArrayRef {
        let file_ids = &self.segments.file().ids;
        let ids = self.row_sources().map(|source| &file_ids[source.segment.object as usize]);
        id_array(self.segments.snapshot().table().id_type(), ids)
    }

    fn rows_in_block(&self) -> UInt32Array {
        UInt32Array::from_iter_values(self.row_sources().map(|source| source.row_in_block))
    }

    /// The passing rows of the extra columns that were asked for. If no row passes, nothing is read.
    fn extra_arrays(&self, stats: &QueryStats) -> Result<BTreeMap<ScanColumn, ArrayRef>> {
        let mut arrays = BTreeMap::new();
        let mut unread = Vec::new();
        for index in self.projection.extra_indices() {
            if let Some(values) = self.batch.decoded_extra(index) {
                arrays.insert(ScanColumn::Extra(index), self.passing.keep(values.clone())?);
            } else if self.row_count() == 0 {
                let field =
                    self.segments.snapshot().table().schema.field(StoreSchema::FIRST_EXTRA + index);
                arrays.insert(ScanColumn::Extra(index), new_empty_array(field.data_type()));
            } else {
                unread.push(index);
            }
        }
        if unread.is_empty() {
            return Ok(arrays);
        }
        let narrowed = self.without_failing_segments();
        let (chosen, passing) = match &narrowed {
            Some((chosen, passing)) => (&chosen[..], passing),
            None => (self.segments.chosen, &self.passing),
        };
        let columns = read_extra_columns(
            self.segments.stored_block()?,
            self.segments.headers,
            chosen,
            &unread,
            stats,
        )?;
        for (index, values) in unread.into_iter().zip(columns) {
            arrays.insert(ScanColumn::Extra(index), passing.keep(values)?);
        }
        Ok(arrays)
    }

    /// The segments that have a passing row, and those rows among just theirs. It is `None` where
    /// every segment is known to have one, since only the test of times and positions leaves others.
    fn without_failing_segments(&self) -> Option<(Vec<u32>, PassingRows)> {
        let PassingRows::Listed(rows) = &self.passing else { return None };
        let mut later_rows = &rows[..];
        let mut chosen = Vec::new();
        let mut renumbered = Vec::with_capacity(rows.len());
        let mut dropped_rows = 0;
        for (&index, segment) in self.segments.chosen.iter().zip(self.decoded.layout.segments()) {
            let count = later_rows.partition_point(|&row| (row as usize) < segment.rows.end);
            if count == 0 {
                dropped_rows += segment.header.fix_count;
            } else {
                chosen.push(index);
                renumbered.extend(later_rows[..count].iter().map(|row| row - dropped_rows));
                later_rows = &later_rows[count..];
            }
        }
        Some((chosen, PassingRows::Listed(renumbered)))
    }
}
