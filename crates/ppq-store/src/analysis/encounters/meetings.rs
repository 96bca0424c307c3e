//! Defines a meeting, and holds the meetings that a sweep has found but not yet returned.
//!
//! A meeting is found a little at a time, as the pieces of its two objects are compared. It can be
//! given as a row only once the sweep is so far past its end that no piece can continue it.

use std::mem;

use foldhash::{HashMap, HashSet};
use ppq_codec::geometry::TimeSpan;

use super::pairs::WantedPairs;
use crate::format::Id;

/// Distances that differ by no more than this may differ through rounding alone.
pub(super) const ROUNDING_METRES: f64 = 1e-6;

/// One row of [`encounters`](super::encounters): who met, and when.
pub struct Encounter {
    /// The two objects.
    pub pair: ObjectPair,
    /// When they were near each other, and how near they came.
    pub meeting: Meeting,
}

/// Two different objects, in order of id, so that each pair is written in only one way.
#[derive(PartialEq, Eq, Hash)]
pub struct ObjectPair {
    /// The id that sorts first.
    pub lesser: Id,
    /// The id that sorts last.
    pub greater: Id,
}

/// An unbroken stretch of time in which two objects are near each other.
#[derive(Clone, Copy, Debug)]
pub struct Meeting {
    /// The first and the last microsecond at which they are near.
    pub span: TimeSpan,
    /// When they are nearest. Of several times with the same distance, it is the first.
    pub closest_ts: i64,
    /// Their distance at that time.
    pub closest_metres: f64,
}

impl Meeting {
    /// Whether nothing that happens from `ts` on can continue it.
    pub(super) fn is_over_by(&self, ts: i64) -> bool {
        self.span.last + 1 < ts
    }

    /// Adds a later stretch of the same meeting.
    fn extend(&mut self, later: &Self) {
        self.span = self.span.union(&later.span);
        // A later time must be closer by more than rounding, so that the earliest of equal
        // distances is kept. The very next microsecond is exempt, since it continues the same
        // approach.
        let margin = if later.closest_ts > self.closest_ts + 1 { ROUNDING_METRES } else { 0.0 };
        if later.closest_metres < self.closest_metres - margin {
            self.closest_ts = later.closest_ts;
            self.closest_metres = later.closest_metres;
        }
    }
}

/// The meetings that a sweep has found and not yet returned as rows.
#[derive(Default)]
pub(super) struct PendingMeetings {
    /// Each pair's latest meeting, which may yet go on.
    latest: HashMap<ObjectPair, Meeting>,
    /// Meetings that have ended, because a later meeting of the same pair has begun.
    superseded: Vec<Encounter>,
}

impl PendingMeetings {
    /// The memory that one meeting takes: twice its size in a hash table that has just grown, and
    /// once more as a row.
    pub(super) const BYTES_PER_MEETING: usize = 3 * size_of::<Encounter>();

    pub(super) fn len(&self) -> usize {
        self.latest.len() + self.superseded.len()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The objects that are in a meeting which may yet go on.
    pub(super) fn objects_in_open_meetings(&self) -> HashSet<&Id> {
        self.latest.keys().flat_map(|pair| [&pair.lesser, &pair.greater]).collect()
    }

    /// Records times at which a pair is near. They continue its latest meeting if they touch it,
    /// and else start a new one. Each pair's times must come in order.
    pub(super) fn add(&mut self, pair: ObjectPair, near: Meeting) {
        match self.latest.get_mut(&pair) {
            Some(latest) if latest.is_over_by(near.span.first) => {
                let meeting = mem::replace(latest, near);
                self.superseded.push(Encounter { pair, meeting });
            }
            Some(latest) => latest.extend(&near),
            None => {
                self.latest.insert(pair, near);
            }
        }
    }

    /// Removes and returns the meetings that nothing from `ts` on can continue.
    pub(super) fn take_over_by(&mut self, ts: i64) -> Vec<Encounter> {
        let mut over: Vec<Encounter> =
            self.superseded.extract_if(.., |encounter| encounter.meeting.is_over_by(ts)).collect();
        let latest_over = self.latest.extract_if(|_, meeting| meeting.is_over_by(ts));
        over.extend(latest_over.map(|(pair, meeting)| Encounter { pair, meeting }));
        over
    }

    /// Of the meetings that may yet go on, keeps only those that start within `starts`.
    pub(super) fn retain_open_starting_in(&mut self, starts: TimeSpan) {
        self.latest.retain(|_, meeting| starts.contains(meeting.span.first));
    }

    /// Forgets all the meetings of `pairs`. It returns the time at which the earliest of them
    /// started, or `i64::MAX` if there were none.
    pub(super) fn forget_pairs(&mut self, pairs: &WantedPairs) -> i64 {
        let is_forgotten = |pair: &ObjectPair| pairs.contains(&pair.lesser, &pair.greater);
        let mut earliest_start = i64::MAX;
        for (_, meeting) in self.latest.extract_if(|pair, _| is_forgotten(pair)) {
            earliest_start = earliest_start.min(meeting.span.first);
        }
        for encounter in self.superseded.extract_if(.., |encounter| is_forgotten(&encounter.pair)) {
            earliest_start = earliest_start.min(encounter.meeting.span.first);
        }
        earliest_start
    }
}
