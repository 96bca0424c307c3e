//! A segment's fixes, decoded.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, Float64Array};

use super::id::Id;
use super::table::{Table, timestamps};
use crate::geo::{Fix, Point};

/// A decoded segment.
#[derive(Clone, Debug)]
pub(crate) struct Track {
    pub id: Id,
    /// Whether the first point is a lead: a copy of the object's previous fix, which makes a leg
    /// with the second point and belongs to an earlier segment.
    pub led: bool,
    pub times: Vec<i64>,
    pub points: Vec<Point>,
}

impl Track {
    /// The table's first four columns for the fixes of `tracks`.
    pub(crate) fn columns(table: &Table, tracks: &[Self]) -> Vec<ArrayRef> {
        let fixes = || tracks.iter().flat_map(Self::fixes);
        vec![
            Id::array(
                table.id_type(),
                tracks.iter().flat_map(|track| track.fixes().map(|_| &track.id)),
            ),
            timestamps(fixes().map(|fix| fix.ts).collect()),
            Arc::new(Float64Array::from(fixes().map(|fix| fix.at.x).collect::<Vec<_>>())),
            Arc::new(Float64Array::from(fixes().map(|fix| fix.at.y).collect::<Vec<_>>())),
        ]
    }

    pub(crate) fn fix(&self, index: usize) -> Fix {
        Fix { ts: self.times[index], at: self.points[index] }
    }

    /// Its own fixes, without the lead.
    pub(crate) fn fixes(&self) -> impl Iterator<Item = Fix> {
        (usize::from(self.led)..self.times.len()).map(|index| self.fix(index))
    }
}
