//! Conditions on extra columns give the rows that they give on a plain table, and save work.

use std::sync::Arc;

use itertools::iproduct;
use ppq_trajectory::arrow::array::{Array, ArrayRef, Float64Array, RecordBatch, StringArray};
use ppq_trajectory::arrow::compute::{cast, concat_batches};
use ppq_trajectory::arrow::datatypes::{DataType, TimeUnit};
use ppq_trajectory::arrow::row::{RowConverter, SortField};
use ppq_trajectory::{Result, StoreOptions};
use rand::prelude::*;

use crate::column_shapes::{Recipe, Shape, batch_with};
use crate::random_conditions::RandomConditions;
use crate::support::*;

/// A file has several blocks only if it has about this many rows, or more.
const LARGE_FILE_ROWS: usize = 34_000;

/// The first eleven columns are those of the frozen store `v1/columns`.
fn recipes() -> Vec<(&'static str, Recipe)> {
    use DataType::*;
    let recipe = |kind, shape, nulls, extremes| Recipe { kind, shape, nulls, extremes };
    let milliseconds = Timestamp(TimeUnit::Millisecond, Some("UTC".into()));
    vec![
        ("count", recipe(Int64, Shape::Walk, 0.0, 2e-4)),
        ("small", recipe(UInt8, Shape::Runs, 0.1, 0.01)),
        ("speed", recipe(Float64, Shape::Walk, 2e-4, 1e-3)),
        ("ratio", recipe(Float32, Shape::Walk, 0.1, 1e-3)),
        ("note", recipe(Utf8, Shape::Runs, 0.1, 0.02)),
        ("busy", recipe(Boolean, Shape::Runs, 0.1, 0.0)),
        ("day", recipe(Date32, Shape::Constant, 0.1, 0.1)),
        ("seen", recipe(milliseconds, Shape::SecondTime, 0.01, 0.0)),
        ("fare", recipe(Decimal128(9, 2), Shape::Walk, 0.0, 2e-4)),
        ("raw", recipe(Binary, Shape::Runs, 0.1, 0.02)),
        ("tags", recipe(DataType::new_list(Int32, true), Shape::Runs, 0.2, 0.0)),
        ("name", recipe(Utf8View, Shape::Constant, 0.1, 0.1)),
        // This one is too varied to be coded in a large file, and is coded in a small one.
        ("serial", recipe(Utf8, Shape::Noise, 0.01, 0.001)),
        ("draught", recipe(Float64, Shape::Constant, 0.1, 0.5)),
        ("heard", recipe(Float64, Shape::SecondTime, 0.0, 0.0)),
        ("odometer", recipe(UInt64, Shape::Runs, 0.0, 0.05)),
    ]
}

/// Awkward tracks in order of time and `days` later than usual, with the first few of the columns.
fn fleet(rng: &mut StdRng, length: usize, days: i64, columns: usize) -> RecordBatch {
    let mut rows = tracks(rng, 28, length);
    rows.iter_mut().for_each(|row| row.ts += days * 86_400 * SECOND);
    rows.sort_by_key(|row| row.ts);
    let recipes = recipes().into_iter().take(columns);
    let columns = recipes.map(|(name, recipe)| (name.into(), recipe.column(rng, &rows)));
    batch_with(&rows, columns.collect())
}

/// A store of one file with several blocks, and two small files.
fn store_of_several_files(rng: &mut StdRng, lossless: bool) -> Fixture {
    let batch = fleet(rng, 1500, 0, recipes().len());
    let mut options = options(10.0, lossless);
    // These end a period as soon as it may end.
    (options.epsilon_c, options.epsilon_d) = (Some(0.01), Some(0.01));
    let fixture = Fixture::of_batch(&batch.slice(0, LARGE_FILE_ROWS), &options);
    for start in [LARGE_FILE_ROWS, LARGE_FILE_ROWS + 1000] {
        append_batch(&fixture.store, &batch.slice(start, 1000)).unwrap();
    }
    let info = fixture.store.info().unwrap();
    assert!(info.files > 1 && info.periods > info.files, "{info}");
    fixture
}

/// Each row of a result as bytes, in order. Floats are equal only if their bits are.
fn sorted_rows(batches: &[RecordBatch]) -> Vec<Vec<u8>> {
    let mut rows = Vec::new();
    for batch in batches {
        let fields = batch.columns().iter().map(|it| SortField::new(it.data_type().clone()));
        let converter = RowConverter::new(fields.collect()).unwrap();
        let converted = converter.convert_columns(batch.columns()).unwrap();
        rows.extend(converted.iter().map(|row| row.data().to_vec()));
    }
    rows.sort_unstable();
    rows
}

