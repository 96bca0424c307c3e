//! All objects' movement as one sequence in order of time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::iter::Peekable;

use ppq_codec::geometry::CoordinateSpace;
use ppq_error::Result;

use super::AnalysisScope;
use super::pieces::{Piece, pieces};
use crate::format::Id;
use crate::query::{IndexFilter, SegmentStream, WorkShare};

/// The pieces of all objects, by their starts.
pub(crate) struct Timeline {
    space: CoordinateSpace,
    max_gap: i64,
    tracks: Peekable<SegmentStream>,
    /// Each unfinished segment's id and pieces, last first, and the places that are free again.
    segments: Vec<(Id, Vec<Piece>)>,
    free: Vec<usize>,
    starts: BinaryHeap<Reverse<(i64, usize)>>,
}

impl Timeline {
    pub(crate) fn new(scope: &AnalysisScope, filter: &IndexFilter) -> Self {
        Self {
            space: scope.space(),
            max_gap: scope.max_gap(),
            tracks: AnalysisScope { share: WorkShare::WHOLE, ..scope.clone() }
                .tracks(filter)
                .peekable(),
            segments: Vec::new(),
            free: Vec::new(),
            starts: BinaryHeap::new(),
        }
    }

    fn queue(&mut self, slot: usize) {
        match self.segments[slot].1.last() {
            Some(piece) => self.starts.push(Reverse((piece.span.first, slot))),
            None => self.free.push(slot),
        }
    }

    pub(crate) fn next(&mut self) -> Result<Option<(Id, Piece)>> {
        loop {
            let soonest = self.starts.peek().map_or(i64::MAX, |start| start.0.0);
            let due = self.tracks.next_if(|t| t.as_ref().map_or(true, |t| t.times[0] <= soonest));
            let Some(track) = due.transpose()? else { break };
            let mut all: Vec<Piece> = pieces(&track, self.space, self.max_gap).collect();
            all.reverse();
            let slot = self.free.pop().unwrap_or(self.segments.len());
            match self.segments.get_mut(slot) {
                Some(segment) => *segment = (track.id, all),
                None => self.segments.push((track.id, all)),
            }
            self.queue(slot);
        }
        let Some(Reverse((_, slot))) = self.starts.pop() else { return Ok(None) };
        let (id, pieces) = &mut self.segments[slot];
        let next = pieces.pop().map(|piece| (id.clone(), piece));
        self.queue(slot);
        Ok(next)
    }
}
