//! The paper's Algorithm 1, run for each partition: from fixes to the coded summary.
//!
//! It takes three passes, so that the entropy tables fit exactly what they will code. [`SegmentDraft`]s
//! are fitted and partitioned; their errors are counted into a [`SegmentEncoder`]; and that writes them.

use parking_lot::Mutex;
use rayon::prelude::*;

use super::headers::steps;
use super::times;
use crate::DecodeResult;
use crate::bits::{BitReader, BitWriter};
use crate::entropy::{CONTEXTS, Encoding, Histogram, Tables, encode};
use crate::geometry::{Lattice, LatticeNode};
use crate::ppq::{Codebook, Coefficients, Fit, History, by_lag, codebook};

/// One segment on its way to being coded.
pub struct SegmentDraft {
    waits: Vec<i64>,
    /// The steps at first; after [`SegmentDraft::predict`], their errors.
    steps: Vec<[i32; 2]>,
    contexts: Vec<u16>,
    pub fit: Fit,
}

impl SegmentDraft {
    /// `times` are in order, and differ by multiples of `unit`.
    pub fn new(lattice: &Lattice, times: &[i64], unit: i64, nodes: &[LatticeNode]) -> Self {
        // A constant divisor is far cheaper, and most feeds count in whole seconds.
        let per_unit = |wait: i64| if unit == 1_000_000 { wait / 1_000_000 } else { wait / unit };
        let waits: Vec<i64> = times.windows(2).map(|pair| per_unit(pair[1] - pair[0])).collect();
        let steps = steps(lattice, nodes);
        let fit =
            Fit::of(&steps, &waits.iter().map(|&wait| times::capped(wait)).collect::<Vec<_>>());
        Self { waits, steps, contexts: Vec::new(), fit }
    }

    /// Replaces each step with its error from the prediction.
    pub fn predict(&mut self, coefficients: Coefficients) {
        let (coefficients, mut history) = (by_lag([coefficients]), History::<1>::new());
        self.contexts.reserve_exact(self.steps.len());
        for (step, &wait) in self.steps.iter_mut().zip(&self.waits) {
            let wait = [times::capped(wait)];
            let prediction = history.predict(&coefficients, &wait);
            let error = [0, 1].map(|axis| prediction.error(axis, 0, step[axis]));
            history.push(&step.map(|axis| [axis]), &error.map(|axis| [axis]), &wait);
            self.contexts.push(prediction.context[0] as u16);
            *step = error;
        }
    }

    /// As [`Self::predict`] for the paper's variants without CQC, which only `ppq evaluate` runs:
    /// a point is its prediction plus a codeword of an odd `side`. Each step is replaced with its
    /// codeword, and the result says how far short of each true node the point falls.
    pub fn predict_without_cqc(&mut self, coefficients: Coefficients, side: i32) -> Vec<[i32; 2]> {
        let (coefficients, mut history) = (by_lag([coefficients]), History::<1>::new());
        let (codebook, mut shortfalls) = (Codebook::new(side), vec![[0; 2]]);
        for (step, &wait) in self.steps.iter_mut().zip(&self.waits) {
            let (wait, short) = ([times::capped(wait)], shortfalls[shortfalls.len() - 1]);
            let prediction = history.predict(&coefficients, &wait);
            let wanted = [0, 1].map(|axis| step[axis].wrapping_add(short[axis]));
            *step = codebook.word_of([0, 1].map(|axis| prediction.error(axis, 0, wanted[axis])));
            let error = step.map(|word| word.wrapping_mul(side));
            let taken = [0, 1].map(|axis| prediction.corrected(axis, 0, error[axis]));
            history.push(&taken.map(|axis| [axis]), &error.map(|axis| [axis]), &wait);
            self.contexts.push(prediction.context[0] as u16);
            shortfalls.push([0, 1].map(|axis| wanted[axis].wrapping_sub(taken[axis])));
        }
        shortfalls
    }

    /// A wait, with its context.
    #[inline]
    fn wait(&self, index: usize) -> (u16, i64) {
        let earlier =
            |lag: usize| self.waits.get(index.wrapping_sub(lag)).map(|&wait| times::capped(wait));
        let context = |last| times::context(last, earlier(2).unwrap_or(u32::MAX));
        (earlier(1).map_or(times::FIRST_CONTEXT, context) as u16, self.waits[index])
    }

