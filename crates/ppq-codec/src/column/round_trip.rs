//! Tests the column codec alone: what is coded comes back, within the ranges that were stored.

use std::ops::Range;

use rand::prelude::*;

use super::*;
use crate::geometry::TimeSpan;

const SECOND: i64 = 1_000_000;

/// The blocks, segments and times of a file.
struct TestFile {
    segments: Vec<SegmentRows>,
    blocks: Vec<Range<usize>>,
    objects: usize,
    /// The object and the time of each row.
    row_objects: Vec<u32>,
    times: Vec<i64>,
}

impl TestFile {
    fn random(rng: &mut StdRng, blocks: i64, objects: u32, max_rows: u32) -> Self {
        let mut file = Self {
            segments: Vec::new(),
            blocks: Vec::new(),
            objects: objects as usize,
            row_objects: Vec::new(),
            times: Vec::new(),
        };
        for block in 0..blocks {
            let first_segment = file.segments.len();
            for object in 0..objects {
                let mut time = (1_600_000_000 + block * 100_000) * SECOND;
                for _ in 0..rng.random_range(1..3) {
                    let rows = rng.random_range(1..=max_rows);
                    file.segments.push(SegmentRows { object, rows });
                    for _ in 0..rows {
                        time += rng.random_range(0..60) * SECOND;
                        file.times.push(time);
                        file.row_objects.push(object);
                    }
                }
            }
            file.blocks.push(first_segment..file.segments.len());
        }
        file
    }

    fn encode(&self, kind: ValueKind, rows: &[Option<i64>]) -> EncodedColumn {
        let words: Vec<i64> = rows.iter().map(|word| word.unwrap_or(7)).collect();
        let valid: Vec<bool> = rows.iter().map(Option::is_some).collect();
        encode_column(&ColumnValues {
            kind,
            words: &words,
            valid: Some(&valid),
            times: &self.times,
            segments: &self.segments,
            blocks: &self.blocks,
            objects: self.objects,
        })
    }

    /// Each page's rows, with the ranges that the page and its block claim.
    fn decode(
        &self,
        column: &EncodedColumn,
    ) -> crate::DecodeResult<Vec<(WordRuns, [WordRange; 2])>> {
        let model = ColumnModel::read(&column.model, self.objects, self.blocks.len())?;
        let mut decoded = Vec::new();
        let mut times = &self.times[..];
        for (index, (block, chunk)) in self.blocks.iter().zip(&column.chunks).enumerate() {
            let segments = &self.segments[block.clone()];
            for page in model.pages(index, chunk, segments.len())? {
                let rows = segments[page.segments.clone()].iter().map(|it| it.rows as usize).sum();
                let own_times = times.split_off(..rows).unwrap();
                let span = TimeSpan {
                    first: *own_times.iter().min().unwrap(),
                    last: *own_times.iter().max().unwrap(),
                };
                let mut runs = WordRuns::default();
                model.decode_page(chunk, &page, &segments[page.segments.clone()], &mut runs)?;
                let ranges = [page.range, model.block_range(index)]
                    .map(|range| model.word_range(range, span));
                decoded.push((model.add_times(runs, own_times)?, ranges));
            }
        }
        Ok(decoded)
    }

    /// Checks that the rows come back, and returns the bits that each took.
    fn bits_per_row(&self, kind: ValueKind, rows: &[Option<i64>]) -> f64 {
        let column = self.encode(kind, rows);
        let pages = self.decode(&column).unwrap();
        assert!(pages.iter().flat_map(|(runs, _)| runs.rows()).eq(rows.iter().copied()));
        for (runs, ranges) in &pages {
            for (word, range) in runs.rows().flat_map(|word| ranges.map(|range| (word, range))) {
                let holds = |word| {
                    range.bounds.is_some_and(|[least, greatest]| (least..=greatest).contains(&word))
                };
                assert!(word.map_or(range.has_nulls, holds), "{word:?} is outside {range:?}");
            }
        }
        let bytes = column.model.len() + column.chunks.iter().map(Vec::len).sum::<usize>();
        bytes as f64 * 8.0 / rows.len() as f64
    }

    fn rows(&self, word_of_row: impl FnMut(usize) -> i64) -> Vec<Option<i64>> {
        (0..self.times.len()).map(word_of_row).map(Some).collect()
    }
}

