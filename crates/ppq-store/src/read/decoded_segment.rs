//! A whole segment after decoding, as analyses and rewrites take it.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use ppq_codec::geometry::{Fix, Point};

use crate::format::{Id, StoreSchema, id_array, timestamp_array};

/// A segment's points, in order of time. There is at least one.
#[derive(Clone, Debug)]
pub struct DecodedSegment {
    /// Its object.
    pub id: Id,
    /// Whether the first point is a lead: a copy of the object's previous fix, which makes a leg
    /// with the second point and belongs to an earlier segment.
    pub has_lead: bool,
    /// The time of each point.
    pub times: Vec<i64>,
    /// The position of each point.
    pub points: Vec<Point>,
}

impl DecodedSegment {
    /// The table's first four columns for the fixes of `segments`.
    pub fn to_columns(table: &StoreSchema, segments: &[Self]) -> Vec<ArrayRef> {
        let ids = segments.iter().flat_map(|segment| segment.fixes().map(|_| &segment.id));
        let fixes = || segments.iter().flat_map(Self::fixes);
        vec![
            id_array(table.id_type(), ids),
            timestamp_array(fixes().map(|fix| fix.ts).collect()),
            Arc::new(Float64Array::from(fixes().map(|fix| fix.position.x).collect::<Vec<_>>())),
            Arc::new(Float64Array::from(fixes().map(|fix| fix.position.y).collect::<Vec<_>>())),
        ]
    }

    /// The time and position of the point at `index`. Point 0 is the lead, if there is one.
    #[inline]
    pub fn fix(&self, index: usize) -> Fix {
        Fix { ts: self.times[index], position: self.points[index] }
    }

    /// Its own fixes, without the lead.
    pub fn fixes(&self) -> impl Iterator<Item = Fix> {
        (usize::from(self.has_lead)..self.times.len()).map(|index| self.fix(index))
    }

    /// The time of its first point, which may be the lead.
    pub(crate) fn first_ts(&self) -> i64 {
        self.times[0]
    }

    /// The time of its last fix.
    pub(crate) fn last_ts(&self) -> i64 {
        self.times[self.times.len() - 1]
    }
}
