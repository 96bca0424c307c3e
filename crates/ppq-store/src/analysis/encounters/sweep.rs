//! Runs one pass: a sweep through time that finds the meetings of some pairs of objects.
//!
//! A piece is *live* from when the sweep takes it from the timeline until the sweep is past its
//! end. An R-tree is quicker to build in bulk than to keep up to date, so the sweep goes in
//! *rounds*:
//!
//! 1. It takes about as many new pieces as are already live, and builds a tree of them all.
//! 2. It compares each new piece with the earlier ones that the tree finds near it.
//! 3. It drops the pieces that have ended, and gives the meetings that nothing can continue.

use ppq_codec::geometry::{CoordinateSpace, TimeSpan, Vector};
use ppq_error::Result;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::approach::{Approach, ChordPiece};
use super::meetings::{Encounter, ObjectPair, PendingMeetings};
use super::pairs::{WantedPairs, objects_in_pairs};
use super::timeline::{ObjectPiece, Timeline};
use crate::analysis::scope::AnalysisScope;
use crate::format::Id;
use crate::query::IndexFilter;

/// A round takes at least this many pieces from the timeline, however few are live.
const MIN_PIECES_PER_ROUND: usize = 32;
/// A round pauses after about this many pairs of pieces, so that the query can be cancelled.
const COMPARISONS_BETWEEN_PAUSES: usize = 2048;

/// The boxes of live pieces, each with its index in [`Sweep::live`].
type PieceTree = RTree<GeomWithData<Rectangle<Vector>, usize>>;

/// The meetings that one sweep is to give.
pub(super) struct Pass {
    pub pairs: WantedPairs,
    /// The times within which they start.
    pub starts: TimeSpan,
    /// An earlier pass has already returned the meetings that were over by this time.
    pub given_until: i64,
}

impl Pass {
    /// The first time to look at, which is a microsecond before `starts`. A meeting that was
    /// already under way is then seen to start too early, so its later part is not mistaken for a
    /// new meeting.
    fn first_needed_ts(&self) -> i64 {
        self.starts.extended_back(1).first
    }
}

/// A piece that the sweep keeps because it may overlap, in time, pieces that are still to be
/// compared.
struct LivePiece {
    id: Id,
    chord: ChordPiece,
    /// Whether its object was one of the pass's owners when the piece was taken.
    is_of_owner: bool,
}

/// The trees of one round, and how far its comparisons have come.
struct Round {
    all_pieces: PieceTree,
    /// Only the pieces of owners, or `None` if that is all of them.
    owners_pieces: Option<PieceTree>,
    /// The index in [`Sweep::live`] of the next piece to compare with those before it.
    next_index: usize,
}

impl Round {
    /// The tree in which to look for a piece's partners. Every wanted pair has an owner, so a piece
    /// whose object is not an owner needs comparing only with the owners' pieces.
    fn partners_of(&self, piece: &LivePiece) -> &PieceTree {
        match &self.owners_pieces {
            Some(owners_pieces) if !piece.is_of_owner => owners_pieces,
            _ => &self.all_pieces,
        }
    }
}

/// A pass that is running.
pub(super) struct Sweep {
    space: CoordinateSpace,
    max_metres: f64,
    /// Meetings are cut to these times.
    during: TimeSpan,
    pass: Pass,
    timeline: Timeline,
    /// The live pieces, in order of their starts.
    live: Vec<LivePiece>,
    paused_round: Option<Round>,
    pending: PendingMeetings,
    /// No piece that is still to be taken starts before this.
    now: i64,
    /// What `now` was at the end of the last round. Every meeting that was over by then has been
    /// returned.
    last_round_end: i64,
}

impl Sweep {
    pub(super) fn new(
        scope: &AnalysisScope,
        max_metres: f64,
        during: TimeSpan,
        pass: Pass,
    ) -> Self {
        // A wanted meeting may go on for any time, so only the sweep can tell where to stop
        // reading.
        let needed = TimeSpan { first: pass.first_needed_ts(), last: i64::MAX };
        let times = IndexFilter::during(needed.intersection(&during));
        let filter = objects_in_pairs(&scope.filter).and(&times);
        Self {
            space: scope.space(),
            max_metres,
            during,
            pass,
            timeline: Timeline::new(scope, &filter),
            live: Vec::new(),
            paused_round: None,
            pending: PendingMeetings::default(),
            now: i64::MIN,
            last_round_end: i64::MIN,
        }
    }

    /// Whether it has given all of its pass's meetings.
    pub(super) fn is_over(&self) -> bool {
        self.last_round_end > self.pass.starts.last && self.pending.is_empty()
    }

    /// Runs a round until it ends or pauses. It returns the meetings that the round has finished,
    /// or none at a pause.
    pub(super) fn advance(&mut self) -> Result<Vec<Encounter>> {
        let mut round = match self.paused_round.take() {
            Some(round) => round,
            None => self.start_round()?,
        };
        let mut comparisons = 0;
        while round.next_index < self.live.len() {
            if comparisons >= COMPARISONS_BETWEEN_PAUSES {
                self.paused_round = Some(round);
                return Ok(Vec::new());
            }
            comparisons += 1 + self.compare_next_piece(&round);
            round.next_index += 1;
        }
        Ok(self.end_round())
    }

