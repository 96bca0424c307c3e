//! Bounds for numeric columns: they hold for a store's life, and the commands measure them.

use std::path::Path;
use std::sync::Arc;

use ppq_trajectory::arrow::array::{
    Array, ArrayRef, AsArray, Decimal128Array, Float32Array, Float64Array, Int64Array, RecordBatch,
    StringArray, TimestampSecondArray, UInt8Array,
};
use ppq_trajectory::arrow::compute::{cast, concat_batches};
use ppq_trajectory::arrow::datatypes::{DataType, Decimal128Type, Float64Type, Int64Type};
use ppq_trajectory::{ErrorKind, Result, Session, Store, StoreOptions};
use rand::prelude::*;

use crate::support::{lines, run};

const ROWS: usize = 1200;
const BOUNDS: [(&str, f64); 5] =
    [("Altitude", 5.0), ("speed", 0.05), ("odometer", 3.0), ("fuel", 10.0), ("fare", 0.25)];

/// Fixes of a few objects in no order, many of them at one time. The column `n` numbers them.
fn flights() -> RecordBatch {
    let rng = &mut StdRng::seed_from_u64(15);
    let specials = [None, Some(f64::NAN), Some(f64::INFINITY), Some(f64::NEG_INFINITY)];
    let mut floats = |reach: f64| -> Vec<Option<f64>> {
        let value_at = |row: usize| match specials.get(row % 50) {
            Some(&special) => special,
            None => Some(rng.random_range(-reach..reach)),
        };
        (0..ROWS).map(value_at).collect()
    };
    let altitudes = Float64Array::from(floats(9000.0));
    let speeds: Float32Array =
        floats(40.0).into_iter().map(|speed| speed.map(|speed| speed as f32)).collect();
    let rows = || 0..ROWS as i64;
    let times = TimestampSecondArray::from_iter_values(
        rows().map(|_| 1_700_000_000 + rng.random_range(0..300)),
    );
    let odometers: Int64Array =
        rows().map(|row| (row % 9 > 0).then(|| (1 << 60) + rng.random_range(0..1000))).collect();
    let fuel = UInt8Array::from_iter_values(rows().map(|_| rng.random()));
    let fares = Decimal128Array::from_iter_values(rows().map(|_| rng.random_range(-9999..=9999)));
    let degrees: ArrayRef = Arc::new(Float64Array::from(vec![10.5; ROWS]));
    RecordBatch::try_from_iter([
        ("id", Arc::new(Int64Array::from_iter_values(rows().map(|row| row % 3))) as ArrayRef),
        ("ts", Arc::new(times)),
        ("lon", degrees.clone()),
        ("lat", degrees),
        ("n", Arc::new(Int64Array::from_iter_values(rows()))),
        ("Altitude", Arc::new(altitudes)),
        ("speed", Arc::new(speeds)),
        ("odometer", Arc::new(odometers)),
        ("fuel", Arc::new(fuel)),
        ("fare", Arc::new(fares.with_precision_and_scale(4, 2).unwrap())),
        ("note", Arc::new(StringArray::from(vec!["up"; ROWS]))),
    ])
    .unwrap()
}

/// Creates the store at `path` or appends to it, and asks for these `bounds`.
fn write(path: &Path, batch: &RecordBatch, bounds: &[(&str, f64)]) -> Result<Store> {
    let mut options = StoreOptions::default();
    options.column_error = bounds.iter().map(|&(name, bound)| (name.into(), bound)).collect();
    let store = Store::open_or_create(path, &options)?;
    let mut writer = store.writer(batch.schema())?;
    writer.write(batch)?;
    writer.finish()?;
    Ok(store)
}

fn ask(session: &Session, sql: &str) -> RecordBatch {
    let batches = run(session, sql).unwrap_or_else(|error| panic!("{sql}: {error}"));
    concat_batches(&batches[0].schema(), &batches).unwrap()
}

