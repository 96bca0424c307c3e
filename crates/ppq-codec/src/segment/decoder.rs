//! Decodes a group of segments together: first their waits, and then their steps.
//!
//! Each value's table depends on the value before, so one segment decodes at the pace of its memory
//! look-ups. A *team* of [`LANES`] segments shares vector instructions, and a group's teams take
//! turns at each stage of a value, so that one's look-ups are answered while the others work.

use std::ops::Range;

use super::headers::{BlockHeaders, SegmentHeader};
use super::times::{FIRST_CONTEXT, LONG_WAIT, context};
use crate::entropy::Tables;
use crate::geometry::{Band, Lattice, LatticeNode, Point};
use crate::ppq::{History, MAX_ORDER, Prediction, by_lag};
use crate::simd::{LANES, Lanes, Streams, each, vectorised};

const TEAMS: usize = 4;
/// The most segments that are decoded together.
pub const GROUP_SIZE: usize = TEAMS * LANES;

/// A segment to a lane, and what has been decoded of them. A lane is noise past its segment's end.
#[derive(Default)]
struct Team {
    segments: Lanes<SegmentHeader>,
    /// Capped at [`LONG_WAIT`].
    waits: Vec<Lanes<u32>>,
    /// The true lengths of those that were capped.
    long: Lanes<Vec<i64>>,
    steps: Vec<[Lanes<i32>; 2]>,
}

/// A team while its waits are decoded. Here and below, vectors come first so as to be aligned.
#[repr(C, align(32))]
struct Waiting<'a> {
    streams: Streams<'a>,
    contexts: Lanes<u32>,
    last: Lanes<u32>,
    /// The units that each lane has to go, until it is negative.
    left: Lanes<i32>,
    /// It decodes at least the first of these many waits, and at most the second.
    rows: [usize; 2],
    team: &'a mut Team,
}

/// A team while its steps are decoded.
#[repr(C, align(32))]
struct Stepping<'a> {
    streams: Streams<'a>,
    coefficients: [Lanes<f32>; MAX_ORDER],
    prediction: Prediction<LANES>,
    history: History<LANES>,
    waits: &'a [Lanes<u32>],
    steps: &'a mut [[Lanes<i32>; 2]],
}

impl Waiting<'_> {
    #[inline(always)]
    fn advance(&mut self, row: usize) {
        let (symbols, long) = (self.streams.next(), &mut self.team.long);
        let waits =
            each(|lane| symbols.corner[lane].wrapping_add(symbols.offsets[0][lane]) % LONG_WAIT);
        let [waits] = self.streams.escaped(&symbols, [waits], |lane, wait| {
            long[lane].extend(wait);
            [LONG_WAIT]
        });
        self.contexts = each(|lane| context(waits[lane], self.last[lane]));
        self.left = each(|lane| (self.left[lane] - waits[lane] as i32).max(-1));
        (self.team.waits[row], self.last) = (waits, waits);
        if row + 1 >= self.rows[0] && self.left == [-1; LANES] {
            self.rows[1] = row + 1;
        }
    }
}

impl Stepping<'_> {
    #[inline(always)]
    fn advance(&mut self, row: usize) {
        let symbols = self.streams.next();
        let corner = |lane: usize| symbols.corner[lane] as i32;
        let errors = [
            each(|lane| (corner(lane) << 16 >> 16) + symbols.offsets[0][lane] as i32),
            each(|lane| {
                (corner(lane).wrapping_add(0x8000) >> 16) + symbols.offsets[1][lane] as i32
            }),
        ];
        let errors = self.streams.escaped(&symbols, errors, |_, far| far.map(|axis| axis as i32));
        let steps = [
            each(|lane| self.prediction.corrected(0, lane, errors[0][lane])),
            each(|lane| self.prediction.corrected(1, lane, errors[1][lane])),
        ];
        self.history.push(&steps, &errors, &{ self.waits[row] });
        self.steps[row] = steps;
    }
}

/// Decodes up to [`GROUP_SIZE`] segments of a block, which it numbers from 0 as its *members*.
#[derive(Default)]
pub struct GroupDecoder {
    teams: [Team; TEAMS],
    members: usize,
    unit: i64,
    /// Room for one member's columns and rows.
    nodes: [Vec<i32>; 2],
    /// The last member's, which is likely the next one's too.
    band: Option<Band>,
}

