//! Damaged files give the right rows or an error that names them.

use std::fs;

use ppq_trajectory::arrow::datatypes::{DataType, Field, Schema};
use ppq_trajectory::{ErrorKind, Session, Store};
use rand::prelude::*;
use serde_json::{Value, json};

use crate::support::*;

#[test]
fn flipped_and_cut_bytes_never_give_wrong_rows() {
    let mut rng = StdRng::seed_from_u64(1);
    let fixture = Fixture::new(&tracks(&mut rng, 6, 80), &options(10.0, true));
    let (rows, session) = (fixture.rows(), Session::new().unwrap());
    let read = || {
        session.context().deregister_table("t")?;
        session.add("t", &Store::open(fixture.store.location())?)?;
        run(&session, "SELECT count(*) FROM t WHERE lon BETWEEN 116 AND 117")?;
        table(&session)
    };
    assert_eq!(fixture.files().len(), 3);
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
            match read() {
                Ok(found) => assert!(found == rows),
                Err(error) => {
                    assert!(
                        error.to_string().contains(file.file_name().unwrap().to_str().unwrap()),
                        "{error}"
                    );
                    assert!(
                        matches!(error.kind(), ErrorKind::Damaged | ErrorKind::NewerFormat),
                        "{error}"
                    );
                    noticed += 1;
                }
            }
        }
        assert!(noticed > 60);
        fs::write(&file, whole).unwrap();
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
        let forged = json!({"format": 1, "checksum": checksum, "manifest": manifest});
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
