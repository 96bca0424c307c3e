//! A store of format 1 moves to format 2 with its first write, says so once, and loses nothing.

use std::fs;
use std::path::PathBuf;

use ppq_trajectory::arrow::array::RecordBatch;
use ppq_trajectory::{ErrorKind, ReadOptions, Store};
use serde_json::json;

use crate::frozen::{assert_same, frozen_rows, rows};
use crate::support::*;

const STORES: [&str; 7] =
    ["v1/lossy", "v1/lossless", "v1/planar", "v1/columns", "v1/edited", "v1/harbour", "v1/periods"];
const NOTICE: &str = "has moved from format 1 to format 2";

/// A copy of the table's last fix, long after it.
const LATER_FIX: &str = "SELECT * REPLACE (ts + INTERVAL '1000 days' AS ts) \
    FROM (SELECT * FROM t ORDER BY ts DESC LIMIT 1)";

/// A way to change a store. It returns the warnings that its user is given.
type Write = fn(&Fixture) -> Vec<String>;

fn statement(fixture: &Fixture, sql: &str) -> Vec<String> {
    fixture.ask(sql);
    fixture.session.take_warnings()
}

fn insert(fixture: &Fixture) -> Vec<String> {
    statement(fixture, &format!("INSERT INTO t {LATER_FIX}"))
}

fn copy_to(fixture: &Fixture) -> Vec<String> {
    let location = fixture.store.location();
    statement(fixture, &format!("COPY ({LATER_FIX}) TO '{location}' STORED AS PPQ"))
}

fn write_batch(fixture: &Fixture) -> Vec<String> {
    let batch = run(&fixture.session, LATER_FIX).unwrap().remove(0);
    let mut writer = fixture.store.writer(batch.schema()).unwrap();
    writer.write(&batch).unwrap();
    writer.finish().unwrap().warnings
}

fn import(fixture: &Fixture) -> Vec<String> {
    let path = fixture.folder.path().join("later.parquet");
    fixture.ask(&format!("COPY ({LATER_FIX}) TO '{}'", path.display()));
    fixture.store.import(&[path], &ReadOptions::default()).unwrap().warnings
}

fn delete_last_fixes(fixture: &Fixture) -> Vec<String> {
    let last = fixture.store.info().unwrap().time.unwrap()[1];
    statement(fixture, &format!("DELETE FROM t WHERE ts = {}", stamp(last)))
}

fn compact(fixture: &Fixture) -> Vec<String> {
    fixture.store.compact().unwrap().warnings
}

fn compact_all(fixture: &Fixture) -> Vec<String> {
    fixture.store.compact_all().unwrap().warnings
}

fn count_notices(warnings: &[String]) -> usize {
    warnings.iter().filter(|warning| warning.contains(NOTICE)).count()
}

fn all_rows(fixture: &Fixture) -> Vec<RecordBatch> {
    rows(&run(&fixture.session, "SELECT * FROM t").unwrap())
}

fn contents_of_files(fixture: &Fixture) -> Vec<(PathBuf, Vec<u8>)> {
    fixture.files().into_iter().map(|file| (file.clone(), fs::read(file).unwrap())).collect()
}

/// Makes a store's first write, checks that it and no later one says so, and gives the store.
fn move_to_format_2(name: &str, write: Write) -> Fixture {
    let fixture = Fixture::of_frozen(name);
    let before = contents_of_files(&fixture);
    assert_eq!(count_notices(&write(&fixture)), 1, "{name}");
    assert_eq!(Store::open(fixture.store.location()).unwrap().info().unwrap().format, 2);
    let after = contents_of_files(&fixture);
    assert!(before.iter().all(|file| after.contains(file)), "a file of {name} has changed");
    for later_write in [insert, write_batch] {
        assert_eq!(count_notices(&later_write(&fixture)), 0, "{name}");
    }
    fixture
}

