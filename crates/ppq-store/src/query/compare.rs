//! Measures how far one store's fixes are from another's.

use std::collections::VecDeque;

use foldhash::HashMap;
use ppq_codec::geometry::{CoordinateSpace, Fix};
use ppq_error::Result;
use rayon::prelude::*;

use super::filter::IndexFilter;
use super::prune::{Pruner, WorkShare};
use super::segment_stream::SegmentStream;
use crate::format::Id;
use crate::read::{PositionKind, Snapshot};

/// Distances in metres between originals and their stored fixes.
#[derive(Clone, Copy, Debug, Default)]
pub struct PositionErrors {
    pub matched: u64,
    /// Originals with no stored fix of their id and time.
    pub missing: u64,
    pub sum: f64,
    pub greatest: f64,
}

impl PositionErrors {
    fn add(&mut self, metres: f64) {
        *self = self.and(Self { matched: 1, missing: 0, sum: metres, greatest: metres });
    }

    fn and(self, other: Self) -> Self {
        Self {
            matched: self.matched + other.matched,
            missing: self.missing + other.missing,
            sum: self.sum + other.sum,
            greatest: self.greatest.max(other.greatest),
        }
    }

    pub fn mean(&self) -> f64 {
        self.sum / self.matched.max(1) as f64
    }
}

/// Takes the stored fix for `original` from `waiting`, which has all those of its time. If the
/// store has more fixes at that time than the inputs do, it is the first that is within `bound`.
fn take(
    waiting: &mut VecDeque<Fix>,
    original: Fix,
    space: CoordinateSpace,
    bound: f64,
) -> Option<f64> {
    while waiting.pop_front_if(|fix| fix.ts < original.ts).is_some() {}
    let metres =
        |fix: &Fix| if fix.at == original.at { 0.0 } else { space.metres(fix.at, original.at) };
    let mut same_time =
        waiting.iter().take_while(|fix| fix.ts == original.ts).map(metres).enumerate();
    let first = same_time.next()?;
    let (place, metres) = if first.1 <= bound {
        first
    } else {
        same_time.find(|(_, metres)| *metres <= bound).unwrap_or(first)
    };
    waiting.remove(place);
    Some(metres)
}

/// Finds each fix of `originals` in `stored`, by id and time. Ids are matched as text, and
/// fixes of equal time by being within `bound` metres.
pub fn compare(stored: &Snapshot, originals: &Snapshot, bound: f64) -> Result<PositionErrors> {
    let settings = stored.settings();
    let of = if stored.table().id_type() == originals.table().id_type() {
        rayon::current_num_threads()
    } else {
        1
    };
    let part = |part: usize| {
        let tracks = |snapshot| {
            SegmentStream::new(
                Pruner::new(snapshot, &IndexFilter::all(), PositionKind::Best),
                PositionKind::Best,
                WorkShare { part, of },
                Default::default(),
            )
        };
        let (mut ours, mut errors) = (tracks(stored), PositionErrors::default());
        let (mut waiting, mut read_to): (HashMap<String, VecDeque<Fix>>, _) =
            (HashMap::default(), i64::MIN);
        for track in tracks(originals) {
            let track = track?;
            let (from, to) = (track.times[0], track.times[track.times.len() - 1]);
            while read_to <= to
                && let Some(next) = ours.next().transpose()?
            {
                read_to = next.times[0];
                let queue = waiting.entry(Id::to_string(&next.id)).or_default();
                queue.extend(next.fixes());
                // No later original is earlier than this track, so older fixes are of no more use.
                while queue.pop_front_if(|fix| fix.ts < from).is_some() {}
            }
            let queue = waiting.entry(track.id.to_string()).or_default();
            for original in track.fixes() {
                match take(queue, original, settings.space(), bound) {
                    Some(metres) => errors.add(metres),
                    None => errors.missing += 1,
                }
            }
        }
        Ok(errors)
    };
    (0..of).into_par_iter().map(part).try_reduce(PositionErrors::default, |a, b| Ok(a.and(b)))
}
