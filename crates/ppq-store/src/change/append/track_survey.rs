//! Notices the objects of one append whose distances the store's `max_gap` or bound will distort.
//!
//! Both tests look only at movement, so that a parked object's silences and jitter count for nothing.

use ppq_codec::geometry::{METRES_PER_DEGREE, Point};

use super::report::{LeglessObjects, ShortSteps};
use crate::format::{Id, ObjectNumbers, StoreSettings};
use crate::write::RowBatch;

/// An object that has come this far has moved. A parked receiver seldom wanders further.
const MOVE_METRES: f64 = 100.0;

/// An object is legless if it has moved across this many gaps, and this many for each of its legs.
const MIN_MOVING_GAPS: u32 = 3;
const MOVING_GAPS_PER_LEG: u32 = 9;

/// An object's steps are sampled each time that it has come this many bounds, so that each stretch of
/// its way counts alike, however long it stood still.
const BOUNDS_PER_SAMPLE: f64 = 10.0;
/// A step is short if it is at most this many bounds.
const SHORT_STEP_BOUNDS: f64 = 2.0;
/// An object's steps are judged only from this many samples.
const MIN_SAMPLES: u32 = 5;
/// Short steps are reported if the objects that have them are one in so many of those that were judged,
/// or make one in so many of all samples. A few ships that swing at anchor are no cause for a warning.
const RAREST_REPORTED: u64 = 10;

/// What has been seen of each object's track so far.
pub(super) struct TrackSurvey {
    max_gap: i64,
    /// The bound on positions in metres, unless they are exact.
    bound: Option<f64>,
    is_planar: bool,
    tracks: Vec<Option<Track>>,
}

#[derive(Clone, Copy)]
struct Track {
    last_ts: i64,
    last: Point,
    /// Where it was at its last sample or gap, and the cosine of its latitude there.
    anchor: Point,
    x_scale: f64,
    legs: u32,
    moving_gaps: u32,
    samples: u32,
    short_samples: u32,
    /// The sums of the logarithms of those gaps' lengths and of those short steps, for geometric means.
    log_gaps: f32,
    log_steps: f32,
}

impl TrackSurvey {
    pub(super) fn new(settings: &StoreSettings, objects: usize) -> Self {
        Self {
            max_gap: settings.max_gap_micros(),
            bound: (!settings.lossless).then_some(settings.max_error),
            is_planar: settings.planar,
            tracks: vec![None; objects],
        }
    }

    /// Takes the next `rows`, in order of time.
    pub(super) fn add(&mut self, rows: &RowBatch) {
        let position_of = rows.positions();
        let is_planar = self.is_planar;
        let sample_metres = (BOUNDS_PER_SAMPLE * self.bound.unwrap_or(0.0)).max(MOVE_METRES);
        let short_metres = SHORT_STEP_BOUNDS * self.bound.unwrap_or(0.0);
        for (row, (&object, &ts)) in rows.objects().iter().zip(rows.times()).enumerate() {
            let here = position_of(row);
            let track =
                self.tracks[object as usize].get_or_insert_with(|| Track::new(ts, here, is_planar));
            let interval = ts - track.last_ts;
            let squared_metres_from = |from| squared_metres(from, here, track.x_scale, is_planar);
            let squared_step = squared_metres_from(track.last);
            if interval > self.max_gap {
                if squared_step > MOVE_METRES * MOVE_METRES {
                    track.moving_gaps = track.moving_gaps.saturating_add(1);
                    track.log_gaps += (interval as f32).ln();
                }
                track.anchor_at(here, is_planar);
            } else if interval > 0 {
                if squared_metres_from(track.anchor) > sample_metres * sample_metres {
                    track.samples = track.samples.saturating_add(1);
                    if 0.0 < squared_step && squared_step <= short_metres * short_metres {
                        track.short_samples = track.short_samples.saturating_add(1);
                        track.log_steps += (squared_step as f32).ln() / 2.0;
                    }
                    track.anchor_at(here, is_planar);
                }
                track.legs = track.legs.saturating_add(1);
            }
            (track.last_ts, track.last) = (ts, here);
        }
    }