#[test]
fn an_append_keeps_the_older_files_until_all_are_compacted() {
    let appends: [Write; 4] = [insert, copy_to, write_batch, import];
    for (name, append) in STORES.into_iter().zip(appends.into_iter().cycle()) {
        let before = Fixture::of_frozen(name).store.info().unwrap();
        assert_eq!((before.format, before.older_files), (1, 0), "{name}");

        let fixture = move_to_format_2(name, append);
        let info = fixture.store.info().unwrap();
        assert_eq!((info.older_files, info.files), (before.files, before.files + 3), "{name}");
        let old_rows = format!("SELECT * FROM t WHERE ts <= {}", stamp(before.time.unwrap()[1]));
        assert_same(&rows(&run(&fixture.session, &old_rows).unwrap()), &frozen_rows(name));

        let mixed = all_rows(&fixture);
        assert_eq!(count_notices(&compact_all(&fixture)), 0, "{name}");
        assert_eq!(fixture.store.info().unwrap().older_files, 0, "{name}");
        assert_same(&all_rows(&fixture), &mixed);
    }
}

#[test]
fn a_delete_or_a_compaction_moves_a_store_too() {
    let fixture = move_to_format_2("v1/lossless", delete_last_fixes);
    assert!(fixture.store.info().unwrap().older_files < 2);
    let fixture = move_to_format_2("v1/lossless", compact);
    assert_eq!(fixture.store.info().unwrap().older_files, 0);
    for name in &STORES[..5] {
        move_to_format_2(name, delete_last_fixes);
    }
}

#[test]
fn compacting_all_rewrites_even_a_tidy_store_and_moves_no_position() {
    for name in &STORES[..6] {
        let fixture = Fixture::of_frozen(name);
        let summary = || rows(&run(&fixture.session, "SELECT * FROM summary(t)").unwrap());
        let before = summary();
        assert_eq!(count_notices(&compact_all(&fixture)), 1, "{name}");
        let info = fixture.store.info().unwrap();
        assert_eq!((info.format, info.older_files), (2, 0), "{name}");
        assert_same(&all_rows(&fixture), &frozen_rows(name));
        assert_same(&summary(), &before);
    }
}

#[test]
fn what_changes_no_row_leaves_a_store_in_its_format() {
    let fixture = Fixture::of_frozen("v1/columns");
    let before = contents_of_files(&fixture);
    let mut warnings = compact(&fixture);
    warnings.extend(statement(&fixture, "DELETE FROM t WHERE note = 'no such note'"));
    warnings.extend(statement(&fixture, "INSERT INTO t SELECT * FROM t WHERE id = 'nobody'"));
    fixture.store.vacuum(std::time::Duration::ZERO).unwrap();
    assert_eq!((count_notices(&warnings), fixture.store.info().unwrap().format), (0, 1));
    assert!(contents_of_files(&fixture) == before);
}

#[cfg(feature = "cli")]
#[test]
fn each_command_says_once_that_a_store_has_moved() {
    let insert = format!("INSERT INTO t {LATER_FIX}");
    let commands: [&[&str]; 4] = [
        &["import", "t.ppq", "later.csv"],
        &["sql", "t.ppq", "-c", &insert, "-c", &insert],
        &["compact", "t.ppq"],
        &["compact", "t.ppq", "--all"],
    ];
    for arguments in commands {
        let fixture = Fixture::of_frozen("v1/lossless");
        let later = "id,ts,lon,lat\na,2030-01-01 00:00:00,10.5,50.5\n";
        fs::write(fixture.folder.path().join("later.csv"), later).unwrap();
        for notices in [1, 0] {
            let (succeeded, out, errors) = crate::cli::run(&fixture.folder, arguments, "");
            let said = out + &errors;
            assert!(succeeded && said.matches(NOTICE).count() == notices, "{arguments:?}: {said}");
        }
    }
}

#[test]
fn a_manifest_of_the_next_format_is_refused_by_its_version() {
    let fixture = Fixture::new(&[fix("a", 0, 1.0, 2.0)], &options(10.0, false));
    fixture.forge_manifest(|envelope| envelope["format"] = json!(3));
    let error = Store::open(fixture.store.location()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NewerFormat);
    assert!(error.to_string().contains("version 3, and this ppq reads up to 2"), "{error}");
}

#[test]
fn a_file_of_a_newer_format_than_its_manifest_is_damage() {
    for (manifest_format, file_format) in [(1, 2), (2, 3), (2, 0), (0, 0)] {
        let fixture = Fixture::new(&[fix("a", 0, 1.0, 2.0)], &options(10.0, false));
        fixture.forge_manifest(|envelope| {
            envelope["format"] = json!(manifest_format);
            envelope["manifest"]["files"][0]["format"] = json!(file_format);
        });
        let error = Store::open(fixture.store.location()).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Damaged && error.to_string().contains(".json"),
            "{error}"
        );
    }
}
