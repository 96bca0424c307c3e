//! Measures how far one store's fixes are from another's, for `ppq verify` and `ppq evaluate`.
//!
//! Both stores are streamed in order of time. The stored fixes are read a little ahead of the
//! originals, and wait in a queue for each object until their originals come.

use std::collections::VecDeque;
use std::sync::Arc;

use foldhash::HashMap;
use ppq_codec::geometry::{CoordinateSpace, Fix};
use ppq_error::Result;
use rayon::prelude::*;

use super::filter::IndexFilter;
use super::pruner::Pruner;
use super::segment_stream::SegmentStream;
use super::work_share::WorkShare;
use crate::read::{PositionKind, Snapshot};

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

/// Finds each fix of `originals` in `stored`, by id and time. Ids are matched as text, and fixes of
/// equal time by being within `bound` metres.
pub fn compare_positions(
    stored: &Snapshot,
    originals: &Snapshot,
    bound: f64,
) -> Result<PositionErrors> {
    // The integer 7 and the text "7" would fall to different shares.
    let ids_hash_alike = stored.table().id_type() == originals.table().id_type();
    let share_count = if ids_hash_alike { rayon::current_num_threads() } else { 1 };
    (0..share_count)
        .into_par_iter()
        .map(|share_index| WorkShare { index: share_index, count: share_count })
        .map(|share| compare_share(stored, originals, bound, share))
        .try_reduce(PositionErrors::default, |a, b| Ok(a.merged(b)))
}

/// Compares the objects that fall to one `share`.
fn compare_share(
    stored: &Snapshot,
    originals: &Snapshot,
    bound: f64,
    share: WorkShare,
) -> Result<PositionErrors> {
    let space = stored.settings().space();
    let mut errors = PositionErrors::default();
    let mut stored_segments = all_segments(stored, share);
    // The stored fixes that have been read and not matched, by the text of their ids.
    let mut unmatched: HashMap<String, VecDeque<Fix>> = HashMap::default();
    let mut latest_stored_start = i64::MIN;
    for original_segment in all_segments(originals, share) {
        let original_segment = original_segment?;
        // Read every stored segment that could have a fix of this one's times.
        while latest_stored_start <= original_segment.last_ts()
            && let Some(stored_segment) = stored_segments.next().transpose()?
        {
            latest_stored_start = stored_segment.first_ts();
            let queue = unmatched.entry(stored_segment.id.to_string()).or_default();
            queue.extend(stored_segment.fixes());
            // No original to come is earlier than this segment, so older fixes are of no more use.
            drop_fixes_before(queue, original_segment.first_ts());
        }
        let queue = unmatched.entry(original_segment.id.to_string()).or_default();
        for original in original_segment.fixes() {
            match take_match(queue, original, space, bound) {
                Some(metres) => errors.add_match(metres),
                None => errors.missing += 1,
            }
        }
    }
    Ok(errors)
}

fn all_segments(snapshot: &Snapshot, share: WorkShare) -> SegmentStream {
    let pruner = Pruner::new(snapshot, &IndexFilter::all(), PositionKind::Best);
    SegmentStream::new(pruner, PositionKind::Best, share, Arc::default())
}

fn drop_fixes_before(queue: &mut VecDeque<Fix>, ts: i64) {
    while queue.pop_front_if(|fix| fix.ts < ts).is_some() {}
}

/// Takes the stored fix for `original` out of its object's `queue`, and gives the metres between
/// them. The queue has all the stored fixes of that time.
///
/// The store may have more fixes at that time than the inputs do. So the match is the first that is
/// within `bound`, or the very first if none is.
fn take_match(
    queue: &mut VecDeque<Fix>,
    original: Fix,
    space: CoordinateSpace,
    bound: f64,
) -> Option<f64> {
    drop_fixes_before(queue, original.ts);
    let mut distances = queue
        .iter()
        .take_while(|fix| fix.ts == original.ts)
        .map(|fix| {
            if fix.position == original.position {
                0.0
            } else {
                space.metres_between(fix.position, original.position)
            }
        })
        .enumerate()
        .peekable();
    let first = *distances.peek()?;
    let (index, metres) = distances.find(|&(_, metres)| metres <= bound).unwrap_or(first);
    queue.remove(index);
    Some(metres)
}
