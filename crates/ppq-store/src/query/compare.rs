//! Measures how far one store's positions and bounded columns are from another's, for `ppq verify`
//! and `ppq evaluate`.
//!
//! Both stores are streamed in order of time. The stored fixes are read a little ahead of the
//! originals, and wait in a queue for each object until their originals come.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use ppq_codec::geometry::{CoordinateSpace, Fix};
use ppq_error::Result;
use rayon::prelude::*;

use super::column_errors::{BoundedColumn, ColumnErrors};
use super::column_value::{ColumnValue, Difference};
use super::filter::IndexFilter;
use super::pruner::Pruner;
use super::segment_stream::{SegmentStream, SegmentWithColumns};
use super::work_share::WorkShare;
use crate::read::{DecodedSegment, PositionKind, Snapshot};

/// Distances in metres between originals and their stored fixes.
#[derive(Clone, Copy, Debug, Default)]
pub struct PositionErrors {
    /// How many originals have a stored fix of their id and time.
    pub matched: u64,
    /// How many have none.
    pub missing: u64,
    /// The sum of the matched originals' distances.
    pub sum: f64,
    /// The greatest of those distances.
    pub greatest: f64,
}

impl PositionErrors {
    /// The mean distance, or zero if nothing was matched.
    pub fn mean(&self) -> f64 {
        self.sum / self.matched.max(1) as f64
    }

    fn add_match(&mut self, metres: f64) {
        self.matched += 1;
        self.sum += metres;
        self.greatest = self.greatest.max(metres);
    }

    fn merged(self, other: Self) -> Self {
        Self {
            matched: self.matched + other.matched,
            missing: self.missing + other.missing,
            sum: self.sum + other.sum,
            greatest: self.greatest.max(other.greatest),
        }
    }
}

/// How far a store is from its originals.
#[derive(Clone, Debug)]
pub struct StoreErrors {
    /// The errors of its positions.
    pub positions: PositionErrors,
    /// Those of each column that has a bound, over the originals that were matched.
    pub columns: Vec<ColumnErrors>,
}

impl StoreErrors {
    fn none(columns: &[BoundedColumn]) -> Self {
        Self {
            positions: PositionErrors::default(),
            columns: columns.iter().map(BoundedColumn::no_errors).collect(),
        }
    }

    fn add_match(&mut self, stored: &Row, original: &Row, space: CoordinateSpace) {
        self.positions.add_match(stored.metres_from(original, space));
        for (column, difference) in self.columns.iter_mut().zip(stored.differences_from(original)) {
            column.add(difference);
        }
    }

    fn merged(mut self, other: Self) -> Self {
        self.positions = self.positions.merged(other.positions);
        for (ours, theirs) in self.columns.iter_mut().zip(&other.columns) {
            ours.merge(theirs);
        }
        self
    }
}

/// A fix, with its value of each column that is being compared.
struct Row {
    fix: Fix,
    /// These are copies, so that a row that waits for long does not keep its block in memory.
    values: Box<[ColumnValue]>,
}

impl Row {
    fn metres_from(&self, other: &Self, space: CoordinateSpace) -> f64 {
        if self.fix.position == other.fix.position {
            0.0
        } else {
            space.metres_between(self.fix.position, other.fix.position)
        }
    }

    fn differences_from(&self, other: &Self) -> impl Iterator<Item = Difference> {
        self.values.iter().zip(&other.values).map(|(ours, &theirs)| ours.difference_from(theirs))
    }
}

/// Finds each fix of `originals` in `stored`, by id and time. Ids are matched as text, and fixes of
/// equal time by being within `bound` metres.
pub fn compare_positions(
    stored: &Snapshot,
    originals: &Snapshot,
    bound: f64,
) -> Result<PositionErrors> {
    Ok(compare(stored, originals, bound, &[])?.positions)
}

/// As [`compare_positions`], and also measures each column that has a bound in `stored`.
pub fn compare_stores(stored: &Snapshot, originals: &Snapshot, bound: f64) -> Result<StoreErrors> {
    compare(stored, originals, bound, &BoundedColumn::all_of(stored, originals)?)
}

fn compare(
    stored: &Snapshot,
    originals: &Snapshot,
    bound: f64,
    columns: &[BoundedColumn],
) -> Result<StoreErrors> {
    // The integer 7 and the text "7" would fall to different shares.
    let ids_hash_alike = stored.table().id_type() == originals.table().id_type();
    let share_count = if ids_hash_alike { rayon::current_num_threads() } else { 1 };
    (0..share_count)
        .into_par_iter()
        .map(|share_index| WorkShare { index: share_index, count: share_count })
        .map(|share| compare_share(stored, originals, bound, columns, share))
        .try_reduce(|| StoreErrors::none(columns), |a, b| Ok(a.merged(b)))
}

