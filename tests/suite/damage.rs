//! Damaged files give the right rows or an error that names them.

use std::fs;
use std::path::{Path, PathBuf};

use ppq_trajectory::arrow::array::RecordBatch;
use ppq_trajectory::arrow::datatypes::{DataType, Field, Schema};
use ppq_trajectory::{Error, ErrorKind, Result, Store};
use rand::prelude::*;
use serde_json::{Value, json};

use crate::column_shapes::{Recipe, Shape, batch_with};
use crate::support::*;

/// A store of one file of each kind. Its coded file has a dictionary, pages and constants.
fn store_of_every_kind_of_file(rng: &mut StdRng, length: usize) -> Fixture {
    let mut rows = tracks(rng, 6, length);
    rows.sort_by_key(|row| row.ts);
    let columns = [
        ("note", DataType::Utf8, Shape::Runs),
        ("speed", DataType::Float64, Shape::Walk),
        ("kind", DataType::Int8, Shape::Constant),
        ("tags", DataType::new_list(DataType::Int64, true), Shape::Walk),
    ];
    let columns = columns.map(|(name, kind, shape)| {
        let recipe = Recipe { kind, shape, nulls: 0.1, extremes: 0.0 };
        (name.to_string(), recipe.column(rng, &rows))
    });
    let fixture = Fixture::of_batch(&batch_with(&rows, columns.into()), &options(10.0, true));
    assert_eq!(fixture.files().len(), 4);
    fixture
}

/// Searches a store and reads all its rows, through a new handle that has nothing cached.
fn read_afresh(fixture: &Fixture) -> Result<Vec<RecordBatch>> {
    let session = &fixture.session;
    session.context().deregister_table("t")?;
    session.add("t", &Store::open(fixture.store.location())?)?;
    run(session, "SELECT count(*) FROM t WHERE lon BETWEEN 116 AND 117")?;
    run(session, "SELECT * FROM t")
}

#[track_caller]
fn assert_blames(error: &Error, file: &Path) {
    assert!(error.to_string().contains(file.file_name().unwrap().to_str().unwrap()), "{error}");
    assert!(matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NewerFormat), "{error}");
}

#[test]
fn flipped_and_cut_bytes_never_give_wrong_rows() {
    let mut rng = StdRng::seed_from_u64(1);
    let fixture = store_of_every_kind_of_file(&mut rng, 80);
    damage_each_file(&mut rng, &fixture);
}

#[test]
fn nor_do_they_in_a_store_of_format_1() {
    damage_each_file(&mut StdRng::seed_from_u64(2), &Fixture::of_frozen("v1/columns"));
}

fn damage_each_file(rng: &mut StdRng, fixture: &Fixture) {
    let rows = read_afresh(fixture).unwrap();
    for file in fixture.files() {
        let (whole, mut noticed) = (fs::read(&file).unwrap(), 0);
        for round in 0..80 {
            let (mut bytes, at) = (whole.clone(), rng.random_range(0..whole.len()));
            if round % 4 == 0 {
                bytes.truncate(at)
            } else {
                bytes[at] ^= 1 << rng.random_range(0..8)
            }
            fs::write(&file, bytes).unwrap();
            match read_afresh(fixture) {
                Ok(found) => assert!(found == rows),
                Err(error) => {
                    assert_blames(&error, &file);
                    noticed += 1;
                }
            }
        }
        assert!(noticed > 60);
        fs::write(&file, whole).unwrap();
    }
}

#[test]
fn damage_to_any_byte_of_a_coded_file_is_an_error_that_names_it() {
    let rng = &mut StdRng::seed_from_u64(3);
    let fixture = store_of_every_kind_of_file(rng, 8);
    let is_coded = |file: &PathBuf| file.to_str().unwrap().ends_with(".coded.parquet");
    let file = fixture.files().into_iter().find(is_coded).unwrap();
    let (whole, rows) = (fs::read(&file).unwrap(), read_afresh(&fixture).unwrap());
    let mut unread = Vec::new();
    for at in 0..whole.len() {
        let mut bytes = whole.clone();
        bytes[at] ^= 1 << rng.random_range(0..8);
        fs::write(&file, bytes).unwrap();
        match read_afresh(&fixture) {
            Ok(found) => {
                assert!(found == rows);
                unread.push(at);
            }
            Err(error) => assert_blames(&error, &file),
        }
    }
    // No query reads Parquet's magic number or the header of the first page, but `verify` does.
    assert!(unread.len() < 32 && unread.iter().copied().eq(0..unread.len()), "{unread:?}");
    #[cfg(feature = "cli")]
    for at in unread {
        let mut bytes = whole.clone();
        bytes[at] ^= 1;
        fs::write(&file, bytes).unwrap();
        let (succeeded, _, errors) = crate::cli::run(&fixture.folder, &["verify", "t.ppq"], "");
        assert!(!succeeded && errors.contains(".coded.parquet is damaged"), "{errors}");
    }
}

#[test]
fn a_newer_format_is_refused_by_name() {
    let fixture = Fixture::new(&[], &options(10.0, false));
    fs::write(&fixture.files()[0], r#"{"format": 7}"#).unwrap();
    let error = Store::open(fixture.store.location()).unwrap_err();
    assert!(
        error.kind() == ErrorKind::NewerFormat && error.to_string().contains("format version 7"),
        "{error}"
    );
}

#[test]
fn a_manifest_with_a_right_checksum_and_impossible_values_is_damaged() {
    let fixture = Fixture::new(&[], &options(10.0, false));
    let file = &fixture.files()[0];
    let whole: Value = serde_json::from_slice(&fs::read(file).unwrap()).unwrap();
    let open_with = |field: &str, value: Value| {
        let mut manifest = whole["manifest"].clone();
        *manifest.pointer_mut(field).unwrap() = value;
        let checksum = crc32fast::hash(manifest.to_string().as_bytes());
        let forged = json!({"format": whole["format"], "checksum": checksum, "manifest": manifest});
        fs::write(file, forged.to_string()).unwrap();
        Store::open(fixture.store.location()).map(drop).map_err(|error| error.kind())
    };
    assert_eq!(open_with("/settings/max_gap", json!(5)), Ok(()));
    let texts = ["id", "ts", "lon", "lat"].map(|name| Field::new(name, DataType::Utf8, false));
    for (field, value) in [
        ("/settings/max_gap", json!(-1)),
        ("/settings/max_gap", json!(i64::MAX)),
        ("/settings/max_error", json!(0)),
        ("/columns", json!(parquet::arrow::encode_arrow_schema(&Schema::new(texts.to_vec())))),
    ] {
        assert_eq!(open_with(field, value), Err(ErrorKind::Damaged), "{field}");
    }
}
