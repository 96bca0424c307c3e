//! Pairs of objects that come near each other.
//!
//! It sweeps through time. The legs that are under way go into an R-tree, and only those whose
//! boxes meet are compared. A part of the query takes a stretch of time, and gives the meetings
//! that start in it. A crowd of `n` objects has about `n²/2` meetings under way at once. When they
//! outgrow memory, the sweep leaves half of the pairs for another pass.

use foldhash::{HashMap, HashSet};
use ppq_codec::geometry::{CoordinateSpace, TimeSpan, Vector};
use ppq_error::Result;
use rstar::RTree;
use rstar::primitives::{GeomWithData, Rectangle};

use super::approach::{Approach, Meeting, Motion};
use super::pairs::WantedPairs;
use super::timeline::Timeline;
use super::{AnalysisScope, Chunks};
use crate::format::Id;
use crate::query::{IndexFilter, WorkShare};

const FEWEST_NEW_PIECES: usize = 32;
/// A step ends after about this many pairs of pieces, so that the query can be cancelled.
const COMPARISONS_IN_A_STEP: usize = 2048;

/// The two ids, the lesser first.
type Pair = [Id; 2];
type Row = (Pair, Meeting);
/// Pieces' boxes, with their indices among those that are live.
type PieceTree = RTree<GeomWithData<Rectangle<Vector>, usize>>;

/// A meeting's bytes in a hash table that has just grown, and again as a row.
const BYTES_OF_A_MEETING: usize = 3 * size_of::<Row>();

/// The meetings that one sweep is to give.
#[derive(Clone)]
struct Pass {
    pairs: WantedPairs,
    /// The times in which they start.
    starts: TimeSpan,
    /// Those that were over before this time have been given already.
    given_until: i64,
}

/// A piece that later ones may overlap in time.
struct LivePiece {
    id: Id,
    motion: Motion,
    /// Whether its object owned any of the pass's pairs when the piece was taken.
    is_of_owner: bool,
}

/// The live pieces, while the newest of them are compared with all before them.
struct Round {
    all: PieceTree,
    /// Only the pieces of owners, unless that is all of them.
    of_owners: Option<PieceTree>,
    /// The index of the next piece to compare.
    next: usize,
}

struct Sweep {
    space: CoordinateSpace,
    metres: f64,
    /// Meetings are cut to these times.
    during: TimeSpan,
    pass: Pass,
    timeline: Timeline,
    /// By their starts.
    live: Vec<LivePiece>,
    round: Option<Round>,
    /// Each pair's latest meeting, and earlier ones that ended within this round.
    open: HashMap<Pair, Meeting>,
    ended: Vec<Row>,
    /// No piece that is still to be taken starts before this.
    now: i64,
    /// What `now` was at the end of the last round. All that was over by then has been given.
    last_round_end: i64,
}

impl Sweep {
    fn new(scope: &AnalysisScope, metres: f64, during: TimeSpan, pass: Pass) -> Self {
        // A meeting that was under way is seen to start just too soon to be wanted.
        let read =
            TimeSpan { last: i64::MAX, ..pass.starts.reaching_back(1) }.intersection(&during);
        let filter = WantedPairs::objects(&scope.filter).and(&IndexFilter::during(read));
        Self {
            space: scope.space(),
            metres,
            during,
            pass,
            timeline: Timeline::new(scope, &filter),
            live: Vec::new(),
            round: None,
            open: HashMap::default(),
            ended: Vec::new(),
            now: i64::MIN,
            last_round_end: i64::MIN,
        }
    }

    fn is_over(&self) -> bool {
        self.last_round_end > self.pass.starts.last && self.open.is_empty() && self.ended.is_empty()
    }

    /// Adds about as many pieces as are live.
    fn start_round(&mut self) -> Result<Round> {
        // Past this pass's times, it only remains to see its meetings out.
        let involved: Option<HashSet<&Id>> =
            (self.now > self.pass.starts.last).then(|| self.open.keys().flatten().collect());
        let first_new = self.live.len();
        let earliest = self.pass.starts.reaching_back(1).first.max(self.during.first);
        for _ in 0..first_new.max(FEWEST_NEW_PIECES) {
            let next = self.timeline.next()?;
            let Some((id, piece)) = next.filter(|next| next.1.span.first <= self.during.last)
            else {
                self.now = i64::MAX;
                break;
            };
            self.now = piece.span.first;
            if piece.span.last >= earliest && involved.as_ref().is_none_or(|ids| ids.contains(&id))
            {
                let is_of_owner = self.pass.pairs.is_owner(&id);
                self.live.push(LivePiece {
                    id,
                    motion: Motion::new(self.space, piece),
                    is_of_owner,
                });
            }
        }
        let has_others = self.live.iter().any(|piece| !piece.is_of_owner);
        let of_owners = has_others.then(|| self.tree(|piece| piece.is_of_owner));
        Ok(Round { all: self.tree(|_| true), of_owners, next: first_new })
    }

    fn tree(&self, is_wanted: impl Fn(&LivePiece) -> bool) -> PieceTree {
        let pieces = self.live.iter().enumerate().filter(|(_, piece)| is_wanted(piece));
        let boxes = pieces.map(|(index, piece)| {
            GeomWithData::new(Rectangle::from_aabb(piece.motion.envelope(0.0)), index)
        });
        RTree::bulk_load(boxes.collect())
    }