/// Compares the objects that fall to one `share`.
fn compare_share(
    stored: &Snapshot,
    originals: &Snapshot,
    bound: f64,
    columns: &[BoundedColumn],
    share: WorkShare,
) -> Result<StoreErrors> {
    let space = stored.settings().space();
    let mut errors = StoreErrors::none(columns);
    let mut stored_segments =
        RowStream::new(stored, share, columns, |column| Some(column.stored_index));
    let mut original_segments =
        RowStream::new(originals, share, columns, |column| column.original_index);
    // The stored rows that have been read and not matched, by the text of their ids.
    let mut unmatched: HashMap<String, VecDeque<Row>> = HashMap::default();
    let mut latest_stored_start = i64::MIN;
    while let Some((original_segment, original_rows)) = original_segments.next_segment()? {
        // Read every stored segment that could have a fix of this one's times.
        while latest_stored_start <= original_segment.last_ts()
            && let Some((stored_segment, stored_rows)) = stored_segments.next_segment()?
        {
            latest_stored_start = stored_segment.first_ts();
            let queue = unmatched.entry(stored_segment.id.to_string()).or_default();
            queue.extend(stored_rows);
            // No original to come is earlier than this segment, so older rows are of no more use.
            drop_rows_before(queue, original_segment.first_ts());
        }
        let queue = unmatched.entry(original_segment.id.to_string()).or_default();
        for original in &original_rows {
            match take_match(queue, original, space, bound, &errors.columns) {
                Some(stored_row) => errors.add_match(&stored_row, original, space),
                None => errors.positions.missing += 1,
            }
        }
        // An object may never come up again, so it keeps no room that it does not need.
        queue.shrink_to(2 * queue.len());
    }
    Ok(errors)
}

/// All the segments of one side of the comparison, each with its rows.
struct RowStream<'a> {
    segments: SegmentStream,
    columns: &'a [BoundedColumn],
    index_of: ColumnIndex,
}

/// Gives a column's index among the extra columns of one side, if that side has it.
type ColumnIndex = fn(&BoundedColumn) -> Option<usize>;

impl<'a> RowStream<'a> {
    fn new(
        snapshot: &Snapshot,
        share: WorkShare,
        columns: &'a [BoundedColumn],
        index_of: ColumnIndex,
    ) -> Self {
        let pruner = Pruner::new(snapshot, &IndexFilter::all(), PositionKind::Best);
        let segments = SegmentStream::new(pruner, PositionKind::Best, share, Arc::default())
            .with_extra_columns(columns.iter().filter_map(index_of).collect());
        Self { segments, columns, index_of }
    }

    fn next_segment(&mut self) -> Result<Option<(DecodedSegment, Vec<Row>)>> {
        let Some(SegmentWithColumns { segment, arrays }) = self.segments.next_with_columns()?
        else {
            return Ok(None);
        };
        let mut arrays = arrays.iter();
        let mut values_by_column = Vec::new();
        for column in self.columns {
            let array = (self.index_of)(column).and_then(|_| arrays.next());
            values_by_column.push(match array {
                Some(array) => ColumnValue::all_of(array, column.field.data_type())?,
                None => vec![ColumnValue::Null; segment.fixes().count()],
            });
        }
        let values_at = |row: usize| values_by_column.iter().map(|values| values[row]).collect();
        let rows =
            segment.fixes().enumerate().map(|(row, fix)| Row { fix, values: values_at(row) });
        let rows = rows.collect();
        Ok(Some((segment, rows)))
    }
}

fn drop_rows_before(queue: &mut VecDeque<Row>, ts: i64) {
    while queue.pop_front_if(|row| row.fix.ts < ts).is_some() {}
}

/// Takes the stored row for `original` out of its object's `queue`, which has all the stored rows of
/// that time.
///
/// The store may have more rows at that time than the inputs do. So the match is the first that is
/// within `bound` metres and the bounds of the `columns`. If none is, it is the first that is within
/// `bound`, or else the very first.
fn take_match(
    queue: &mut VecDeque<Row>,
    original: &Row,
    space: CoordinateSpace,
    bound: f64,
    columns: &[ColumnErrors],
) -> Option<Row> {
    drop_rows_before(queue, original.fix.ts);
    let candidates = || queue.iter().take_while(|row| row.fix.ts == original.fix.ts);
    let is_near = |row: &Row| row.metres_from(original, space) <= bound;
    let has_near_values = |row: &Row| {
        let mut differences = columns.iter().zip(row.differences_from(original));
        differences.all(|(column, difference)| column.allows(difference))
    };
    let index = match candidates().take(2).count() {
        0 => return None,
        1 => 0,
        _ => candidates()
            .position(|row| has_near_values(row) && is_near(row))
            .or_else(|| candidates().position(is_near))
            .unwrap_or(0),
    };
    queue.remove(index)
}
