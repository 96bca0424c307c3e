//! Chooses how to code a column, by trying each way on a sample of its data.

use super::clock::Clock;
use super::dictionary::{DistinctWords, KeyedRuns, keys_on_grid};
use super::number_code::{FittedCode, cost_of_numbers};
use super::page::{ChangeForm, PageNumbers, PageSource};
use super::runs::{ColumnValues, SegmentedRuns};
use super::word::ValueKind;

/// About how many runs a way is tried on.
const SAMPLE_RUNS: usize = 16_384;
/// A dictionary has to be read before any value can be, so it must save this share to be chosen.
const MIN_DICTIONARY_GAIN: f64 = 0.01;

/// A way to code a column, with its runs and their keys.
pub(super) struct ColumnPlan {
    pub clock: Option<Clock>,
    pub runs: SegmentedRuns,
    pub keyed: KeyedRuns,
    pub prediction: Prediction,
}

/// How keys are predicted, and what the column then costs.
pub(super) struct Prediction {
    pub change_form: ChangeForm,
    /// Each object's usual key, or none if they are not worth storing.
    pub object_keys: Vec<u64>,
    /// Whether every row has its object's key, so that no pages are needed.
    pub is_constant_for_objects: bool,
    /// About the bits of the pages.
    pub page_bits: f64,
    /// About the bits of the whole column.
    total_bits: f64,
}

/// The way that codes the column in the fewest bits, as far as a sample shows.
pub(super) fn plan_column(column: &ColumnValues) -> ColumnPlan {
    let runs = SegmentedRuns::new(column.segments, |row| column.word(row));
    let plain = plan_runs(column, runs, column.kind);
    let Some(clock) = Clock::find(column) else { return plain };
    let offsets = SegmentedRuns::new(column.segments, |row| {
        clock.offset_of(column.word(row)?, column.times[row])
    });
    let clocked =
        ColumnPlan { clock: Some(clock), ..plan_runs(column, offsets, ValueKind::Integer) };
    if clocked.prediction.total_bits < plain.prediction.total_bits { clocked } else { plain }
}

fn plan_runs(column: &ColumnValues, runs: SegmentedRuns, kind: ValueKind) -> ColumnPlan {
    let mut keyed = keys_on_grid(&runs.runs, kind);
    let mut prediction = predict(column, &runs, &keyed);
    let greatest_key = keyed.keys.iter().copied().max().unwrap_or(0);
    // Where the grid has hardly any unused points, a dictionary would give the same keys.
    let distinct = DistinctWords::of(&runs.runs, kind).filter(|words| {
        !keyed.map.sublists.is_empty() || words.len() as u64 * 5 / 4 < greatest_key
    });
    if let Some(distinct) = distinct {
        for dictionary in [DistinctWords::dictionary, DistinctWords::dictionaries_by_precision] {
            let Some(other) = dictionary(&distinct, &runs) else { continue };
            let other_prediction = predict(column, &runs, &other);
            if other_prediction.total_bits < prediction.total_bits * (1.0 - MIN_DICTIONARY_GAIN) {
                keyed = other;
                prediction = other_prediction;
            }
        }
    }
    ColumnPlan { clock: None, runs, keyed, prediction }
}

fn predict(column: &ColumnValues, runs: &SegmentedRuns, keyed: &KeyedRuns) -> Prediction {
    let object_keys = usual_keys(column, runs, &keyed.keys);
    let object_keys_bits = cost_of_numbers(object_keys.iter().map(|&key| key as i64));
    let is_constant_for_objects = column.segments.iter().enumerate().all(|(index, segment)| {
        let keys = &keyed.keys[runs.runs_of(index..index + 1)];
        keys == [object_keys[segment.object as usize]]
    });
    if is_constant_for_objects {
        let total_bits = keyed.map.cost() + object_keys_bits;
        let change_form = ChangeForm::Key;
        return Prediction {
            change_form,
            object_keys,
            is_constant_for_objects,
            page_bits: 0.0,
            total_bits,
        };
    }

    let source = PageSource {
        segments: column.segments,
        runs,
        keys: &keyed.keys,
        change_form: ChangeForm::Key,
        object_keys: &[],
    };
    let (as_keys, scale) = sample_pages(source);
    let (as_differences, _) =
        sample_pages(PageSource { change_form: ChangeForm::Difference, ..source });
    let keys_bits = FittedCode::new(&as_keys.changes).cost * scale;
    let differences_bits = FittedCode::new(&as_differences.changes).cost * scale;
    let lengths_bits = FittedCode::new(&as_keys.lengths).cost * scale;

    let first_keys_bits = cost_of_numbers(first_keys(column, runs, &keyed.keys, &[]));
    let from_objects_bits =
        cost_of_numbers(first_keys(column, runs, &keyed.keys, &object_keys)) + object_keys_bits;
    let page_bits =
        lengths_bits + keys_bits.min(differences_bits) + first_keys_bits.min(from_objects_bits);
    Prediction {
        change_form: if differences_bits < keys_bits {
            ChangeForm::Difference
        } else {
            ChangeForm::Key
        },
        object_keys: if from_objects_bits < first_keys_bits { object_keys } else { Vec::new() },
        is_constant_for_objects,
        page_bits,
        total_bits: page_bits + keyed.map.cost(),
    }
}

/// The numbers of evenly spaced segments, and how many times more the whole column has.
fn sample_pages(source: PageSource) -> (PageNumbers, f64) {
    let segment_count = source.runs.segment_count();
    // Only a run that follows another in its segment makes a change.
    let changes = source.runs.run_count() - segment_count;
    let spacing = changes.div_ceil(SAMPLE_RUNS).max(1);
    let mut numbers = PageNumbers::default();
    let mut sampled_changes = 0;
    let mut passed_changes = 0;
    for segment in 0..segment_count {
        let own_changes = source.runs.runs_of(segment..segment + 1).len() - 1;
        passed_changes += own_changes;
        if own_changes > 0 && sampled_changes * spacing < passed_changes {
            numbers.add_page(source, segment..segment + 1);
            sampled_changes += own_changes;
        }
    }
    (numbers, changes as f64 / sampled_changes.max(1) as f64)
}

/// What would be written for the first key of each object in each block.
fn first_keys(
    column: &ColumnValues,
    runs: &SegmentedRuns,
    keys: &[u64],
    object_keys: &[u64],
) -> Vec<i64> {
    let mut numbers = Vec::new();
    for block in column.blocks {
        for segment in block.clone() {
            let object = column.segments[segment].object;
            if segment == block.start || column.segments[segment - 1].object != object {
                let key = keys[runs.runs_of(segment..segment + 1).start];
                numbers
                    .push(key.wrapping_sub(object_keys.get(object as usize).copied().unwrap_or(0))
                        as i64);
            }
        }
    }
    numbers
}

/// For each object, the key that most of its segments start with, if more than half do, and else
/// one that some do. This is Boyer and Moore's majority vote.
fn usual_keys(column: &ColumnValues, runs: &SegmentedRuns, keys: &[u64]) -> Vec<u64> {
    let mut usual = vec![0; column.objects];
    let mut leads = vec![0u32; column.objects];
    for (index, segment) in column.segments.iter().enumerate() {
        let key = keys[runs.runs_of(index..index + 1).start];
        let object = segment.object as usize;
        if leads[object] == 0 {
            usual[object] = key;
        }
        if usual[object] == key {
            leads[object] += 1;
        } else {
            leads[object] -= 1;
        }
    }
    usual
}
