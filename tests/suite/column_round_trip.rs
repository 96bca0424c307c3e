//! Extra columns of every Arrow type come back bit for bit, whatever is done to their store.

use std::sync::Arc;

use ppq_trajectory::arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use ppq_trajectory::arrow::compute::{cast, concat_batches, take, take_record_batch};
use ppq_trajectory::arrow::datatypes::{DataType, Field, Int64Type, IntervalUnit, TimeUnit};
use rand::prelude::*;

use crate::column_shapes::{Recipe, Shape, batch_with, row_numbers};
use crate::support::*;

/// The index of the column `n`, after which come those under test.
const N: usize = 4;

fn every_type() -> Vec<DataType> {
    use DataType::*;
    use TimeUnit::*;
    let mut types = vec![Null, Boolean, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64];
    types.extend([Float16, Float32, Float64, Date32, Date64]);
    types.extend([Decimal32(9, 2), Decimal64(18, 0), Decimal256(60, 10)]);
    // The first always fits in 64 bits, and the second only just does not.
    types.extend([Decimal128(18, 4), Decimal128(19, 0), Decimal128(38, 10)]);
    types.extend([Time32(Second), Time32(Millisecond), Time64(Microsecond), Time64(Nanosecond)]);
    for unit in [Second, Millisecond, Microsecond, Nanosecond] {
        types.extend([Timestamp(unit, None), Duration(unit)]);
    }
    types.push(Timestamp(Millisecond, Some("Europe/Berlin".into())));
    types.extend([Interval(IntervalUnit::YearMonth), Interval(IntervalUnit::DayTime)]);
    types.extend([Utf8, LargeUtf8, Utf8View, Binary, LargeBinary, BinaryView]);
    types.extend([FixedSizeBinary(3), FixedSizeBinary(800)]);
    types.extend([Utf8, Int64].map(|values| Dictionary(Box::new(UInt16), Box::new(values))));
    let members = vec![Field::new("key", Utf8, false), Field::new("value", Float64, true)];
    let pair = Struct(members.into());
    types.push(DataType::new_list(Float32, true));
    types.push(DataType::new_large_list(pair.clone(), true));
    types.push(Map(Arc::new(Field::new("entries", pair.clone(), false)), false));
    types.push(pair);
    types
}

/// Awkward tracks in order of time, with their numbers and a column for each recipe.
fn rows_with(rng: &mut StdRng, recipes: &[Recipe]) -> (Vec<Row>, RecordBatch) {
    let mut rows = tracks(rng, 7, 200);
    rows.sort_by_key(|row| row.ts);
    (0..).zip(&mut rows).for_each(|(n, row)| row.n = n);
    let mut columns = vec![row_numbers(rows.len())];
    for (index, recipe) in recipes.iter().enumerate() {
        columns.push((format!("c{index}"), recipe.column(rng, &rows)));
    }
    let batch = batch_with(&rows, columns);
    (rows, batch)
}

/// A store, and the rows that it should have.
struct Trial {
    fixture: Fixture,
    recipes: Vec<Recipe>,
    /// All the rows that there are to append.
    rows: Vec<Row>,
    batch: RecordBatch,
    stored: Vec<Row>,
}

impl Trial {
    fn new(rng: &mut StdRng, recipes: Vec<Recipe>) -> Self {
        let (rows, batch) = rows_with(rng, &recipes);
        let fixture = Fixture::of_batch(&batch.slice(0, 0), &options(10.0, rng.random()));
        Self { fixture, recipes, rows, batch, stored: Vec::new() }
    }

    fn append(&mut self, is_wanted: impl Fn(i64) -> bool) {
        let rows: Vec<Row> = self.rows.iter().filter(|row| is_wanted(row.n)).cloned().collect();
        let numbers = UInt32Array::from_iter_values(rows.iter().map(|row| row.n as u32));
        let batch = take_record_batch(&self.batch, &numbers).unwrap();
        append_batch(&self.fixture.store, &batch).unwrap();
        self.stored.extend(rows);
    }

    /// Checks all the rows, and then those of one object, for which only some pages are decoded.
    fn check(&self, stage: &str) {
        self.check_where(stage, "true", |_| true);
        self.check_where(stage, "id = 'o3'", |row| row.id == "o3");
    }