/// A column of one of the shapes that feeds have, with repeats, nulls and awkward values mixed in.
fn awkward_column(rng: &mut StdRng, file: &TestFile) -> (ValueKind, Vec<Option<i64>>) {
    let kind = *[ValueKind::Integer, ValueKind::Single, ValueKind::Double].choose(rng).unwrap();
    let word_of = |value: f64| match kind {
        ValueKind::Integer => value as i64,
        ValueKind::Single => word_of_single(value as f32),
        ValueKind::Double => word_of_double(value),
    };
    let odd = [f64::NAN, -f64::NAN, -0.0, f64::INFINITY, f64::MIN, f64::MAX, 5e-324, 0.1 + 0.2];
    let shape = rng.random_range(0..7);
    let [null_share, repeat_share, odd_share] =
        [(); 3].map(|()| *[0.0, 0.0, 0.01, 0.5, 1.0].choose(rng).unwrap());
    let mut level = 0.0;
    let mut rows: Vec<Option<i64>> = Vec::new();
    for (&object, &time) in file.row_objects.iter().zip(&file.times) {
        level += f64::from(rng.random_range(-3..=3));
        let word = match shape {
            _ if rng.random_bool(odd_share) => word_of(*odd.choose(rng).unwrap()),
            0 => word_of(level * 25.0),
            1 => word_of(level / 10f64.powi(object as i32 % 3)),
            2 => word_of(f64::from(object * 7 % 5)),
            3 => word_of((time / 1000 + rng.random_range(0..900)) as f64),
            4 => word_of(f64::from(level as f32 / 0.3048)),
            5 => word_of(level.sin()),
            _ if kind == ValueKind::Single => rng.random::<i32>().into(),
            _ => rng.random::<i64>() >> (object % 2 * 30),
        };
        rows.push(match rows.last() {
            Some(&last) if rng.random_bool(repeat_share) => last,
            _ => (!rng.random_bool(null_share)).then_some(word),
        });
    }
    (kind, rows)
}

fn small_file(rng: &mut StdRng) -> TestFile {
    let blocks = rng.random_range(1..4);
    let objects = rng.random_range(1..6);
    let max_rows = *[1, 3, 40, 300].choose(rng).unwrap();
    TestFile::random(rng, blocks, objects, max_rows)
}

#[test]
fn every_column_comes_back() {
    let rng = &mut StdRng::seed_from_u64(1);
    for _ in 0..600 {
        let file = small_file(rng);
        let (kind, rows) = awkward_column(rng, &file);
        assert!(file.bits_per_row(kind, &rows) > 0.0);
    }
}

#[test]
fn damage_gives_an_error_or_rows_and_never_a_panic() {
    let rng = &mut StdRng::seed_from_u64(2);
    let mut errors = 0;
    for _ in 0..600 {
        let file = small_file(rng);
        let (kind, rows) = awkward_column(rng, &file);
        let mut column = file.encode(kind, &rows);
        let bytes = if rng.random() { &mut column.model } else { &mut column.chunks[0] };
        if let Some(byte) = bytes.choose_mut(rng) {
            *byte ^= rng.random_range(1..=u8::MAX);
        }
        match file.decode(&column) {
            Ok(pages) => {
                assert_eq!(pages.iter().flat_map(|(runs, _)| runs.rows()).count(), rows.len())
            }
            Err(_) => errors += 1,
        }
    }
    assert!(errors > 100, "{errors}");
}

#[test]
fn each_shape_of_column_costs_about_what_it_tells() {
    let rng = &mut StdRng::seed_from_u64(3);
    let file = TestFile::random(rng, 8, 20, 200);

    let constants = file.rows(|row| word_of_double(f64::from(file.row_objects[row]).sqrt()));
    assert!(file.bits_per_row(ValueKind::Double, &constants) < 0.1);

    // Four equally likely steps tell two bits.
    let mut tenths = 0;
    let mut walk = |_| {
        tenths += rng.random_range(-1..=2);
        f64::from(tenths % 300) / 10.0
    };
    let decimals = file.rows(|row| word_of_double(walk(row)));
    assert!(file.bits_per_row(ValueKind::Double, &decimals) < 2.3);
    let in_other_units = file.rows(|row| word_of_double(walk(row) / 0.3048));
    assert!(file.bits_per_row(ValueKind::Double, &in_other_units) < 2.9);
    let singles = file.rows(|row| word_of_single(walk(row) as f32));
    assert!(file.bits_per_row(ValueKind::Single, &singles) < 2.3);

    // A delay of up to three seconds tells two bits, where the time itself would tell six.
    let received = file.rows(|row| file.times[row] / SECOND + rng.random_range(0..4));
    assert!(file.bits_per_row(ValueKind::Integer, &received) < 2.2);

    // Noise tells 64 bits. A page then holds about 64 rows, whose range adds two bits to each.
    let noise = file.rows(|_| rng.random());
    assert!(file.bits_per_row(ValueKind::Integer, &noise) < 66.2);
}