    fn start_round(&mut self) -> Result<Round> {
        let first_new_index = self.live.len();
        self.take_pieces(self.live.len().max(MIN_PIECES_PER_ROUND))?;
        let owners_pieces = if self.live.iter().all(|piece| piece.is_of_owner) {
            None
        } else {
            Some(self.build_tree(|piece| piece.is_of_owner))
        };
        let all_pieces = self.build_tree(|_| true);
        Ok(Round { all_pieces, owners_pieces, next_index: first_new_index })
    }

    /// Takes up to `count` pieces from the timeline, and makes live those that can matter.
    fn take_pieces(&mut self, count: usize) -> Result<()> {
        // Once no wanted meeting can start, it only remains to follow the open ones to their ends.
        let only_objects = if self.now > self.pass.starts.last {
            Some(self.pending.objects_in_open_meetings())
        } else {
            None
        };
        let first_needed_ts = self.pass.first_needed_ts().max(self.during.first);
        for _ in 0..count {
            let next = self.timeline.next_piece()?;
            let Some(ObjectPiece { id, piece }) =
                next.filter(|next| next.piece.span.first <= self.during.last)
            else {
                self.now = i64::MAX;
                break;
            };
            self.now = piece.span.first;
            if piece.span.last >= first_needed_ts
                && only_objects.as_ref().is_none_or(|ids| ids.contains(&id))
            {
                let is_of_owner = self.pass.pairs.is_owner(&id);
                let chord = ChordPiece::new(self.space, piece);
                self.live.push(LivePiece { id, chord, is_of_owner });
            }
        }
        Ok(())
    }

    fn build_tree(&self, is_included: impl Fn(&LivePiece) -> bool) -> PieceTree {
        let pieces = self.live.iter().enumerate().filter(|(_, piece)| is_included(piece));
        let boxes = pieces.map(|(index, piece)| {
            GeomWithData::new(Rectangle::from_aabb(piece.chord.envelope(0.0)), index)
        });
        RTree::bulk_load(boxes.collect())
    }

    /// Compares the round's next piece with the earlier ones near it, and returns how many pieces
    /// the tree offered.
    ///
    /// Two pieces are compared only when the later of them is the round's next piece. So they are
    /// compared once, and the times at which two objects are near are found in order.
    fn compare_next_piece(&mut self, round: &Round) -> usize {
        let piece = &self.live[round.next_index];
        let reach = piece.chord.envelope(self.max_metres);
        let mut candidates = 0;
        for found in round.partners_of(piece).locate_in_envelope_intersecting(&reach) {
            candidates += 1;
            let other_index = found.data;
            let other = &self.live[other_index];
            let overlap = piece.chord.piece.span.intersection(&other.chord.piece.span);
            let span = overlap.intersection(&self.during);
            if other_index >= round.next_index || span.is_empty() || piece.id == other.id {
                continue;
            }
            let (lesser, greater) =
                if piece.id < other.id { (piece, other) } else { (other, piece) };
            if !self.pass.pairs.contains(&lesser.id, &greater.id) {
                continue;
            }
            let approach = Approach {
                space: self.space,
                lesser: &lesser.chord,
                greater: &greater.chord,
                max_metres: self.max_metres,
            };
            approach.find_meetings(span, &mut |near| {
                let pair = ObjectPair { lesser: lesser.id.clone(), greater: greater.id.clone() };
                self.pending.add(pair, near);
            });
        }
        candidates
    }

    /// Drops the pieces that have ended, and returns the pass's meetings that are over.
    fn end_round(&mut self) -> Vec<Encounter> {
        let Pass { starts, given_until, .. } = self.pass;
        let now = self.now;
        self.last_round_end = now;
        self.live.retain(|piece| piece.chord.piece.span.last >= now);
        let mut rows = self.pending.take_over_by(now);
        rows.retain(|Encounter { meeting, .. }| {
            starts.contains(meeting.span.first) && !meeting.is_over_by(given_until)
        });
        // A meeting that started outside `starts` is kept until the sweep is past `starts`. If it
        // were dropped sooner, its later part would look like a new, wanted meeting.
        if now > starts.last {
            self.pending.retain_open_starting_in(starts);
        }
        rows
    }

    /// Gives up pairs until the pending meetings fit in `max_bytes`, or are those of one owner. It
    /// returns the passes that take those pairs up again.
    pub(super) fn keep_within_memory(&mut self, max_bytes: usize) -> Vec<Pass> {
        // One object may meet every other, so there must be room for that however low the limit is.
        let max_meetings =
            (max_bytes / PendingMeetings::BYTES_PER_MEETING).max(2 * self.live.len());
        let mut later_passes = Vec::new();
        while self.pending.len() > max_meetings
            && let Some(pairs) = self.pass.pairs.split_off_half()
        {
            // The later pass must find the forgotten meetings again, and also any meeting that
            // starts after the end of the last round.
            let first_start = self.pending.forget_pairs(&pairs).min(self.last_round_end);
            let starts =
                self.pass.starts.intersection(&TimeSpan { first: first_start, ..TimeSpan::ALL });
            if !starts.is_empty() {
                let given_until = self.pass.given_until.max(self.last_round_end);
                later_passes.push(Pass { pairs, starts, given_until });
            }
        }
        later_passes
    }
}
