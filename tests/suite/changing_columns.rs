//! Columns that appends add and widen, and that `ALTER TABLE` adds, drops and renames.

use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::time::Duration;

use ppq_trajectory::Store;
use ppq_trajectory::arrow::array::{ArrayRef, Float64Array, Int8Array, Int64Array, StringArray};

use crate::operator::{Operator, assert_says};
use crate::support::*;

/// A file with these further columns, and a row for each of `cells`, from a second on.
fn file(columns: &str, first_second: i64, cells: &[&str]) -> String {
    let line = |(second, cells)| format!("a,{},1,1,{cells}\n", 1_714_989_600i64 + second);
    format!(
        "id,ts,lon,lat,{columns}\n{}",
        (first_second..).zip(cells).map(line).collect::<String>()
    )
}

fn types(store: &Store) -> String {
    let columns = store.info().unwrap().columns.into_iter().skip(4);
    columns.map(|(name, data_type)| format!("{name} {data_type}")).collect::<Vec<_>>().join(", ")
}

#[test]
fn a_fraction_after_integers_and_numbers_after_nothing_are_taken() {
    let operator = Operator::new();
    operator.imports(&file("speed,alt", 0, &["0,", "0,"]), "");
    assert_says(
        &operator.imports(&file("speed,alt", 2, &["3.5,"]), ""),
        &["widened `speed` from Int64 to Float64"],
    );
    assert_says(
        &operator.imports(&file("speed,alt", 3, &["3,9", "3,100"]), ""),
        &["`alt` had no values, and is now Int64"],
    );
    assert_eq!(
        operator.asks("SELECT max(alt), sum(speed), count(*) FILTER (WHERE speed > 0.5) FROM t"),
        "100,9.5,3"
    );
    assert_eq!(operator.asks("SELECT count(*) FROM t WHERE speed < 0.5 AND alt IS NULL"), "2");
    // Nothing was rewritten.
    assert_eq!(operator.store().info().unwrap().files, 3);
}

#[test]
fn a_guessed_type_falls_back_to_text_and_no_other_does() {
    for compaction in ["compact t.ppq --all", "info t.ppq"] {
        let operator = Operator::new();
        operator.imports(&file("code,n,word", 0, &[",1,x"]), "");
        operator.imports(&file("code,word", 1, &["9,7"]), "");
        operator.imports(&file("code", 2, &["2.5"]), "");
        operator.does(compaction);
        assert_says(
            &operator.imports(&file("code", 3, &["1.50", "B7"]), ""),
            &["went from Float64 to text"],
        );
        assert_eq!(types(&operator.store()), "code Utf8, n Int64, word Utf8");
        assert_eq!(
            operator.asks("SELECT code FROM t WHERE code <> '' ORDER BY ts"),
            "9 2.5 1.50 B7"
        );
        operator.writes("in.csv", &file("n", 5, &["many"]));
        assert_says(&operator.cannot("import t.ppq in.csv"), &["`n` is Int64 in the store"]);
    }
}

#[test]
fn integers_that_a_double_would_round_are_not_widened() {
    let operator = Operator::new();
    operator.imports(&file("n", 0, &["9007199254740993", "1"]), "");
    operator.writes("in.csv", &file("n", 2, &["0.5"]));
    assert_says(&operator.cannot("import t.ppq in.csv"), &["integers that a double would round"]);
    operator.asks("DELETE FROM t WHERE n > 1");
    operator.does("import t.ppq in.csv");
    assert_eq!(operator.asks("SELECT n FROM t ORDER BY ts"), "1.0 0.5");
}

#[test]
fn fixed_columns_refuse_both_changes_and_leave_the_store_as_it_was() {
    let operator = Operator::new();
    operator.imports(&file("n", 0, &["1"]), "--fixed-columns");
    for (columns, cells) in [("n,more", "1,2"), ("n", "1.5")] {
        operator.writes("in.csv", &file(columns, 1, &[cells]));
        assert_says(
            &operator.cannot("import t.ppq in.csv --fixed-columns"),
            &["--fixed-columns forbids"],
        );
    }
    assert_eq!((types(&operator.store()), operator.version()), ("n Int64".into(), 1));
}