/// A query that can be put to any table with the store's columns.
struct RandomQuery {
    projection: String,
    condition: String,
    /// If there are any, it is run as a prepared statement.
    parameters: Vec<String>,
}

impl RandomQuery {
    fn new(rng: &mut StdRng, rows: &RecordBatch) -> Self {
        let names: Vec<&String> = rows.schema_ref().fields().iter().map(|it| it.name()).collect();
        let mut conditions = RandomConditions::new(rng, rows);
        let condition = conditions.where_clause();
        let RandomConditions { parameters, mut columns_used, .. } = conditions;
        let count = rng.random_range(1..4);
        let others: Vec<String> =
            names.choose_multiple(rng, count).map(|&name| name.clone()).collect();
        columns_used.retain(|name| !others.contains(name));
        let projection = match rng.random_range(0..8) {
            0 | 1 => "count(*)".into(),
            2 => "DISTINCT id".into(),
            3 => "id, ts, lon, lat".into(),
            4 | 5 => others.join(", "),
            _ => [others, Vec::from_iter(columns_used)].concat().join(", "),
        };
        Self { projection, condition, parameters }
    }

    fn sql(&self, table: &str, limit: &str) -> String {
        format!("SELECT {} FROM {table} WHERE {} {limit}", self.projection, self.condition)
    }

    fn rows(&self, fixture: &Fixture, table: &str, limit: &str) -> Result<Vec<Vec<u8>>> {
        let session = &fixture.session;
        if self.parameters.is_empty() {
            return Ok(sorted_rows(&run(session, &self.sql(table, limit))?));
        }
        run(session, &format!("PREPARE query AS {}", self.sql(table, limit)))?;
        let batches = run(session, &format!("EXECUTE query({})", self.parameters.join(", ")));
        run(session, "DEALLOCATE query")?;
        Ok(sorted_rows(&batches?))
    }
}

/// Compares the answers to so many random queries with those of a plain table of the same rows.
fn compare_with_a_plain_table(rng: &mut StdRng, fixture: &Fixture, queries: usize) {
    fixture.ask("CREATE TABLE plain AS SELECT * FROM t");
    fixture.ask("CREATE TABLE plain_summary AS SELECT * FROM summary(t)");
    let batches = run(&fixture.session, "SELECT * FROM plain ORDER BY id, ts, lon, lat").unwrap();
    let rows = concat_batches(&batches[0].schema(), &batches).unwrap();
    let mut with_rows = 0;
    for index in 0..queries {
        // The later half goes to the whole optimiser, and is split into shares.
        if index == queries / 2 {
            fixture.ask("SET datafusion.optimizer.repartition_file_min_size = 1");
            fixture.ask("SET datafusion.execution.target_partitions = 3");
        }
        let query = RandomQuery::new(rng, &rows);
        let (table, plain) =
            if rng.random_bool(0.15) { ("summary(t)", "plain_summary") } else { ("t", "plain") };
        let about = format!("{} with {:?}", query.sql(table, ""), query.parameters);
        let answer = |table, limit| {
            query.rows(fixture, table, limit).unwrap_or_else(|error| panic!("{about}: {error}"))
        };
        let expected = answer(plain, "");
        if rng.random_bool(0.15) {
            let found = answer(table, "LIMIT 7");
            assert_eq!(found.len(), expected.len().min(7), "{about}");
            assert!(found.iter().all(|row| expected.binary_search(row).is_ok()), "{about}");
        } else {
            let found = answer(table, "");
            assert!(found == expected, "{about}: {} rows for {}", found.len(), expected.len());
        }
        with_rows += usize::from(expected.len() > 1);
    }
    assert!(with_rows > queries / 4, "only {with_rows} queries had several rows");
}

#[test]
fn random_conditions_on_a_lossy_store() {
    let rng = &mut StdRng::seed_from_u64(1);
    let fixture = store_of_several_files(rng, false);
    compare_with_a_plain_table(rng, &fixture, 100);
}

#[test]
fn random_conditions_on_a_lossless_store() {
    let rng = &mut StdRng::seed_from_u64(2);
    let fixture = store_of_several_files(rng, true);
    compare_with_a_plain_table(rng, &fixture, 100);
}

#[test]
fn random_conditions_on_a_store_of_both_formats() {
    let rng = &mut StdRng::seed_from_u64(3);
    let fixture = Fixture::of_frozen("v1/columns");
    for days in [10, 20] {
        append_batch(&fixture.store, &fleet(rng, 40, days, 11)).unwrap();
    }
    let info = fixture.store.info().unwrap();
    assert_eq!((info.files, info.older_files), (3, 1));
    compare_with_a_plain_table(rng, &fixture, 150);
}

