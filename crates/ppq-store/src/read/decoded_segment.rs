//! A segment's fixes, decoded.

use std::sync::Arc;

use arrow::array::{ArrayRef, Float64Array};
use ppq_codec::geometry::{Fix, Point};

use crate::format::{Id, StoreSchema, timestamps};

/// A decoded segment.
#[derive(Clone, Debug)]
pub struct DecodedSegment {
    pub id: Id,
    /// Whether the first point is a lead: a copy of the object's previous fix, which makes a leg
    /// with the second point and belongs to an earlier segment.
    pub led: bool,
    pub times: Vec<i64>,
    pub points: Vec<Point>,
}

impl DecodedSegment {
    /// The table's first four columns for the fixes of `tracks`.
    pub fn columns(table: &StoreSchema, tracks: &[Self]) -> Vec<ArrayRef> {
        let fixes = || tracks.iter().flat_map(Self::fixes);
        vec![
            crate::format::id_array(
                table.id_type(),
                tracks.iter().flat_map(|track| track.fixes().map(|_| &track.id)),
            ),
            timestamps(fixes().map(|fix| fix.ts).collect()),
            Arc::new(Float64Array::from(fixes().map(|fix| fix.at.x).collect::<Vec<_>>())),
            Arc::new(Float64Array::from(fixes().map(|fix| fix.at.y).collect::<Vec<_>>())),
        ]
    }

    pub fn fix(&self, index: usize) -> Fix {
        Fix { ts: self.times[index], at: self.points[index] }
    }

    /// Its own fixes, without the lead.
    pub fn fixes(&self) -> impl Iterator<Item = Fix> {
        (usize::from(self.led)..self.times.len()).map(|index| self.fix(index))
    }
}