#[test]
fn a_bound_comes_with_a_new_column_and_follows_it_until_it_is_dropped() {
    let operator = Operator::new();
    operator.imports(&file("n", 0, &["1"]), "");
    operator.writes("in.csv", &file("alt", 1, &["16"]));
    assert_says(&operator.cannot("import t.ppq in.csv --column-error altitude=5"), &["`altitude`"]);
    operator.does("import t.ppq in.csv --column-error alt=5");
    operator.asks("ALTER TABLE t RENAME alt TO height");
    operator.imports(&file("height", 2, &["16.5"]), "");
    operator.asks("UPDATE t SET height = 33 WHERE n = 1");
    assert_eq!(operator.asks("SELECT height FROM t ORDER BY ts"), "30.0 11.0 20.0");
    operator.asks("ALTER TABLE t DROP height");
    assert!(operator.store().info().unwrap().column_error.is_empty());
}

#[test]
fn an_update_does_not_round_again_what_it_leaves_in_a_widened_column() {
    let operator = Operator::new();
    operator.imports(&file("n", 0, &["2", "", "2"]), "--column-error n=1");
    operator.imports(&file("n", 3, &["7.5"]), "");
    // Integers went to multiples of 3, and doubles go to multiples of 2.
    operator.asks("UPDATE t SET n = coalesce(n, 10.4)");
    assert_eq!(operator.asks("SELECT n FROM t ORDER BY ts"), "3.0 10.0 3.0 8.0");
}

#[test]
fn a_dropped_column_never_shows_again_and_can_be_erased() {
    for frozen in [None, Some("v1/columns")] {
        let fixture = frozen.map_or_else(
            || Fixture::new(&[fix("a", 0, 1.0, 2.0)], &options(10.0, false)),
            Fixture::of_frozen,
        );
        if frozen.is_none() {
            fixture.ask("ALTER TABLE t ADD note TEXT, ADD COLUMN fare DOUBLE");
            fixture.ask("UPDATE t SET note = 'occupé', fare = 2");
        }
        let others = "SELECT * EXCLUDE (note) FROM t ORDER BY id, ts, lon";
        let before = fixture.ask(others);
        let column_bytes = || fixture.store.info().unwrap().bytes_by_part[6].1;
        let bytes_before = column_bytes();
        fixture.ask("ALTER TABLE t DROP COLUMN note, ADD COLUMN note TEXT");
        assert_eq!(column_bytes(), bytes_before);
        for _ in 0..2 {
            assert_eq!(fixture.ask("SELECT count(note) FROM t"), ["0"]);
            assert_eq!(fixture.ask("SELECT count(*) FROM t WHERE note = 'occupé'"), ["0"]);
            assert_eq!(fixture.ask(others), before);
            let old_files = fixture.files();
            fixture.store.compact_all().unwrap();
            fixture.store.vacuum(Duration::ZERO).unwrap();
            assert!(old_files.iter().all(|file| !file.exists()));
        }
    }
}

#[test]
fn a_bad_alteration_says_why_and_changes_nothing() {
    let fixture = Fixture::new(&[fix("a", 0, 1.0, 2.0)], &options(10.0, false));
    for (clauses, why) in [
        ("ADD x INT, DROP lon", "every store has the column `lon`"),
        ("ADD \"TS\" INT", "there is a column `TS` already"),
        ("RENAME m TO k", "there is no column `m`; name one of \"n\""),
        ("ADD x INT DEFAULT 3", "fill it with UPDATE"),
        ("ADD x INTERVAL", "cannot keep"),
        ("ALTER COLUMN n TYPE TEXT", "add another"),
    ] {
        assert_says(&fixture.error(&format!("ALTER TABLE t {clauses}")), &[why]);
    }
    fixture.ask("ALTER TABLE t DROP COLUMN IF EXISTS m, ADD COLUMN IF NOT EXISTS n TEXT");
    assert_eq!(fixture.store.info().unwrap().version, 1);
}