/// A block is passed over by the ends of its range, so here those are zeros, NaN and infinities.
#[test]
fn ranges_that_end_in_odd_floats_lose_no_row() {
    let (nan, infinity) = (f64::NAN, f64::INFINITY);
    let files: [&[f64]; 7] =
        [&[-0.0], &[0.0], &[nan], &[-nan], &[-infinity, -0.0], &[0.0, infinity], &[-nan, 0.0, nan]];
    let batch_of = |file: usize| {
        let rows = vec![fix(file, file as i64 * 3600, 1.0, 2.0); files[file].len()];
        let doubles: ArrayRef = Arc::new(Float64Array::from(files[file].to_vec()));
        let singles = cast(&doubles, &DataType::Float32).unwrap();
        batch_with(&rows, vec![("wide".into(), doubles), ("narrow".into(), singles)])
    };
    let fixture = Fixture::of_batch(&batch_of(0), &StoreOptions::default());
    for file in 1..files.len() {
        append_batch(&fixture.store, &batch_of(file)).unwrap();
    }
    assert_eq!(fixture.store.info().unwrap().files, 7);
    fixture.ask("CREATE TABLE plain AS SELECT * FROM t");
    let forms = ["= ?", "<> ?", "< ?", "<= ?", "> ?", ">= ?", "IN (?, 5, 6, 7)"];
    let columns = [("wide", "DOUBLE"), ("narrow", "REAL"), ("narrow", "DOUBLE")];
    for (form, (name, kind), value) in iproduct!(forms, columns, ["0", "-0", "NaN", "-NaN"]) {
        let condition = format!("{name} {}", form.replace('?', &format!("'{value}'::{kind}")));
        let [found, expected] = ["t", "plain"].map(|table| {
            let query = format!("SELECT id, wide FROM {table} WHERE {condition}");
            sorted_rows(&run(&fixture.session, &query).unwrap())
        });
        assert_eq!(found, expected, "{condition}");
    }
}

const SHIPS: i64 = 40;
const MINUTES: i64 = 900;
const FIXES: f64 = (SHIPS * MINUTES) as f64;

/// Ships with a name each, and a noisy speed that is under 26 but for one fix.
fn ships() -> Fixture {
    let rng = &mut StdRng::seed_from_u64(4);
    let fixes = iproduct!(0..SHIPS, 0..MINUTES).map(|(ship, minute)| {
        fix(format!("s{ship}"), minute * 60, ship as f64, minute as f64 / 1000.0)
    });
    let rows: Vec<Row> = fixes.collect();
    let names = StringArray::from_iter_values(rows.iter().map(|row| format!("The {}", row.id)));
    let mut speeds: Vec<f64> =
        rows.iter().map(|_| f64::from(rng.random_range(0..256)) / 10.0).collect();
    speeds[12_345] = 99.5;
    let columns = vec![
        ("name".into(), Arc::new(names) as ArrayRef),
        ("speed".into(), Arc::new(Float64Array::from(speeds))),
    ];
    Fixture::of_batch(&batch_with(&rows, columns), &StoreOptions::default())
}

#[test]
fn conditions_on_extra_columns_save_work() {
    let fixture = ships();
    let work = |counter: &str, condition: &str, rows: i64| {
        let query = format!("SELECT ts, lon, speed FROM t WHERE {condition}");
        let batches = run(&fixture.session, &query).unwrap();
        let found: usize = batches.iter().map(|batch| batch.column(0).len()).sum();
        assert_eq!(found as i64, rows, "{condition}");
        fixture.metric(counter, &query)
    };
    assert!(work("values_decoded", "speed >= 0", SHIPS * MINUTES) >= FIXES);

    let by_id = work("fixes_decoded", "id = 's7'", MINUTES);
    assert!(by_id > 0.0 && by_id < FIXES / 20.0, "{by_id}");
    for by_name in ["name = 'The s7'", "name LIKE '% s7'", "lower(name) IN ('the s7', 'none')"] {
        assert!(work("fixes_decoded", by_name, MINUTES) <= by_id, "{by_name}");
    }
    // The first is within the range of the names, so only the dictionary can rule it out.
    for in_vain in ["name = 'The s2 II'", "name IS NULL", "speed > 100", "speed < 0"] {
        assert_eq!(work("segments_read", in_vain, 0), 0.0, "{in_vain}");
    }
    for rare in ["speed > 90", "90 <= speed", "speed IN (98, 99.5, 101, 102)"] {
        for counter in ["values_decoded", "fixes_decoded"] {
            let decoded = work(counter, rare, 1);
            assert!(decoded > 0.0 && decoded < FIXES / 20.0, "{rare}: {decoded} {counter}");
        }
    }
    let of_one_ship = work("values_decoded", "id = 's7'", MINUTES);
    assert!(of_one_ship > 0.0 && of_one_ship < FIXES / 10.0, "{of_one_ship}");
}
