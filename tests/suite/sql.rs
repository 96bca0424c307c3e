//! Runs the files in `tests/slt`. `$FOLDER` in them is a temporary folder.

use futures::TryStreamExt;
use ppq_trajectory::{Error, Session};
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, Runner};

use crate::support::{Fixture, RUNTIME, Row, lines, options, run};

struct Database(Session, tempfile::TempDir);

#[async_trait::async_trait]
impl AsyncDB for Database {
    type Error = Error;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>, Error> {
        let batches: Vec<_> = self
            .0
            .sql(&sql.replace("$FOLDER", self.1.path().to_str().unwrap()))
            .await?
            .try_collect()
            .await?;
        Ok(DBOutput::Rows {
            types: Vec::new(),
            rows: lines(&batches).into_iter().map(|line| vec![line]).collect(),
        })
    }

    async fn shutdown(&mut self) {}
}

#[test]
fn sql_logic() {
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/slt")).unwrap() {
        let mut runner =
            Runner::new(|| async { Ok(Database(Session::new()?, tempfile::tempdir().unwrap())) });
        RUNTIME
            .block_on(runner.run_file_async(file.unwrap().path()))
            .unwrap_or_else(|error| panic!("{}", error.display(false)));
    }
}

#[test]
fn a_view_of_a_function_notices_that_its_store_has_other_columns() {
    let row = Row { id: "a".into(), ts: 0, lon: 1.0, lat: 2.0, n: 0 };
    let fixture = Fixture::new(&[row], &options(10.0, false));
    fixture.ask("CREATE VIEW v AS SELECT * FROM summary('t')");
    let path = fixture.folder.path().join("t.ppq");
    std::fs::remove_dir_all(&path).unwrap();
    fixture.ask(&format!("COPY (SELECT 7 id, now() ts, 1.0 lon, 2.0 lat) TO '{}'", path.display()));
    let error = run(&fixture.session, "SELECT * FROM v").unwrap_err();
    assert!(error.to_string().contains("other columns"), "{error}");
}
