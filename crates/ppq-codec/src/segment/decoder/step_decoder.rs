//! The loop that decodes a group's steps, once its intervals are known (docs/format.md, "Steps").

use super::subgroup::Subgroup;
use crate::entropy::ContextTables;
use crate::entropy::decode_entry::{corner_x, corner_y};
use crate::ppq::{Coefficients, MAX_ORDER, Prediction, StepHistory, coefficients_by_lag};
use crate::simd::{HasAvx2, LANES, Lanes, SymbolReader, per_lane};

/// Fills the steps of each decoder's subgroup.
#[inline(always)]
pub(super) fn decode_steps(mut decoders: Vec<StepDecoder>) {
    let max_rows = decoders.iter().map(StepDecoder::rows).max().unwrap_or(0);
    for row in 0..max_rows {
        for decoder in decoders.iter_mut().filter(|decoder| row < decoder.rows()) {
            decoder.prediction =
                decoder.history.predict(&decoder.coefficients, &decoder.intervals[row]);
        }
        for decoder in decoders.iter_mut().filter(|decoder| row < decoder.rows()) {
            decoder.reader.select_tables(&decoder.prediction.contexts);
        }
        for decoder in decoders.iter_mut().filter(|decoder| row < decoder.rows()) {
            decoder.decode_row(row);
        }
    }
}

/// A subgroup while its steps are decoded. Its vectors come first, to keep them aligned.
#[repr(C, align(32))]
pub(super) struct StepDecoder<'a> {
    reader: SymbolReader<'a>,
    coefficients: [Lanes<f32>; MAX_ORDER],
    /// The prediction for the row that is being decoded.
    prediction: Prediction<LANES>,
    history: StepHistory<LANES>,
    /// This and `steps` have just the rows that are to be decoded.
    intervals: &'a [Lanes<u32>],
    steps: &'a mut [[Lanes<i32>; 2]],
}

impl<'a> StepDecoder<'a> {
    /// A decoder for the steps to each lane's first `point_count` points, or to fewer if fewer
    /// intervals were decoded. `partitions` is the block's, and `bytes` is its codes section.
    #[inline(always)]
    pub(super) fn new(
        has_avx2: HasAvx2,
        subgroup: &'a mut Subgroup,
        point_count: usize,
        partitions: &[Coefficients],
        bytes: &'a [u8],
        tables: &'a ContextTables,
    ) -> Self {
        let rows = point_count.saturating_sub(1).min(subgroup.intervals.len());
        subgroup.steps.resize(rows, [[0; LANES]; 2]);
        let segments = &subgroup.segments;
        let starts = per_lane(|lane| segments[lane].offsets.codes);
        Self {
            reader: SymbolReader::new(has_avx2, bytes, tables, starts),
            coefficients: coefficients_by_lag(per_lane(|lane| {
                partitions[segments[lane].partition as usize]
            })),
            prediction: Prediction::ZERO,
            history: StepHistory::new(),
            intervals: &subgroup.intervals[..rows],
            steps: &mut subgroup.steps,
        }
    }

    #[inline(always)]
    fn rows(&self) -> usize {
        self.intervals.len()
    }

    /// Decodes one step in each lane, which has been predicted and whose table has been selected.
    #[inline(always)]
    fn decode_row(&mut self, row: usize) {
        let symbols = self.reader.read_symbols();
        let errors = [
            per_lane(|lane| corner_x(symbols.corners[lane]) + symbols.x_offsets[lane] as i32),
            per_lane(|lane| corner_y(symbols.corners[lane]) + symbols.y_offsets[lane] as i32),
        ];
        let errors = self.reader.read_escapes(&symbols, errors, |_, [x, y]| [x as i32, y as i32]);
        let steps = [
            per_lane(|lane| self.prediction.step_with_error(0, lane, errors[0][lane])),
            per_lane(|lane| self.prediction.step_with_error(1, lane, errors[1][lane])),
        ];
        // The compiler can see that a copy does not overlap the history, and so vectorises `push`.
        let intervals = self.intervals[row];
        self.history.push(&steps, &errors, &intervals);
        self.steps[row] = steps;
    }
}