/// The error of each finite value of the column `name`, in the `stored` rows of [`flights`]. It
/// asserts that all the other values are exact.
fn errors_of(stored: &RecordBatch, name: &str) -> Vec<f64> {
    let given = flights();
    let (before, after) = (&given[name], &stored[name]);
    assert_eq!(before.data_type(), after.data_type());
    // Integers and decimals are subtracted as hundredths, since doubles cannot hold them all.
    let is_float = before.data_type().is_floating();
    let wide_type = if is_float { DataType::Float64 } else { DataType::Decimal128(38, 2) };
    let [before, after] = [before, after].map(|column| cast(column, &wide_type).unwrap());

    let mut errors = Vec::new();
    for (row, &n) in stored["n"].as_primitive::<Int64Type>().values().iter().enumerate() {
        let pair = [before.slice(n as usize, 1), after.slice(row, 1)];
        assert_eq!(pair[0].is_null(0), pair[1].is_null(0), "{name} of row {n}");
        if pair[0].is_null(0) {
            continue;
        }
        if is_float {
            let [a, b] = pair.map(|value| value.as_primitive::<Float64Type>().value(0));
            if a.is_finite() {
                errors.push((a - b).abs());
            } else {
                assert_eq!(a.to_bits(), b.to_bits(), "{name} of row {n}");
            }
        } else {
            let [a, b] = pair.map(|value| value.as_primitive::<Decimal128Type>().value(0));
            errors.push(a.abs_diff(b) as f64 / 100.0);
        }
    }
    errors
}

/// Asserts that each of `bounds` holds, and that it was used.
fn assert_rounded_within(stored: &RecordBatch, bounds: &[(&str, f64)]) {
    for &(name, bound) in bounds {
        let errors = errors_of(stored, name);
        assert!(errors.iter().all(|&error| error <= bound), "{name} is beyond its bound");
        assert!(errors.iter().any(|&error| error > bound / 2.0), "{name} was not rounded");
    }
}

#[test]
fn bounds_hold_through_late_appends_deletes_and_compaction() {
    let (folder, given) = (tempfile::tempdir().unwrap(), flights());
    let path = folder.path().join("t.ppq");
    let store = write(&path, &given.slice(0, 400), &BOUNDS).unwrap();
    let session = Session::new().unwrap();
    session.add("t", &store).unwrap();
    let rows_where =
        |condition: &str| ask(&session, &format!("SELECT * FROM t WHERE {condition} ORDER BY n"));
    let first_rows = rows_where("true");

    // These fall among the stored fixes. One append repeats a bound, and the other names none.
    write(&path, &given.slice(400, 400), &BOUNDS[..1]).unwrap();
    write(&path, &given.slice(800, 400), &[]).unwrap();
    assert_eq!(rows_where("n < 400"), first_rows);
    assert_eq!(rows_where("true").num_rows(), ROWS);
    for condition in ["n < 400", "n >= 400 AND n < 800", "n >= 800"] {
        assert_rounded_within(&rows_where(condition), &BOUNDS);
    }

    let kept_rows = rows_where("n % 7 > 0");
    ask(&session, "DELETE FROM t WHERE n % 7 = 0");
    assert_eq!(rows_where("true"), kept_rows);
    let version = store.info().unwrap().version;
    store.compact_all().unwrap();
    assert!(store.info().unwrap().version > version, "nothing was rewritten");
    assert_eq!(rows_where("true"), kept_rows);
}

fn assert_says(message: &str, phrases: [&str; 2]) {
    assert!(phrases.iter().all(|phrase| message.contains(phrase)), "{message}");
}

#[test]
fn a_bad_bound_is_refused_with_its_cure_and_leaves_no_store() {
    let refusals = [
        (("height", 5.0), ["`height`, which the input lacks", "name one of `n`, `Altitude`"]),
        (("note", 5.0), ["`note`, which is Utf8 and not a number", "name one of"]),
        (("lon", 5.0), ["`lon`", "max_error bounds positions"]),
        (("speed", 0.0), ["`speed` must be from", "not 0; leave it out"]),
        (("speed", -1.0), ["`speed` must be from", "not -1; leave it out"]),
        (("speed", f64::NAN), ["`speed` must be from", "not NaN; leave it out"]),
    ];
    for (bound, phrases) in refusals {
        let folder = tempfile::tempdir().unwrap();
        let error = write(&folder.path().join("t.ppq"), &flights(), &[bound]).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Invalid, "{error}");
        assert_says(&error.to_string(), phrases);
        assert_eq!(folder.path().read_dir().unwrap().count(), 0, "{error}");
    }
}

#[test]
fn a_bound_cannot_be_changed_or_added() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.ppq");
    let store = write(&path, &flights(), &[("Altitude", 5.0)]).unwrap();
    for (bound, cause) in [
        (("Altitude", 2.0), "`Altitude` is 5 in this store and cannot become 2"),
        (("speed", 1.0), "`speed` is not set in this store"),
    ] {
        let error = write(&path, &flights(), &[bound]).unwrap_err();
        assert_says(&error.to_string(), [cause, "leave it out to inherit it"]);
    }
    assert_eq!(store.info().unwrap().fixes, ROWS as u64);
}

