//! `log`, `--as-of`, `restore` and `backup`, and what vacuums leave of them.

use std::fs;
use std::time::{Duration, SystemTime};

use ppq_trajectory::{AsOf, Store};
use serde_json::{Value, json};

use crate::operator::{Operator, assert_says, track};
use crate::support::*;

const COUNT: &str = "SELECT count(*) FROM t";

/// A store whose versions 1 to 3 have 3, 6 and 3 rows.
fn three_versions() -> Operator {
    let operator = Operator::new();
    for id in ["a", "secret"] {
        operator.imports(&track(id, [(0, 0.0), (10, 100.0), (20, 200.0)]), "");
    }
    operator.asks("DELETE FROM t WHERE id = 'secret'");
    operator
}

fn log_of(operator: &Operator) -> Vec<Value> {
    operator
        .does("log t.ppq --json")
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn the_log_names_each_version_by_a_number_and_a_time_that_both_open_it() {
    let operator = three_versions();
    let log = log_of(&operator);
    let keys = ["version", "operation", "inputs", "rows_added", "rows_removed"];
    let found: Vec<Value> =
        log.iter().map(|entry| keys.iter().map(|key| entry[key].clone()).collect()).collect();
    let import = |version| json!([version, "import", ["in.csv"], 3, 0]);
    assert_eq!(found, [import(1), import(2), json!([3, "delete", [], 0, 3])]);
    for entry in &log {
        for as_of in [entry["version"].to_string(), entry["time"].as_str().unwrap().into()] {
            assert_eq!(
                operator.asks_of(&["t.ppq", "--as-of", &as_of], COUNT),
                Ok(entry["rows"].to_string())
            );
        }
    }
    let as_of = |when: &str, sql: &str| operator.asks_of(&["t.ppq", "--as-of", when], sql);
    assert_eq!(as_of("2200-01-01 10:00", COUNT).unwrap(), "3");
    assert_says(&as_of("2001-01-01", COUNT).unwrap_err(), &["no version from as early as 2001"]);
    assert_says(&as_of("4", COUNT).unwrap_err(), &["its latest is 3"]);
    assert_says(
        &as_of("yesterday", COUNT).unwrap_err(),
        &["neither a version's number nor a time"],
    );
    for write in ["DELETE FROM t", "INSERT INTO t SELECT * FROM t", "ALTER TABLE t ADD x INT"] {
        assert_says(&as_of("2", write).unwrap_err(), &["as of version 2, which cannot change"]);
    }
}

#[test]
fn one_statement_can_read_two_versions() {
    let operator = three_versions();
    let old = "CREATE EXTERNAL TABLE old STORED AS PPQ LOCATION 't.ppq' OPTIONS ('as_of' '2')";
    let bring_back =
        format!("{old}; INSERT INTO t SELECT * FROM old WHERE id NOT IN (SELECT id FROM t)");
    assert_eq!(operator.asks(&bring_back), "3");
    assert_eq!(operator.asks(COUNT), "6");
}

#[test]
fn a_restore_can_be_undone_and_outlives_a_vacuum_of_what_it_restored() {
    let operator = three_versions();
    operator.does("alter t.ppq --max-gap 5s --repeats skip");
    assert_says(
        &operator.does("restore t.ppq --version 2"),
        &["committed version 5", "max_gap is 10m again"],
    );
    assert_eq!(operator.asks("SELECT count(*) FROM legs(t)"), "4");
    operator.does("restore t.ppq --version 4");
    assert_eq!(operator.asks(COUNT), "3");
    operator.does("restore t.ppq --version 5");
    assert_says(&operator.does("vacuum t.ppq --older-than 0s"), &["ended versions 1 to 6"]);
    operator.does("verify t.ppq");
    assert_eq!(operator.asks(COUNT), "6");
    assert_says(&operator.does("info t.ppq"), &["repeats      skip"]);
    assert_says(&operator.cannot("restore t.ppq --version 2"), &["a vacuum has ended it"]);
    assert_eq!(log_of(&operator).len(), 1);
}

#[test]
fn a_version_whose_files_have_gone_is_not_kept_though_its_manifest_is_there() {
    let operator = three_versions();
    let manifest = operator.0.path().join(format!("t.ppq/manifests/{:020}.json", 2));
    let bytes = fs::read(&manifest).unwrap();
    operator.does("vacuum t.ppq --older-than 0s");
    fs::write(manifest, bytes).unwrap();
    assert_eq!(log_of(&operator).len(), 1);
    assert_says(&operator.cannot("restore t.ppq --version 2"), &["a vacuum has ended it"]);
}

#[test]
fn automatic_vacuums_spare_the_history_that_the_store_keeps() {
    let new = || Fixture::new(&[fix("a", 0, 1.0, 2.0)], &options(10.0, false));
    for (fixture, hours, is_spared) in
        [(new(), 23, true), (new(), 25, false), (Fixture::of_frozen("v1/lossy"), 2, false)]
    {
        let mut alteration = ppq_trajectory::Alteration::default();
        let mut commit = |version: u64| {
            let modes = [ppq_trajectory::Repeats::Skip, ppq_trajectory::Repeats::Keep];
            alteration.repeats = Some(modes[version as usize % 2]);
            assert_eq!(fixture.store.alter(&alteration).unwrap().version, Some(version));
        };
        (2..64).for_each(&mut commit);
        for file in fixture.files() {
            let file = fs::File::options().write(true).open(file).unwrap();
            file.set_modified(SystemTime::now() - Duration::from_secs(hours * 3600)).unwrap();
        }
        commit(64);
        assert_eq!(fixture.store.as_of(AsOf::Version(1)).is_ok(), is_spared, "{hours} hours");
    }
}

#[test]
fn a_backup_copies_only_what_is_new_and_overwrites_no_other_store() {
    let operator = three_versions();
    let count_in = |store: &str| operator.asks_of(&[store], COUNT).unwrap();
    assert_says(&operator.does("backup t.ppq b/t.ppq"), &["version 3", "copied 1 new files"]);
    assert_says(&operator.does("backup t.ppq b/t.ppq"), &["copied 0 new files"]);
    operator.imports(&track("c", [(9000, 0.0)]), "");
    assert_says(&operator.does("backup t.ppq b/t.ppq"), &["version 4", "copied 1 new files"]);
    assert_eq!(count_in("b/t.ppq"), "4");

    // A file that the backup has lost is copied again.
    let data =
        fs::read_dir(operator.0.path().join("b/t.ppq/data")).unwrap().next().unwrap().unwrap();
    fs::write(data.path(), "").unwrap();
    assert_says(&operator.does("backup t.ppq b/t.ppq"), &["copied 1 new files"]);
    operator.does("verify b/t.ppq");

    assert_says(&operator.cannot("backup b/t.ppq t.ppq"), &["no backup", "would be lost"]);
    assert_says(&operator.cannot("backup t.ppq t.ppq/data/b"), &["within the store"]);
    operator.does("import other.ppq in.csv");
    assert_says(&operator.cannot("backup other.ppq b/t.ppq"), &["a backup of another store"]);
    operator.does("backup t.ppq c/t.ppq --as-of 2");
    assert_eq!([count_in("t.ppq"), count_in("b/t.ppq"), count_in("c/t.ppq")], ["4", "4", "6"]);
}

#[test]
fn a_vacuum_of_a_backup_spares_a_file_that_left_it_and_came_back() {
    let operator = three_versions();
    for version in [2, 3, 2, 3] {
        operator.does(&format!("backup t.ppq b/t.ppq --as-of {version}"));
    }
    let manifest = operator.0.path().join(format!("b/t.ppq/manifests/{:020}.json", 2));
    let manifest = fs::File::options().write(true).open(manifest).unwrap();
    manifest.set_modified(SystemTime::now() - Duration::from_secs(2 * 3600)).unwrap();
    assert_says(&operator.does("vacuum b/t.ppq"), &["ended version 1"]);
    operator.does("restore b/t.ppq --version 3");
    assert_eq!(operator.asks_of(&["b/t.ppq"], COUNT).unwrap(), "6");
}

#[test]
fn a_backup_is_whole_beside_a_feed_that_vacuums_at_once() {
    let fixture = Fixture::new(&[fix("a", 0, 1.0, 2.0)], &options(10.0, true));
    let target = fixture.folder.path().join("backup.ppq");
    std::thread::scope(|scope| {
        let feed = scope.spawn(|| {
            for second in 1..60 {
                append(&fixture.store, &[fix("a", second, 1.0, 2.0)]).unwrap();
                fixture.store.vacuum(Duration::ZERO).unwrap();
            }
        });
        loop {
            let is_last = feed.is_finished();
            fixture.store.backup(&target).unwrap();
            let session = ppq_trajectory::Session::new().unwrap();
            session.add("t", &Store::open(&target).unwrap()).unwrap();
            let rows = table(&session).unwrap();
            assert!(rows.iter().map(|row| row.n).eq(0..rows.len() as i64));
            if is_last {
                return assert_eq!(rows.len(), 60);
            }
        }
    });
}

#[test]
fn a_copy_that_renews_the_times_of_format_1_manifests_keeps_versions_in_order() {
    let copy = Fixture::of_frozen("v2/mixed");
    let log = copy.store.log().unwrap();
    assert_eq!(
        log.iter().map(|entry| entry.operation.as_str()).collect::<Vec<_>>(),
        ["unknown", "import"]
    );
    for entry in log {
        let then = copy.store.as_of(AsOf::Time(entry.time)).unwrap();
        assert_eq!(then.info().unwrap().fixes, entry.rows);
    }
}