    fn waits(&self) -> impl Iterator<Item = (u16, i64)> {
        (0..self.waits.len()).map(|index| self.wait(index))
    }

    pub fn errors(&self) -> impl Iterator<Item = (u16, [i32; 2])> {
        self.contexts.iter().copied().zip(self.steps.iter().copied())
    }
}

/// What all the segments of a file share.
#[derive(Debug)]
pub struct FileModel {
    pub codebook: Codebook,
    pub times: Tables,
    pub steps: Tables,
}

impl FileModel {
    pub fn read(bytes: &[u8]) -> DecodeResult<Self> {
        let from = &mut BitReader::at(bytes, 0);
        Ok(Self {
            codebook: Codebook::read(from)?,
            steps: Tables::read(from)?,
            times: Tables::read(from)?,
        })
    }
}

/// A [`FileModel`] fitted to some drafts, which can write those drafts.
pub struct SegmentEncoder {
    pub codebook: Codebook,
    times: Encoding,
    steps: Encoding,
}

impl SegmentEncoder {
    /// `codebook` is the one to grow. Without one, its codewords are sized to these drafts.
    pub fn fit(drafts: &[&SegmentDraft], codebook: Option<Codebook>) -> Self {
        let uses = |contexts: &dyn Fn(&SegmentDraft, &mut [u64; CONTEXTS])| {
            let mut uses = [0; CONTEXTS];
            drafts.iter().for_each(|draft| contexts(draft, &mut uses));
            Histogram::for_contexts(&uses)
        };
        let empty = rayon::join(
            || {
                uses(&|draft, uses| {
                    draft.waits().for_each(|(context, _)| uses[usize::from(context)] += 1)
                })
            },
            || {
                uses(&|draft, uses| {
                    draft.contexts.iter().for_each(|&context| uses[usize::from(context)] += 1)
                })
            },
        );
        let count = |drafts: &[&SegmentDraft]| {
            let (mut waits, mut errors) = empty.clone();
            for draft in drafts {
                draft.waits().for_each(|(context, wait)| {
                    waits.add(context, times::key(times::capped(wait)))
                });
                draft
                    .errors()
                    .for_each(|(context, error)| errors.add(context, codebook::key(error)));
            }
            (waits, errors)
        };
        let shares = drafts.par_chunks(drafts.len() / rayon::current_num_threads() + 64).map(count);
        let (waits, errors) =
            shares.reduce_with(|a, b| (a.0.merged(b.0), a.1.merged(b.1))).unwrap_or(empty);
        let mut codebook = codebook.unwrap_or_else(|| Codebook::sized_for(&errors));
        let added = Mutex::new(Vec::new());
        let steps = Encoding::fit(errors, |pricing, errors| {
            let (cover, words) = codebook.cover(pricing, errors);
            added.lock().extend(words);
            cover
        });
        codebook.words.extend(added.into_inner());
        Self { codebook, times: Encoding::fit(waits, times::cover), steps }
    }

    pub fn write_times(&self, draft: &SegmentDraft, out: &mut BitWriter) {
        let choose = |index| {
            let (context, wait) = draft.wait(index);
            self.times.choose(context, times::key(times::capped(wait)), [wait, 0])
        };
        encode(draft.waits.len(), choose, 1, out);
    }

    pub fn write_codes(&self, draft: &SegmentDraft, out: &mut BitWriter) {
        let choose = |index: usize| {
            let error = draft.steps[index];
            self.steps.choose(draft.contexts[index], codebook::key(error), error.map(i64::from))
        };
        encode(draft.steps.len(), choose, 2, out);
    }

    /// The bytes that [`FileModel::read`] reads, and how many of them are for positions.
    pub fn model_bytes(&self) -> (Vec<u8>, usize) {
        let mut out = BitWriter::default();
        self.codebook.write(&mut out);
        self.steps.tables.write(&mut out);
        let for_positions = out.len().div_ceil(8);
        self.times.tables.write(&mut out);
        (out.finish(), for_positions)
    }
}