#[test]
fn sql_takes_the_bounds_as_an_option() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let session = Session::new().unwrap();
    session.add("given", &write(path("given.ppq").as_ref(), &flights(), &[]).unwrap()).unwrap();
    let copy = |name: &str, bounds: &str| {
        let options = format!("OPTIONS ('column_error' '{bounds}')");
        run(&session, &format!("COPY given TO '{}' STORED AS PPQ {options}", path(name)))
    };

    copy("copied.ppq", "Altitude=5, speed = 0.05").unwrap();
    session.add("copied", &Store::open(path("copied.ppq")).unwrap()).unwrap();
    let copied = ask(&session, "SELECT * FROM copied");
    assert_rounded_within(&copied, &BOUNDS[..2]);
    assert!(errors_of(&copied, "fare").iter().all(|&error| error == 0.0));

    let create = format!(
        "CREATE EXTERNAL TABLE made (id TEXT, ts TIMESTAMP, lon DOUBLE, lat DOUBLE, \"Altitude\" DOUBLE)
         STORED AS PPQ LOCATION '{}' OPTIONS ('column_error' 'Altitude=5')",
        path("made.ppq")
    );
    run(&session, &create).unwrap();
    ask(&session, "INSERT INTO made VALUES ('a', '2024-01-01 00:00:00', 1, 2, 1234.5)");
    assert_eq!(lines(&[ask(&session, "SELECT \"Altitude\" FROM made")]), ["1230.0"]);

    for (bounds, phrases) in [
        ("Altitude", ["'column_error' must be", "such as 'altitude=5, speed=0.1'"]),
        ("Altitude=5 speed", ["'column_error' must be", "not 'Altitude=5 speed'"]),
        ("speed=1, speed=2", ["names `speed` twice", "one bound"]),
        ("altitude=5", ["`altitude`, which the input lacks", "`Altitude`"]),
    ] {
        assert_says(&copy("refused.ppq", bounds).unwrap_err().to_string(), phrases);
        assert!(!Path::new(&path("refused.ppq")).exists(), "{bounds}");
    }
}

#[cfg(feature = "cli")]
mod commands {
    use std::fs::{self, File};
    use std::process::Command;

    use parquet::arrow::ArrowWriter;
    use tempfile::TempDir;

    use super::*;

    /// Standard output if the command succeeds, and standard error if not.
    fn ppq(folder: &TempDir, arguments: &str) -> Result<String, String> {
        let mut command = Command::new(env!("CARGO_BIN_EXE_ppq"));
        let done = command.args(arguments.split(' ')).current_dir(folder).output().unwrap();
        let [out, errors] = [done.stdout, done.stderr].map(|text| String::from_utf8(text).unwrap());
        if done.status.success() { Ok(out) } else { Err(errors) }
    }

    fn save(folder: &TempDir, name: &str, batch: &RecordBatch) {
        let file = File::create(folder.path().join(name)).unwrap();
        let mut writer = ArrowWriter::try_new(file, batch.schema(), None).unwrap();
        writer.write(batch).unwrap();
        writer.close().unwrap();
    }

    /// The mean and greatest error of a column of [`flights`] in `store`, by brute force.
    fn mean_and_greatest(store: &Store, name: &str) -> [f64; 2] {
        let session = Session::new().unwrap();
        session.add("t", store).unwrap();
        let errors = errors_of(&ask(&session, "SELECT * FROM t"), name);
        let mean = errors.iter().sum::<f64>() / errors.len() as f64;
        [mean, errors.into_iter().fold(0.0, f64::max)]
    }

    /// The words that are numbers, in the line of `output` that has `marker`.
    fn numbers_in_line(output: &str, marker: &str) -> Vec<f64> {
        let line = output.lines().find(|line| line.contains(marker));
        let line = line.unwrap_or_else(|| panic!("no {marker} in {output}"));
        line.split_whitespace().flat_map(str::parse).collect()
    }

    fn assert_agree(printed: &[f64], expected: [f64; 2], bound: f64) {
        for (printed, expected) in printed.iter().zip(expected) {
            assert!((printed - expected).abs() <= bound / 1000.0, "{printed} is not {expected}");
        }
    }

    #[test]
    fn verify_measures_each_column_among_fixes_of_one_time_and_place() {
        let (folder, given) = (tempfile::tempdir().unwrap(), flights());
        let store = write(&folder.path().join("t.ppq"), &given, &BOUNDS).unwrap();
        save(&folder, "all.parquet", &given);
        let report = ppq(&folder, "verify t.ppq --against all.parquet").unwrap();
        for (name, bound) in BOUNDS {
            let numbers = numbers_in_line(&report, &format!("`{name}`"));
            let [.., mean, greatest, printed_bound] = numbers[..] else { panic!("{report}") };
            assert_agree(&[mean, greatest], mean_and_greatest(&store, name), bound);
            assert_eq!(printed_bound, bound);
        }

        // Only their values tell these from the store's earlier fixes of the same time and place.
        save(&folder, "some.parquet", &given.slice(800, 400));
        let report = ppq(&folder, "verify t.ppq --against some.parquet").unwrap();
        assert!(report.contains("800 other fixes"), "{report}");
    }