impl GroupDecoder {
    /// Takes up the `chosen` segments and decodes their times, as far as each one's first point
    /// after `until` at least. Neighbours of like length leave the fewest lanes idle.
    pub fn start(
        &mut self,
        headers: &BlockHeaders,
        chosen: &[u32],
        until: i64,
        times: &[u8],
        tables: &Tables,
    ) {
        (self.members, self.unit) = (chosen.len(), headers.unit);
        // The units from a segment's start to `until`, unless it has to be decoded to its end.
        let left = |segment: &SegmentHeader| {
            let units = || until.saturating_sub(segment.first_ts).max(0) / headers.unit;
            (until < segment.last_ts).then(units).filter(|&units| units < LONG_WAIT.into())
        };
        vectorised(
            #[inline(always)]
            |wide| {
                let mut teams = Vec::with_capacity(TEAMS);
                for (team, chosen) in self.teams.iter_mut().zip(chosen.chunks(LANES)) {
                    // Spare lanes repeat the first, which costs no cache.
                    let index = |lane: usize| *chosen.get(lane).unwrap_or(&chosen[0]) as usize;
                    team.segments = each(|lane| headers.segments[index(lane)]);
                    let left = each(|lane| left(&team.segments[lane]).map_or(-1, |n| n as i32));
                    let waits: Lanes<usize> = each(|lane| team.segments[lane].points() - 1);
                    let whole = each(|lane| if left[lane] < 0 { waits[lane] } else { 0 });
                    let rows = [whole, waits].map(|rows| rows.into_iter().max().unwrap_or(0));
                    team.waits.resize(rows[1], [0; LANES]);
                    team.long.iter_mut().for_each(Vec::clear);
                    let starts = each(|lane| team.segments[lane].offsets.times);
                    teams.push(Waiting {
                        streams: Streams::new(wide, times, tables, starts),
                        contexts: [FIRST_CONTEXT; LANES],
                        last: [u32::MAX; LANES],
                        left,
                        rows,
                        team,
                    });
                }
                let mut row = 0;
                while teams.iter().any(|team| row < team.rows[1]) {
                    let busy = |team: &&mut Waiting| row < team.rows[1];
                    for team in teams.iter_mut().filter(busy) {
                        team.streams.aim(&team.contexts);
                    }
                    for team in teams.iter_mut().filter(busy) {
                        team.advance(row);
                    }
                    row += 1;
                }
                teams.into_iter().for_each(|done| done.team.waits.truncate(done.rows[1]));
            },
        );
    }

    fn lane(&self, member: usize) -> (&Team, usize) {
        (&self.teams[member / LANES], member % LANES)
    }

    /// The fixes whose times are known.
    pub fn times_decoded(&self) -> u64 {
        let of = |(team, lane): (&Team, usize)| {
            (team.waits.len() + 1).min(team.segments[lane].fixes as usize)
        };
        (0..self.members).map(|member| of(self.lane(member)) as u64).sum()
    }

    /// Fills `times` with one member's: its lead's too if there is room for it. Those that were
    /// not decoded are given as its last.
    pub fn times(&self, member: usize, times: &mut [i64]) {
        let (team, lane) = self.lane(member);
        let (segment, mut long) = (&team.segments[lane], team.long[lane].iter());
        let (first, rest) = times.split_at_mut(times.len() + 1 - segment.points());
        let (known, later) = rest.split_at_mut(rest.len().min(team.waits.len()));
        first.fill(segment.first_ts);
        later.fill(segment.last_ts);
        let (mut ts, slots) = (segment.first_ts, known.iter_mut().zip(&team.waits));
        let mut after = |wait: i64| {
            ts = ts.wrapping_add(wait.wrapping_mul(self.unit));
            ts
        };
        if long.len() == 0 {
            return slots.for_each(|(slot, row)| *slot = after(row[lane].into()));
        }
        for (slot, row) in slots {
            *slot = after(match row[lane] {
                LONG_WAIT => long.next().copied().unwrap_or(0),
                wait => wait.into(),
            });
        }
    }

