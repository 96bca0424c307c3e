//! The ways to give a column's runs their keys: points of a grid, or entries of a dictionary.

use foldhash::{HashMap, HashMapExt};

use super::grid::{Grid, Notation};
use super::key_map::{KeyMapDraft, MAX_LISTED, Sublist};
use super::runs::{SegmentedRuns, WordRuns};
use super::word::ValueKind;

/// A dictionary's words stay in order unless nearly all are decimals. The few others, such as NaN,
/// are then moved to its end, so that the rest can be stored as decimals.
const MAX_SHARE_OUT_OF_ORDER: f64 = 0.02;
/// Values with this many digits after the point, or more, are all of one precision.
const LONG_DECIMAL_DIGITS: u8 = 4;

/// About how many runs are looked at when a notation is chosen.
const SAMPLE_RUNS: usize = 4096;

/// The key of each run, and what the keys stand for.
pub(super) struct KeyedRuns {
    pub map: KeyMapDraft,
    pub keys: Vec<u64>,
}

/// Numbers the values along the grid that suits them, and lists any that are not on it.
pub(super) fn keys_on_grid(runs: &WordRuns, kind: ValueKind) -> KeyedRuns {
    let sampled_runs = (0..runs.words.len()).step_by(runs.words.len() / SAMPLE_RUNS + 1);
    let sample: Vec<i64> = sampled_runs.filter_map(|run| runs.word(run)).collect();
    let notation = Notation::best_for(&sample, kind, 1.0);
    let integers: Vec<Option<i64>> =
        (0..runs.words.len()).map(|run| notation.integer_of(runs.word(run)?)).collect();
    let misfit_runs = (0..integers.len()).filter(|&run| integers[run].is_none());
    let mut misfits: Vec<i64> = misfit_runs.filter_map(|run| runs.word(run)).collect();
    misfits.sort_unstable();
    misfits.dedup();
    if misfits.len() > MAX_LISTED {
        // Taken as integers, all words are on a grid.
        return keys_on_grid(runs, ValueKind::Integer);
    }
    let grid = Grid::through(notation, integers.iter().flatten().copied());
    let key_of_run = |run: usize| match (integers[run], runs.word(run)) {
        (Some(integer), _) => misfits.len() as u64 + grid.point_of(integer),
        (None, Some(word)) => 1 + misfits.partition_point(|&misfit| misfit < word) as u64,
        (None, None) => 0,
    };
    let keys = (0..integers.len()).map(key_of_run).collect();
    let sublists =
        if misfits.is_empty() { Vec::new() } else { vec![Sublist::new(Notation::Word, &misfits)] };
    KeyedRuns { map: KeyMapDraft { sublists, grid }, keys }
}

/// A column's distinct words, and which of them each run has.
pub(super) struct DistinctWords {
    kind: ValueKind,
    /// In ascending order.
    words: Vec<i64>,
    /// For each run, 1 plus the index of its word, or 0 for null.
    ranks: Vec<u32>,
}

impl DistinctWords {
    /// `None` if there are too many for a dictionary.
    pub(super) fn of(runs: &WordRuns, kind: ValueKind) -> Option<Self> {
        let mut arrival_of: HashMap<i64, u32> = HashMap::new();
        let mut ranks = Vec::with_capacity(runs.words.len());
        for run in 0..runs.words.len() {
            let next = arrival_of.len() as u32 + 1;
            ranks.push(runs.word(run).map_or(0, |word| *arrival_of.entry(word).or_insert(next)));
            if arrival_of.len() > MAX_LISTED {
                return None;
            }
        }
        let mut sorted: Vec<(i64, u32)> = arrival_of.into_iter().collect();
        sorted.sort_unstable();
        let mut rank_of_arrival = vec![0; sorted.len() + 1];
        for (rank, &(_, arrival)) in (1..).zip(&sorted) {
            rank_of_arrival[arrival as usize] = rank;
        }
        for rank in &mut ranks {
            *rank = rank_of_arrival[*rank as usize];
        }
        Some(Self { kind, words: sorted.into_iter().map(|(word, _)| word).collect(), ranks })
    }

    pub(super) fn len(&self) -> usize {
        self.words.len()
    }

    /// One dictionary for the whole column.
    pub(super) fn dictionary(&self, runs: &SegmentedRuns) -> Option<KeyedRuns> {
        self.dictionaries(runs, &vec![0; runs.segment_count()])
    }

    /// A dictionary for the segments of each precision, unless all have the same.
    ///
    /// Where one device reports whole feet and another metres turned into feet, their values
    /// interleave. In one dictionary, a step of either would skip over many of the other's.
    pub(super) fn dictionaries_by_precision(&self, runs: &SegmentedRuns) -> Option<KeyedRuns> {
        let decimal = match self.kind {
            ValueKind::Integer => return None,
            ValueKind::Single => Notation::SingleDecimal,
            ValueKind::Double => Notation::DoubleDecimal,
        };
        let digits_of = |&word: &i64| {
            (0..LONG_DECIMAL_DIGITS)
                .take_while(|&digits| decimal(digits).integer_of(word).is_none())
                .count() as u8
        };
        let digits_by_rank: Vec<u8> =
            std::iter::once(0).chain(self.words.iter().map(digits_of)).collect();
        let precisions: Vec<u8> = (0..runs.segment_count())
            .map(|segment| {
                let ranks = &self.ranks[runs.runs_of(segment..segment + 1)];
                ranks.iter().map(|&rank| digits_by_rank[rank as usize]).max().unwrap_or(0)
            })
            .collect();
        let is_mixed = precisions.iter().any(|&precision| precision != precisions[0]);
        is_mixed.then(|| self.dictionaries(runs, &precisions)).flatten()
    }

    /// Lists, for each class in turn, the words of the segments that are of that class.
    fn dictionaries(&self, runs: &SegmentedRuns, class_of_segment: &[u8]) -> Option<KeyedRuns> {
        let mut sublists = Vec::new();
        let mut keys = vec![0; self.ranks.len()];
        let mut listed = 0;
        for class in 0..=class_of_segment.iter().copied().max()? {
            let runs_of_class = (0..class_of_segment.len())
                .filter(|&segment| class_of_segment[segment] == class)
                .map(|segment| runs.runs_of(segment..segment + 1));
            let mut is_used = vec![false; 1 + self.words.len()];
            for &rank in runs_of_class.clone().flat_map(|range| &self.ranks[range]) {
                is_used[rank as usize] = true;
            }
            let used: Vec<usize> = (1..is_used.len()).filter(|&rank| is_used[rank]).collect();
            let words_of =
                |ranks: &[usize]| ranks.iter().map(|rank| self.words[rank - 1]).collect::<Vec<_>>();
            let notation = Notation::best_for(&words_of(&used), self.kind, MAX_SHARE_OUT_OF_ORDER);
            let (fitting, others): (Vec<usize>, Vec<usize>) =
                used.iter().partition(|&rank| notation.integer_of(self.words[rank - 1]).is_some());
            let mut key_of_rank = vec![0; is_used.len()];
            for (ranks, notation) in [(fitting, notation), (others, Notation::Word)] {
                for &rank in &ranks {
                    listed += 1;
                    key_of_rank[rank] = listed;
                }
                if !ranks.is_empty() {
                    sublists.push(Sublist::new(notation, &words_of(&ranks)));
                }
            }
            for run in runs_of_class.flatten() {
                keys[run] = key_of_rank[self.ranks[run] as usize];
            }
        }
        let map = KeyMapDraft { sublists, grid: Grid::IDENTITY };
        (listed <= MAX_LISTED as u64).then_some(KeyedRuns { map, keys })
    }
}