    pub(super) fn legless_objects(&self, objects: &ObjectNumbers) -> Option<LeglessObjects> {
        let (ids, tracks) = self.objects_where(objects, |track| {
            track.moving_gaps >= MIN_MOVING_GAPS.max(track.legs.saturating_mul(MOVING_GAPS_PER_LEG))
        })?;
        let typical = geometric_mean(tracks.iter().map(|it| (it.log_gaps, it.moving_gaps)));
        Some(LeglessObjects { ids, typical_interval: typical as i64 })
    }

    pub(super) fn short_steps(&self, objects: &ObjectNumbers) -> Option<ShortSteps> {
        let is_judged = |track: &Track| track.samples >= MIN_SAMPLES;
        let (ids, tracks) =
            self.objects_where(objects, |it| is_judged(it) && it.short_samples > it.samples / 2)?;
        let all = || self.tracks.iter().flatten();
        let judged_count = all().filter(|track| is_judged(track)).count() as u64;
        let all_samples: u64 = all().map(|track| u64::from(track.samples)).sum();
        let their_samples: u64 = tracks.iter().map(|track| u64::from(track.samples)).sum();
        let is_common = ids.len() as u64 * RAREST_REPORTED >= judged_count
            || their_samples * RAREST_REPORTED >= all_samples;
        let typical_metres =
            geometric_mean(tracks.iter().map(|it| (it.log_steps, it.short_samples)));
        is_common.then_some(ShortSteps { ids, typical_metres })
    }

    /// The sorted ids of the objects whose tracks pass a `test`, and those tracks, if there are any.
    fn objects_where(
        &self,
        objects: &ObjectNumbers,
        test: impl Fn(&Track) -> bool,
    ) -> Option<(Vec<Id>, Vec<Track>)> {
        let with_ids = objects.ids.iter().zip(&self.tracks);
        let passing =
            with_ids.filter_map(|(id, track)| track.filter(&test).map(|it| (id.clone(), it)));
        let (mut ids, tracks): (Vec<Id>, Vec<Track>) = passing.unzip();
        ids.sort();
        (!ids.is_empty()).then_some((ids, tracks))
    }
}

impl Track {
    fn new(ts: i64, position: Point, is_planar: bool) -> Self {
        Self {
            last_ts: ts,
            last: position,
            anchor: position,
            x_scale: x_scale_at(position, is_planar),
            legs: 0,
            moving_gaps: 0,
            samples: 0,
            short_samples: 0,
            log_gaps: 0.0,
            log_steps: 0.0,
        }
    }

    fn anchor_at(&mut self, position: Point, is_planar: bool) {
        // A cosine is costly, and within one whole degree it is near enough the same.
        if position.y as i32 != self.anchor.y as i32 {
            self.x_scale = x_scale_at(position, is_planar);
        }
        self.anchor = position;
    }
}

fn x_scale_at(position: Point, is_planar: bool) -> f64 {
    if is_planar { 1.0 } else { position.y.to_radians().cos() }
}

/// Roughly the square of the metres between two near points. `x_scale` is the cosine of their latitude.
fn squared_metres(a: Point, b: Point, x_scale: f64, is_planar: bool) -> f64 {
    let [along_x, along_y] = [(b.x - a.x).abs(), b.y - a.y];
    if is_planar {
        return along_x * along_x + along_y * along_y;
    }
    let along_x = along_x.min(360.0 - along_x) * x_scale;
    (along_x * along_x + along_y * along_y) * METRES_PER_DEGREE * METRES_PER_DEGREE
}

/// The geometric mean of some values, given as sums of their logarithms with how many each is of.
fn geometric_mean(sums: impl Iterator<Item = (f32, u32)>) -> f64 {
    let add = |(logs, count): (f64, f64), (more_logs, more): (f32, u32)| {
        (logs + f64::from(more_logs), count + f64::from(more))
    };
    let (logs, count) = sums.fold((0.0, 0.0), add);
    (logs / count).exp()
}