    /// Compares one piece with those before it, and returns how many came up. A pair of pieces is
    /// compared at the turn of the later, so a pair's times come in order.
    fn compare(&mut self, round: &Round) -> usize {
        let piece = &self.live[round.next];
        let tree = round.of_owners.as_ref().filter(|_| !piece.is_of_owner).unwrap_or(&round.all);
        let mut candidates = 0;
        for found in tree.locate_in_envelope_intersecting(&piece.motion.envelope(self.metres)) {
            candidates += 1;
            let other = &self.live[found.data];
            let span = piece.motion.piece.span.intersection(&other.motion.piece.span);
            let span = span.intersection(&self.during);
            if found.data >= round.next || span.is_empty() || piece.id == other.id {
                continue;
            }
            let [lesser, greater] =
                if piece.id < other.id { [piece, other] } else { [other, piece] };
            if !self.pass.pairs.has(&lesser.id, &greater.id) {
                continue;
            }
            let motions = [&lesser.motion, &greater.motion];
            let approach = Approach { space: self.space, pair: motions, metres: self.metres };
            approach.meetings(span, &mut |near| {
                let pair = [lesser.id.clone(), greater.id.clone()];
                match self.open.get_mut(&pair) {
                    Some(open) if near.span.first <= open.span.last + 1 => open.extend(&near),
                    Some(open) => self.ended.push((pair, std::mem::replace(open, near))),
                    None => drop(self.open.insert(pair, near)),
                }
            });
        }
        candidates
    }

    /// Gives the meetings that no later piece can carry on.
    fn end_round(&mut self) -> Vec<Row> {
        let Pass { starts, given_until, .. } = self.pass;
        let now = self.now;
        self.last_round_end = now;
        self.live.retain(|piece| piece.motion.piece.span.last >= now);
        let mut rows: Vec<Row> =
            self.ended.extract_if(.., |(_, meeting)| meeting.is_over_by(now)).collect();
        rows.extend(self.open.extract_if(|_, meeting| meeting.is_over_by(now)));
        rows.retain(|(_, it)| starts.contains(it.span.first) && !it.is_over_by(given_until));
        if now > starts.last {
            self.open.retain(|_, meeting| starts.contains(meeting.span.first));
        }
        rows
    }

    fn step(&mut self) -> Result<Vec<Row>> {
        let mut round = self.round.take().map_or_else(|| self.start_round(), Ok)?;
        let mut comparisons = 0;
        while round.next < self.live.len() {
            if comparisons >= COMPARISONS_IN_A_STEP {
                self.round = Some(round);
                return Ok(Vec::new());
            }
            comparisons += 1 + self.compare(&round);
            round.next += 1;
        }
        Ok(self.end_round())
    }

    /// Gives up pairs until at most `most` meetings are held, or one owner's. Returns the passes
    /// that take them up again.
    fn make_room(&mut self, most: usize) -> Vec<Pass> {
        let mut passes = Vec::new();
        while self.open.len() + self.ended.len() > most
            && let Some(pairs) = self.pass.pairs.split_off_half()
        {
            let mut first_start = self.last_round_end;
            let mut keep = |[lesser, greater]: &Pair, meeting: &Meeting| {
                let is_given_up = pairs.has(lesser, greater);
                if is_given_up {
                    first_start = first_start.min(meeting.span.first);
                }
                !is_given_up
            };
            self.open.retain(|pair, meeting| keep(pair, meeting));
            self.ended.retain(|(pair, meeting)| keep(pair, meeting));
            let starts =
                self.pass.starts.intersection(&TimeSpan { first: first_start, ..TimeSpan::ALL });
            let given_until = self.pass.given_until.max(self.last_round_end);
            passes.extend((!starts.is_empty()).then_some(Pass { pairs, starts, given_until }));
        }
        passes
    }
}

/// This share's stretch of `span`.
fn stretch(span: TimeSpan, WorkShare { part, of }: WorkShare) -> TimeSpan {
    let length = (i128::from(span.last) - i128::from(span.first) + 1).max(0);
    let start = |part: usize| (i128::from(span.first) + length * part as i128 / of as i128) as i64;
    TimeSpan { first: start(part), last: start(part + 1) - 1 }
}

/// Each meeting within `metres`, cut to the times `during`.
pub fn encounters(
    scope: &AnalysisScope,
    metres: f64,
    during: TimeSpan,
) -> impl Chunks<Row> + use<> {
    let stored =
        scope.snapshot.files().iter().fold(TimeSpan::EMPTY, |all, file| all.union(&file.span));
    let starts =
        stretch(during.intersection(&stored).intersection(&scope.filter.span()), scope.share);
    let first = Pass { pairs: WantedPairs::new(&scope.filter), starts, given_until: i64::MIN };
    let mut passes = if starts.is_empty() { Vec::new() } else { vec![first] };
    let scope = scope.clone();
    let mut current: Option<Sweep> = None;
    std::iter::from_fn(move || {
        if current.as_ref().is_none_or(Sweep::is_over) {
            current = Some(Sweep::new(&scope, metres, during, passes.pop()?));
        }
        let sweep = current.as_mut()?;
        let rows = sweep.step();
        // One object may meet every other, however little memory there is.
        let most = (scope.memory / BYTES_OF_A_MEETING).max(2 * sweep.live.len());
        passes.extend(sweep.make_room(most));
        Some(rows)
    })
}
