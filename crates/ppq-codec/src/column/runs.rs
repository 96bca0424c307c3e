//! A column's rows on their way into the codec and out of it, and as runs of equal values.

use std::ops::Range;

use super::word::ValueKind;

/// What the column codec needs to know of a segment.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SegmentRows {
    /// The number of its object in the file.
    pub object: u32,
    /// Its number of fixes, without the lead.
    pub rows: u32,
}

/// One column of one file. Rows are in the order of the file's blocks and their segments.
#[derive(Clone, Copy)]
pub struct ColumnValues<'a> {
    /// What the words stand for.
    pub kind: ValueKind,
    /// Each row's word. That of a null does not matter.
    pub words: &'a [i64],
    /// Whether each row has a value, unless all do.
    pub valid: Option<&'a [bool]>,
    /// Each row's time, in microseconds.
    pub times: &'a [i64],
    /// All the file's segments.
    pub segments: &'a [SegmentRows],
    /// Each block's segments, as a range of `segments`.
    pub blocks: &'a [Range<usize>],
    /// The number of objects in the file.
    pub objects: usize,
}

impl ColumnValues<'_> {
    #[inline]
    pub(super) fn word(&self, row: usize) -> Option<i64> {
        self.valid.is_none_or(|valid| valid[row]).then(|| self.words[row])
    }
}

/// Consecutive rows as runs, each of one word or of nulls. Neighbouring runs may be equal.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct WordRuns {
    /// Each run's word. That of nulls is 0.
    pub words: Vec<i64>,
    /// Whether each run has a value.
    pub valid: Vec<bool>,
    /// Each run's number of rows, which is at least 1.
    pub lengths: Vec<u32>,
}

impl WordRuns {
    /// No runs, with room for so many.
    pub fn with_capacity(runs: usize) -> Self {
        Self {
            words: Vec::with_capacity(runs),
            valid: Vec::with_capacity(runs),
            lengths: Vec::with_capacity(runs),
        }
    }

    /// Adds a run of a word, or of nulls.
    #[inline]
    pub fn push(&mut self, word: Option<i64>, length: u32) {
        self.words.push(word.unwrap_or(0));
        self.valid.push(word.is_some());
        self.lengths.push(length);
    }

    /// The word of the run at `index`, unless it is of nulls.
    #[inline]
    pub fn word(&self, index: usize) -> Option<i64> {
        self.valid[index].then(|| self.words[index])
    }

    /// The number of rows, which must fit in 32 bits as those of any file do.
    pub fn row_count(&self) -> usize {
        self.lengths.iter().sum::<u32>() as usize
    }

    /// The runs of just some `rows`, whose ranges are in order and do not overlap.
    pub fn of_rows(&self, rows: &[Range<usize>]) -> Self {
        let mut kept = Self::default();
        let mut run = 0;
        let mut run_start = 0;
        for range in rows {
            let mut row = range.start;
            while row < range.end && run < self.lengths.len() {
                let run_end = run_start + self.lengths[run] as usize;
                if row < run_end {
                    let end = run_end.min(range.end);
                    kept.push(self.word(run), (end - row) as u32);
                    row = end;
                } else {
                    run += 1;
                    run_start = run_end;
                }
            }
        }
        kept
    }

    /// Each row's word or null.
    pub fn rows(&self) -> impl Iterator<Item = Option<i64>> {
        (0..self.lengths.len())
            .flat_map(|run| std::iter::repeat_n(self.word(run), self.lengths[run] as usize))
    }
}

/// A whole column as runs, none of which goes past the end of its segment.
pub(super) struct SegmentedRuns {
    pub runs: WordRuns,
    /// The index of each segment's first run, and then the number of runs.
    first_runs: Vec<usize>,
}

impl SegmentedRuns {
    pub(super) fn new(
        segments: &[SegmentRows],
        word_of_row: impl Fn(usize) -> Option<i64>,
    ) -> Self {
        let mut runs = WordRuns::default();
        let mut first_runs = vec![0];
        let mut row = 0;
        for segment in segments {
            let end = row + segment.rows as usize;
            while row < end {
                let word = word_of_row(row);
                let length =
                    1 + (row + 1..end).take_while(|&next| word_of_row(next) == word).count();
                runs.push(word, length as u32);
                row += length;
            }
            first_runs.push(runs.lengths.len());
        }
        Self { runs, first_runs }
    }

    /// The indexes of the runs of some consecutive segments.
    pub(super) fn runs_of(&self, segments: Range<usize>) -> Range<usize> {
        self.first_runs[segments.start]..self.first_runs[segments.end]
    }

    pub(super) fn segment_count(&self) -> usize {
        self.first_runs.len() - 1
    }

    pub(super) fn run_count(&self) -> usize {
        self.runs.lengths.len()
    }
}