#[test]
fn a_session_sees_another_writers_columns_and_its_views_go_on_working() {
    let fixture = Fixture::new(&[fix("a", 5, 1.0, 2.0)], &options(10.0, true));
    fixture.ask("ALTER TABLE t ADD k BIGINT");
    fixture.ask("CREATE VIEW v AS SELECT n, k FROM t");
    fixture.ask("PREPARE remove AS DELETE FROM t WHERE k IS NULL");
    let other = ppq_trajectory::Session::new().unwrap();
    other.add("t", &Store::open(fixture.store.location()).unwrap()).unwrap();
    let by_other = |sql: &str| drop(run(&other, sql).unwrap());

    by_other("ALTER TABLE t ADD name TEXT");
    by_other("UPDATE t SET name = 'Ada', k = 7");
    assert_eq!(fixture.ask("SELECT * EXCLUDE (ts) FROM latest(t)"), ["a 1.0 2.0 5 7 Ada"]);
    by_other("ALTER TABLE t DROP n, ADD n BIGINT, RENAME name TO title");
    assert_eq!(fixture.ask("SELECT title FROM t"), ["Ada"]);
    assert_eq!(fixture.ask("SELECT * FROM v WHERE k = 7"), [" 7"]);
    assert_eq!(fixture.ask("EXECUTE remove"), ["0"]);
    by_other("ALTER TABLE t DROP n");
    assert_eq!(fixture.ask("DESCRIBE t").len(), 6);
    assert_eq!(fixture.ask("SELECT k FROM v"), ["7"]);
    assert_says(&fixture.error("SELECT n FROM v"), &["`n` was dropped", "create the view"]);
}

#[test]
fn a_writer_takes_new_and_wider_columns_whatever_another_does_meanwhile() {
    let fixture = Fixture::new(&[fix("a", 0, 1.0, 2.0)], &options(10.0, true));
    let batch = |second: i64, name: &str, value: ArrayRef| {
        with_column(&batch_of(&[fix("a", second, 1.0, 2.0)], ["lon", "lat"]), name, value)
    };
    let first = batch(1, "depth", Arc::new(Int8Array::from(vec![3])));
    let mut writer = fixture.store.writer(first.schema()).unwrap();
    writer.write(&first).unwrap();
    writer.write(&batch(2, "depth", Arc::new(Int64Array::from(vec![300])))).unwrap();
    writer.write(&batch(3, "name", Arc::new(StringArray::from(vec!["Ada"])))).unwrap();
    assert!(writer.write(&batch(4, "depth", Arc::new(StringArray::from(vec!["deep"])))).is_err());
    append_batch(&fixture.store, &batch(5, "depth", Arc::new(Float64Array::from(vec![0.5]))))
        .unwrap();
    fixture.ask("ALTER TABLE t ADD flag BOOLEAN");
    assert_eq!(writer.finish().unwrap().column_changes, ["added `name` as Utf8"]);
    assert_eq!(types(&fixture.store), "n Int64, depth Float64, flag Boolean, name Utf8");
    assert_eq!(
        fixture.ask("SELECT n, depth, name FROM t ORDER BY ts"),
        ["0  ", "1 3.0 ", "2 300.0 ", "3  Ada", "5 0.5 "]
    );
}

#[test]
fn a_feed_takes_columns_that_come_late() {
    let operator = Operator::new();
    let mut feed = Command::new(env!("CARGO_BIN_EXE_ppq"))
        .args(["import", "t.ppq", "-", "--commit-every", "0s", "--max-gap", "1m"])
        .current_dir(&operator.0)
        .stdin(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut notes = BufReader::new(feed.stderr.take().unwrap()).lines().map(Result::unwrap);
    let later =
        ["", r#","fuel":40"#, r#","fuel":39.5,"ID":7"#, r#","fuel":"empty""#, r#","fuel":2"#];
    for (second, members) in later.iter().enumerate() {
        let line =
            format!(r#"{{"id":"a","ts":"2024-05-06T10:00:0{second}","lon":1,"lat":1{members}}}"#);
        writeln!(feed.stdin.as_mut().unwrap(), "{line}").unwrap();
        assert!(notes.any(|note| note == "committed 1 fix"));
    }
    drop(feed.stdin.take());
    assert_says(
        &notes.collect::<String>(),
        &["5 kept", "added `fuel` as Int64", "went from Float64 to text"],
    );
    assert!(feed.wait().unwrap().success());
    assert_eq!(
        operator.asks(r#"SELECT fuel, "ID_2" FROM t ORDER BY ts"#),
        ", 40, 39.5,7 empty, 2,"
    );
}