    /// Writes a file with the extra `columns`, and one fix for each of `rows`.
    fn save_csv(folder: &TempDir, name: &str, columns: &str, rows: &[&str]) {
        let mut text = format!("id,ts,lon,lat,{columns}\n");
        for (second, row) in rows.iter().enumerate() {
            text += &format!("{name},2024-01-01 00:00:{second:02},10.5,50.5,{row}\n");
        }
        fs::write(folder.path().join(format!("{name}.csv")), text).unwrap();
    }

    #[test]
    fn verify_fails_on_inputs_that_were_changed() {
        let folder = tempfile::tempdir().unwrap();
        // The odometer's values are multiples of 3 beyond 2^53, so they are stored as they are.
        let rows = ["12.5,9000000000000000000", ",9000000000000000003", "31.5,9000000000000000006"];
        save_csv(&folder, "a", "alt,odometer", &rows);
        ppq(&folder, "import t.ppq a.csv --column-error alt=5 --column-error odometer=1").unwrap();
        let verify_with_first_row = |row: &str| {
            save_csv(&folder, "a", "alt,odometer", &[row, rows[1], rows[2]]);
            ppq(&folder, "verify t.ppq --against a.csv")
        };
        verify_with_first_row("15,9000000000000000001").unwrap();
        for (row, cause) in [
            ("15.5,9000000000000000000", "`alt` is 5.5 from the inputs', and the bound is 5"),
            ("12.5,9000000000000000002", "`odometer` is 2 from the inputs'"),
            (",9000000000000000000", "a null, NaN or infinity of `alt` in 1 fix"),
        ] {
            assert_says(&verify_with_first_row(row).unwrap_err(), [cause, "the store's inputs?"]);
        }

        save_csv(&folder, "a", "alt", &["12.5", "", "31.5"]);
        let error = ppq(&folder, "verify t.ppq --against a.csv").unwrap_err();
        assert_says(&error, ["the inputs have no column `odometer`", "for 3 fixes"]);
    }

    #[test]
    fn verify_takes_later_inputs_as_their_appends_did() {
        let folder = tempfile::tempdir().unwrap();
        save_csv(&folder, "first", "alt,depth", &["12.5,1.5", "13.5,2.5"]);
        // By themselves these are integers, in another order and letter case.
        save_csv(&folder, "whole", "depth,ALT", &["1,14", "2,27"]);
        save_csv(&folder, "bare", "depth", &["1", "2"]);
        ppq(&folder, "import t.ppq first.csv --column-error alt=5 --column-error depth=1").unwrap();
        ppq(&folder, "import t.ppq whole.csv bare.csv").unwrap();

        let report = ppq(&folder, "verify t.ppq --against whole.csv").unwrap();
        assert_eq!(numbers_in_line(&report, "`alt`"), [2.0, 3.5, 4.0, 5.0]);
        let report = ppq(&folder, "verify t.ppq --against bare.csv").unwrap();
        assert!(report.contains("the inputs have no column `alt`"), "{report}");
    }

    #[test]
    fn evaluate_shows_what_a_bound_saves_only_when_asked() {
        let (folder, given) = (tempfile::tempdir().unwrap(), flights());
        save(&folder, "in.parquet", &given);
        let evaluate =
            |flags: &str| ppq(&folder, &format!("evaluate in.parquet --bounds 10{flags}"));
        assert_eq!(evaluate("").unwrap().lines().count(), 2);

        let output = evaluate(" --variants --column-error Altitude=5").unwrap();
        let (variants, columns) = output.split_once("\n\n").unwrap();
        assert_eq!((variants.lines().count(), columns.lines().count()), (7, 2), "{output}");
        let [bound, exact_bits, bounded_bits, mean, greatest] =
            numbers_in_line(columns, "Altitude")[..]
        else {
            panic!("{output}")
        };
        assert!(bound == 5.0 && bounded_bits > 0.0 && bounded_bits < exact_bits / 2.0, "{output}");
        let store = write(&folder.path().join("t.ppq"), &given, &BOUNDS).unwrap();
        assert_agree(&[mean, greatest], mean_and_greatest(&store, "Altitude"), bound);

        let error = evaluate(" --column-error height=5").unwrap_err();
        assert_says(&error, ["--column-error names `height`", "name one of"]);
    }
}