    fn check_where(&self, stage: &str, condition: &str, passes: impl Fn(&Row) -> bool) {
        let found = run(&self.fixture.session, &format!("SELECT * FROM t WHERE {condition}"));
        let found = found.unwrap_or_else(|error| panic!("{stage}: {error}"));
        let found = concat_batches(&found[0].schema(), &found).unwrap();
        let mut numbers = found.column(N).as_primitive::<Int64Type>().values().to_vec();
        let mut wanted: Vec<i64> =
            self.stored.iter().filter(|row| passes(row)).map(|row| row.n).collect();
        numbers.sort_unstable();
        wanted.sort_unstable();
        assert!(numbers == wanted, "{stage}: other rows for {condition}");

        for (index, recipe) in (N + 1..).zip(&self.recipes) {
            let original = take(self.batch.column(index), found.column(N), None).unwrap();
            // Arrow compares floats by their bits.
            assert!(found.column(index) == &as_stored(original), "{stage}: {recipe:?}");
        }
    }

    /// How many of the store's files, live or not, have names that end so.
    fn count_files(&self, end: &str) -> usize {
        self.fixture.files().iter().filter(|file| file.to_str().unwrap().ends_with(end)).count()
    }
}

/// A store keeps a dictionary as its values, and a column of no type as text.
fn as_stored(column: ArrayRef) -> ArrayRef {
    match column.data_type() {
        DataType::Dictionary(_, values) => cast(&column, values).unwrap(),
        DataType::Null => cast(&column, &DataType::Utf8).unwrap(),
        _ => column,
    }
}

/// Over the seeds, each type has each shape.
#[test]
fn every_type_in_every_shape_survives_appends_deletes_and_compaction() {
    for seed in 0..Shape::ALL.len() {
        let rng = &mut StdRng::seed_from_u64(seed as u64);
        let shapes = Shape::ALL.into_iter().cycle().skip(seed);
        let recipe = |(kind, shape)| Recipe {
            kind,
            shape,
            nulls: *[0.0, 0.0, 0.02, 0.1, 0.6].choose(rng).unwrap(),
            extremes: *[0.0, 0.0, 0.01, 0.3].choose(rng).unwrap(),
        };
        let recipes = every_type().into_iter().zip(shapes).map(recipe).collect();
        let mut trial = Trial::new(rng, recipes);

        let is_late = |n: i64| n < 400 && n % 10 == 3;
        for part in [0..400, 400..700, 700..i64::MAX] {
            trial.append(|n| part.contains(&n) && !is_late(n));
        }
        trial.check("after appends");
        trial.append(is_late);
        trial.check("after a late append");

        trial.fixture.ask("DELETE FROM t WHERE n BETWEEN 350 AND 600 AND id <> 'o1'");
        trial.stored.retain(|row| !(350..=600).contains(&row.n) || row.id == "o1");
        trial.check("after a delete");
        assert_eq!(trial.fixture.store.compact().unwrap().files_after, 1);
        trial.check("after a compaction");
        trial.fixture.store.compact_all().unwrap();
        trial.check("after a rewrite");
    }
}

#[test]
fn a_column_of_only_nulls_or_only_extremes_comes_back() {
    for (seed, nulls) in [(0, 0.0), (1, 1.0)] {
        let recipe = |kind| Recipe { kind, shape: Shape::Walk, nulls, extremes: 1.0 };
        let recipes = every_type().into_iter().map(recipe).collect();
        let mut trial = Trial::new(&mut StdRng::seed_from_u64(seed), recipes);
        trial.append(|n| n == 0);
        trial.append(|n| (1..300).contains(&n));
        trial.check("after appends");
    }
}

#[test]
fn a_column_may_be_coded_in_one_file_and_not_in_the_next() {
    for kind in [DataType::Decimal128(38, 0), DataType::Utf8] {
        let recipe = |kind, shape| Recipe { kind, shape, nulls: 0.05, extremes: 0.0 };
        // The column after it is always coded, so its place in the coded file changes.
        let recipes = vec![recipe(kind, Shape::RunsThenNoise), recipe(DataType::Int8, Shape::Walk)];
        let mut trial = Trial::new(&mut StdRng::seed_from_u64(7), recipes);
        trial.append(|n| n < 500);
        assert_eq!(trial.count_files(".coded.parquet"), 1);
        assert_eq!(trial.count_files(".columns.parquet"), 0);
        trial.append(|n| n >= 500);
        assert_eq!(trial.count_files(".columns.parquet"), 1);
        trial.check("after appends");
        trial.fixture.store.compact().unwrap();
        trial.check("after a compaction");
    }
}
