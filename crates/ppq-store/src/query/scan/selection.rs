//! Decodes one batch of a scan, and makes Arrow columns of the rows that pass.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array, UInt32Array, new_empty_array};
use arrow::compute::take;
use ppq_codec::geometry::TimeSpan;
use ppq_codec::segment::SegmentHeader;
use ppq_error::Result;

use super::batches::SegmentBatch;
use super::row_filter::{PassingRows, RowFilter};
use super::scan_spec::{ScanColumn, ScanSpec};
use crate::format::{StoreSchema, id_array, timestamp_array};
use crate::read::{CodedSegments, DecodedRows, QueryStats, RowRequest, decode_rows};

/// The rows of one batch that pass the filter.
pub struct Selection<'a> {
    spec: &'a ScanSpec,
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
    pub fn new(spec: &'a ScanSpec, batch: &'a SegmentBatch, stats: &QueryStats) -> Result<Self> {
        let segments = batch.coded_segments();
        let windows = &batch.windows;
        let filter = RowFilter::new(segments, windows);
        let request = RowRequest {
            columns: spec.coded_columns().union(filter.coded_columns()),
            position_kind: spec.position_kind,
            span: windows.iter().fold(TimeSpan::EMPTY, |span, window| span.union(&window.span)),
            search_boxes: windows.iter().flat_map(|window| &window.search_boxes).copied().collect(),
        };
        let decoded = decode_rows(segments, &request, stats)?;
        let passing = filter.passing_rows(&decoded);
        Ok(Self { spec, segments, decoded, passing })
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
        let spec = self.spec;
        // Each column is made once, however often it was asked for.
        let mut arrays = BTreeMap::new();
        let extra_indices = spec.extra_indices();
        for (&index, array) in extra_indices.iter().zip(self.extra_arrays(&extra_indices, stats)?) {
            arrays.insert(ScanColumn::Extra(index), array);
        }
        if spec.wants(ScanColumn::Id) {
            arrays.insert(ScanColumn::Id, self.ids());
        }
        if spec.wants(ScanColumn::Arrival) {
            arrays.insert(ScanColumn::Arrival, Arc::new(self.rows_in_block()));
        }
        // The decoded columns are moved, so that nothing is copied if all their rows pass.
        if let Some(times) = self.decoded.times
            && spec.wants(ScanColumn::Time)
        {
            arrays.insert(ScanColumn::Time, timestamp_array(self.passing.keep(times)));
        }
        if let Some(positions) = self.decoded.positions {
            for (column, values) in [(ScanColumn::X, positions.xs), (ScanColumn::Y, positions.ys)] {
                if spec.wants(column) {
                    arrays.insert(column, Arc::new(Float64Array::from(self.passing.keep(values))));
                }
            }
        }

        let in_order = spec.columns.iter().map(|column| arrays.get(column).cloned());
        in_order
            .collect::<Option<_>>()
            .ok_or_else(|| ppq_error::internal("a scan did not decode a column that it must give"))
    }

    /// Where each passing row is stored, in order.
    fn row_sources(&self) -> impl Iterator<Item = RowSource<'_>> {
        let segments = self.decoded.layout.segments();
        let mut segment_index = 0;
        (0..self.row_count()).map(move |nth| {
            let row = self.passing.nth_row(nth);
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

    /// The passing rows of the extra columns at `indices`. If no row passes, nothing is read.
    fn extra_arrays(&self, indices: &[usize], stats: &QueryStats) -> Result<Vec<ArrayRef>> {
        if indices.is_empty() || self.row_count() == 0 {
            let schema = &self.segments.snapshot().table().schema;
            let fields = indices.iter().map(|index| schema.field(StoreSchema::FIRST_EXTRA + index));
            return Ok(fields.map(|field| new_empty_array(field.data_type())).collect());
        }
        let block = self.segments.stored_block()?;
        let whole_columns = block.read_extra_columns(indices, stats)?;
        if self.row_count() == block.entry().fixes as usize {
            return Ok(whole_columns);
        }
        let rows = self.rows_in_block();
        whole_columns.iter().map(|column| Ok(take(column, &rows, None)?)).collect()
    }
}
