//! Follows every object through its segments, keeping state only for those that are under way.

use foldhash::HashMap;
use ppq_error::{ErrorKind, Result};

use super::AnalysisScope;
use crate::format::Id;
use crate::query::{IndexFilter, SegmentStream};
use crate::read::DecodedSegment;

/// The heaviest object cannot be put off, and may take this many times the working memory.
const ROOMS_FOR_ONE_OBJECT: usize = 4;

/// An analysis that reads each object's segments in order of time.
pub(crate) trait Follower {
    /// A row in the making.
    type Open;
    type Row;

    fn follow(
        &mut self,
        track: &DecodedSegment,
        open: Option<Self::Open>,
        rows: &mut Vec<Self::Row>,
    ) -> Option<Self::Open>;

    /// No segment will carry it on.
    fn close(&mut self, id: Id, open: Self::Open, rows: &mut Vec<Self::Row>);

    /// The time at which its row starts, and the last at which a segment can begin and carry it on.
    fn times(&self, open: &Self::Open) -> (i64, i64);

    /// Its bytes, if it can grow without limit. It must then be possible to make it again from
    /// the fixes since its start.
    fn weight(_open: &Self::Open) -> usize {
        0
    }

    /// The fix to make it again from.
    fn resumption(&self, open: &Self::Open) -> Resumption {
        Resumption { ts: self.times(open).0, rank: 0 }
    }

    /// What the user can do if one row in the making outweighs the memory limit.
    const TO_WEIGH_LESS: &str = "ask for less";
}

/// The fix at which a later pass takes an object up again.
#[derive(Clone, Copy)]
pub(crate) struct Resumption {
    pub ts: i64,
    /// How many of the object's fixes at that time come before it.
    pub rank: usize,
}

pub(crate) struct Walk<F: Follower> {
    follower: F,
    scope: AnalysisScope,
    filter: IndexFilter,
    tracks: Option<SegmentStream>,
    open: HashMap<Id, F::Open>,
    /// Segments to go before the next look at all that is open.
    until_sweep: usize,
    /// The objects that memory had no room for, with the fixes to take them up again from: those
    /// left for the next pass, and those that this pass is for.
    put_off: HashMap<Id, Resumption>,
    resumed: HashMap<Id, Resumption>,
}

impl<F: Follower> Walk<F> {
    /// Reads the segments that pass `filter`, and stops once no row can start within the scope.
    pub(crate) fn new(follower: F, scope: &AnalysisScope, filter: IndexFilter) -> Self {
        Self {
            follower,
            scope: scope.clone(),
            tracks: Some(scope.tracks(&filter)),
            filter,
            open: HashMap::default(),
            until_sweep: 0,
            put_off: HashMap::default(),
            resumed: HashMap::default(),
        }
    }

    fn step(&mut self, track: Option<DecodedSegment>) -> Result<Vec<F::Row>> {
        let mut rows = Vec::new();
        let now = track.as_ref().map_or(i64::MAX, |track| track.times[0]);
        if let Some(track) = track.and_then(|track| self.unread(track)) {
            let open = self.open.remove(&track.id);
            let open = self.follower.follow(&track, open, &mut rows);
            self.open.extend(open.map(|open| (track.id, open)));
        }
        if self.until_sweep > 0 && now < i64::MAX {
            self.until_sweep -= 1;
            return Ok(rows);
        }
        let over = |open: &F::Open| now == i64::MAX || self.follower.times(open).1 < now;
        let ended: Vec<_> = self.open.extract_if(|_, open| over(open)).collect();
        ended.into_iter().for_each(|(id, open)| self.follower.close(id, open, &mut rows));
        let last_start = self.scope.filter.span().last.min(i64::MAX - 1);
        if now > last_start && self.open.values().all(|o| self.follower.times(o).0 > last_start) {
            self.next_pass();
        }
        self.until_sweep = self.open.len();
        self.make_room()?;
        Ok(rows)
    }

    /// The part of a segment that is this pass's to read.
    fn unread(&self, mut track: DecodedSegment) -> Option<DecodedSegment> {
        let read = self.resumed.get(&track.id).map_or(0, |from| {
            let earlier = track.times.partition_point(|&ts| ts < from.ts);
            // All the fixes of one time are in one segment, and a lead is none of them.
            let has_the_time =
                track.times.get(earlier) == Some(&from.ts) && (earlier > 0 || !track.led);
            (earlier + if has_the_time { from.rank } else { 0 }).min(track.times.len())
        });
        if read > 0 {
            track.led = false;
            track.times.drain(..read);
            track.points.drain(..read);
        }
        (!track.times.is_empty() && !self.put_off.contains_key(&track.id)).then_some(track)
    }

    fn next_pass(&mut self) {
        self.open.clear();
        self.resumed = std::mem::take(&mut self.put_off);
        let filter = self.filter.and(&IndexFilter::of(self.resumed.keys().cloned()));
        self.tracks = (!self.resumed.is_empty()).then(|| self.scope.tracks(&filter));
    }

    /// Leaves objects for another pass until the rest fit in memory.
    fn make_room(&mut self) -> Result<()> {
        let room = self.scope.memory;
        let mut held: usize = self.open.values().map(F::weight).sum();
        if held <= room {
            return Ok(());
        }
        let mut ids: Vec<(usize, Id)> =
            self.open.iter().map(|(id, open)| (F::weight(open), id.clone())).collect();
        ids.sort_unstable();
        if let Some((_, id)) = ids.pop().filter(|(weight, _)| *weight > ROOMS_FOR_ONE_OBJECT * room)
        {
            let message = format!(
                "what has to be held of `{id}` does not fit in memory; raise --memory-limit, or {}",
                F::TO_WEIGH_LESS
            );
            return Err(ppq_error::of_kind(ErrorKind::OutOfMemory, message));
        }
        for (weight, id) in ids {
            if held > room / 2
                && let Some(open) = self.open.remove(&id)
            {
                let mut from = self.follower.resumption(&open);
                // This pass has counted the fixes of its first time from where it took them up.
                from.rank +=
                    self.resumed.get(&id).filter(|it| it.ts == from.ts).map_or(0, |it| it.rank);
                self.put_off.insert(id, from);
                held -= weight;
            }
        }
        Ok(())
    }
}

impl<F: Follower> Iterator for Walk<F> {
    type Item = Result<Vec<F::Row>>;

    fn next(&mut self) -> Option<Self::Item> {
        let track = self.tracks.as_mut()?.next().transpose();
        Some(track.and_then(|track| self.step(track)))
    }
}