    /// Decodes the steps to as many of each member's first points as `points` says, and as have
    /// their times.
    pub fn decode_steps(
        &mut self,
        headers: &BlockHeaders,
        points: impl Fn(usize) -> usize,
        codes: &[u8],
        tables: &Tables,
    ) {
        vectorised(
            #[inline(always)]
            |wide| {
                let mut teams = Vec::with_capacity(TEAMS);
                for (team, first) in self.teams.iter_mut().zip((0..self.members).step_by(LANES)) {
                    let most = (first..self.members.min(first + LANES)).map(&points).max();
                    let rows = most.unwrap_or(0).saturating_sub(1).min(team.waits.len());
                    team.steps.resize(rows, [[0; LANES]; 2]);
                    let starts = each(|lane| team.segments[lane].offsets.codes);
                    let partition = |lane: usize| team.segments[lane].partition as usize;
                    teams.push(Stepping {
                        streams: Streams::new(wide, codes, tables, starts),
                        coefficients: by_lag(each(|lane| headers.partitions[partition(lane)])),
                        prediction: Prediction::NONE,
                        history: History::new(),
                        waits: &team.waits[..rows],
                        steps: &mut team.steps,
                    });
                }
                for row in 0..teams.iter().map(|team| team.waits.len()).max().unwrap_or(0) {
                    let busy = |team: &&mut Stepping| row < team.waits.len();
                    for team in teams.iter_mut().filter(busy) {
                        team.prediction =
                            team.history.predict(&team.coefficients, &team.waits[row]);
                    }
                    for team in teams.iter_mut().filter(busy) {
                        team.streams.aim(&team.prediction.context);
                    }
                    for team in teams.iter_mut().filter(busy) {
                        team.advance(row);
                    }
                }
            },
        );
    }

    /// Fills `xs` and `ys` with one member's points in `range`, which is not empty.
    pub fn coordinates(
        &mut self,
        member: usize,
        lattice: &Lattice,
        range: Range<usize>,
        [xs, ys]: [&mut [f64]; 2],
    ) {
        let (team, lane) = (&self.teams[member / LANES], member % LANES);
        let (first, skipped, points) = (team.segments[lane].first_node, range.start, range.end);
        let known = self.band.filter(|band| band.holds(first.y));
        let band = *self.band.insert(known.unwrap_or_else(|| lattice.band(first.y)));
        let ([columns, rows], mut node) = (&mut self.nodes, first);
        columns.resize(points.max(columns.len()), 0);
        rows.resize(points.max(rows.len()), 0);
        (columns[0], rows[0]) = (first.x, first.y);
        let slots = columns[1..points].iter_mut().zip(&mut rows[1..points]);
        for ((column, row), [dx, dy]) in slots.zip(&team.steps) {
            node =
                LatticeNode { x: node.x.wrapping_add(dx[lane]), y: node.y.wrapping_add(dy[lane]) };
            (*column, *row) = (node.x, node.y);
        }
        // Few segments leave their band, and the points of one that stays are converted together.
        let stays = vectorised(
            #[inline(always)]
            |_| band.points(&columns[skipped..points], &rows[skipped..points], xs, ys),
        );
        if !(stays && rows[..skipped].iter().all(|&row| band.holds(row))) {
            self.points(member, lattice, range, |i, point| Point { x: xs[i], y: ys[i] } = point);
        }
    }

    /// Gives `put` each of one member's points in `range`, counted from the range's start.
    #[inline(always)]
    pub fn points(
        &self,
        member: usize,
        lattice: &Lattice,
        range: Range<usize>,
        mut put: impl FnMut(usize, Point),
    ) {
        let (team, lane) = self.lane(member);
        let mut node = team.segments[lane].first_node;
        let mut band = lattice.band(node.y);
        if range.contains(&0) {
            put(0, band.point(node));
        }
        for (i, [xs, ys]) in (1..range.end).zip(&team.steps) {
            node.y = node.y.wrapping_add(ys[lane]);
            if !band.holds(node.y) {
                let next = lattice.band(node.y);
                (node.x, band) = (next.carry(node.x, &band), next);
            }
            node.x = node.x.wrapping_add(xs[lane]);
            if i >= range.start {
                put(i - range.start, band.point(node));
            }
        }
    }
}
