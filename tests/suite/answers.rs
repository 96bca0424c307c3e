//! Queries on stores that are easy to get wrong, each with its right answer.

use std::sync::Arc;

use ppq_trajectory::Store;
use ppq_trajectory::arrow::array::AsArray;
use ppq_trajectory::arrow::datatypes::{Float64Type, Schema, SchemaRef};
use ppq_trajectory::datafusion::catalog::{Session, TableProvider};
use ppq_trajectory::datafusion::error::Result;
use ppq_trajectory::datafusion::logical_expr::{Expr, TableType};
use ppq_trajectory::datafusion::physical_plan::ExecutionPlan;
use ppq_trajectory::datafusion::physical_plan::empty::EmptyExec;

use crate::brute::metres;
use crate::support::*;

fn of_ids(ids: &[&str]) -> Fixture {
    let rows: Vec<Row> = ids.iter().map(|id| fix(id, 0, 6.0, 50.0)).collect();
    Fixture::new(&rows, &options(10.0, false))
}

#[test]
fn a_long_number_selects_and_deletes_one_object() {
    let fixture = of_ids(&["89441000300000000001", "89441000300000000002", "89441000300000000003"]);
    assert_eq!(fixture.ask("SELECT count(*) FROM t WHERE id = 89441000300000000001"), ["1"]);
    assert_eq!(fixture.ask("DELETE FROM t WHERE id = 89441000300000000001"), ["1"]);
    fixture.ask("PREPARE erase AS DELETE FROM t WHERE id = $1");
    assert_eq!(fixture.ask("EXECUTE erase(89441000300000000003)"), ["1"]);
    assert_eq!(fixture.ask("SELECT id FROM t"), ["89441000300000000002"]);
}

#[test]
fn a_number_finds_padded_ids_but_deletes_only_one() {
    let fixture = of_ids(&["003", "3", "04", "5", "6"]);
    assert_eq!(fixture.ask("SELECT id FROM t WHERE id = 3 ORDER BY id"), ["003", "3"]);
    for condition in ["id = 3", "id IN (3, 4, 5, 6)", "3.0 = id OR id = '5'"] {
        let error = fixture.error(&format!("DELETE FROM t WHERE {condition}"));
        assert!(error.contains("nothing was deleted") && error.contains("'003'"), "{error}");
    }
    assert_eq!(fixture.ask("DELETE FROM t WHERE id IN (4, 5)"), ["2"]);
    assert_eq!(fixture.ask("DELETE FROM t WHERE id = '3'"), ["1"]);
    assert_eq!(fixture.ask("SELECT id FROM t ORDER BY id"), ["003", "6"]);
}

#[test]
fn small_queries_that_need_the_whole_optimiser_get_it() {
    assert!(HARBOUR.ask("SELECT count(*) FROM t HAVING 1=0").is_empty());
    assert!(
        HARBOUR.ask("SELECT * FROM (SELECT 1 AS one, count(*) FROM t) WHERE one = 0").is_empty()
    );
    let fixes = HARBOUR.ask("SELECT count(*) FROM t WHERE id = '367000150'").concat();
    assert_eq!(
        HARBOUR.ask("SELECT id, id AS ship, count(*) FROM t WHERE id = '367000150' GROUP BY 1, 2"),
        [format!("367000150 367000150 {fixes}")]
    );
}

#[test]
fn any_of_the_same_table_and_a_time_to_the_minute() {
    let query = "SELECT count(*) FROM t WHERE id = ANY(SELECT id FROM t WHERE lat > 40.85)";
    assert_eq!(HARBOUR.ask(query), ["3300"]);
    let after = |time: &str| format!("SELECT count(*) FROM t WHERE ts > '{time}'");
    assert_eq!(HARBOUR.ask(&after("2020-12-02 15:00")), HARBOUR.ask(&after("2020-12-02 15:00:00")));
    let plan = HARBOUR.ask(&format!("EXPLAIN {}", after("2020-12-02 15:00"))).concat();
    assert!(plan.contains("index=[ts 2020-12-02T15:00:00"), "{plan}");
    assert!(HARBOUR.error("SELECT * FROM t TABLESAMPLE SYSTEM (5)").contains("random() < 0.05"));
}

#[test]
fn two_comparisons_with_one_constant_both_hold() {
    let rows = [fix("a", 0, 6.0, 50.0), fix("b", 0, 6.0, 50.0), fix("c", 0, 6.0, 50.0)];
    let fixture = Fixture::new(&rows, &options(10.0, false));
    for condition in ["id >= 'b' AND lower('B') < id", "id = 'c' AND lower('C') = id"] {
        assert_eq!(fixture.ask(&format!("SELECT id FROM t WHERE {condition}")), ["c"]);
    }
}

#[test]
fn the_keys_of_a_join_prune_the_scan_that_they_are_joined_to() {
    let rows = [fix("a", 0, 6.0, 50.0), fix("b", 0, 6.0, 50.0), fix("c", 0, 6.0, 50.0)];
    let fixture = Fixture::new(&rows, &options(10.0, false));
    let query = "SELECT count(x.id) FROM t x JOIN t y ON x.ts = y.ts JOIN t z ON z.n = x.n \
        JOIN (SELECT 'b' AS id) k ON k.id = y.id";
    assert_eq!(fixture.ask(query), ["9"]);
}

/// An empty table that appends a fix to a store each time that a scan of it is planned.
#[derive(Debug)]
struct AppendWhenPlanned(Store);

#[async_trait::async_trait]
impl TableProvider for AppendWhenPlanned {
    fn schema(&self) -> SchemaRef {
        Arc::new(Schema::empty())
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        append(&self.0, &[fix("late", 0, 6.0, 50.0)])?;
        Ok(Arc::new(EmptyExec::new(self.schema())))
    }
}

#[test]
fn a_statement_reads_one_version_through_views_functions_and_other_handles() {
    let fixture = of_ids(&["a"]);
    let writer = Arc::new(AppendWhenPlanned(fixture.store.clone()));
    fixture.session.context().register_table("writer", writer).unwrap();
    fixture.session.add("again", &Store::open(fixture.store.location()).unwrap()).unwrap();
    fixture.ask("CREATE VIEW v AS SELECT * FROM t");
    let counts =
        ["t", "v", "again", "summary(t)"].map(|table| format!("(SELECT count(*) FROM {table})"));
    let with_commits = counts.iter().enumerate().map(|(number, count)| {
        format!("{count} + (SELECT count(*) + {number} FROM writer) - {number} AS c{number}")
    });
    let query = format!("SELECT {}", with_commits.collect::<Vec<_>>().join(", "));
    fixture.ask(&format!("PREPARE counts AS {query}"));
    let mut earlier = 0;
    for statement in [&query, "EXECUTE counts", "EXECUTE counts"] {
        let found: Vec<u64> =
            fixture.ask(statement)[0].split(' ').map(|it| it.parse().unwrap()).collect();
        assert!(found.iter().all(|count| *count == found[0]) && found[0] > earlier, "{found:?}");
        earlier = found[0];
    }
}

#[test]
fn a_steady_walker_is_forecast_to_walk_on() {
    // North-east at 1.4 m/s, with a fix each second.
    let at = |second: i64| (8.3 + 9.221e-6 * second as f64, 47.1 + 10.906e-6 * second as f64);
    let rows: Vec<Row> =
        (0..=1000).map(|second| fix("a", second, at(second).0, at(second).1)).collect();
    for (lossless, slack) in [(true, 0.001), (false, 0.3)] {
        let fixture = Fixture::new(&rows, &options(10.0, lossless));
        for seconds in [60, 3600, 86_400] {
            let query =
                format!("SELECT lon, lat FROM predict(t, '2024-05-06 10:16:40', '{seconds}s')");
            let found = &run(&fixture.session, &query).unwrap()[0];
            let [lon, lat] =
                [0, 1].map(|axis| found.column(axis).as_primitive::<Float64Type>().value(0));
            let miss = metres((lon, lat), at(1000 + seconds));
            assert!(miss < slack * 1.4 * seconds as f64, "{miss} m off after {seconds} s");
        }
    }
}

#[test]
fn a_copy_of_a_lossy_store_says_what_error_it_inherits() {
    let rows = [fix("a", 0, 6.0, 50.0), fix("a", 60, 6.001, 50.0)];
    let lossy = Fixture::new(&rows, &options(10.0, false));
    let lossless = Fixture::new(&rows, &options(10.0, true));
    let copy = |from: &Fixture, source: &str, name: &str, option: &str| {
        let path = from.folder.path().join(format!("{name}.ppq"));
        from.ask(&format!(
            "COPY {source} TO '{}' STORED AS PPQ OPTIONS ({option})",
            path.display()
        ));
        let store = Store::open(path).unwrap();
        from.session.add(name, &store).unwrap();
        append(&store, &[fix("b", 0, 6.0, 50.0)]).unwrap();
        (store.info().unwrap().source_error, from.session.take_warnings().concat())
    };
    let (error, warning) = copy(&lossy, "t", "coarser", "'max_error' '12'");
    assert!(error == Some(10.0) && warning.contains("22 m from the originals"), "{warning}");
    assert_eq!(copy(&lossy, "coarser", "third", "'max_error' '1'").0, Some(22.0));
    assert_eq!(copy(&lossy, "t", "exact", "'lossless' 'true'").0, Some(10.0));
    assert_eq!(
        copy(&lossless, "(SELECT * FROM summary(t))", "rounded", "'max_error' '12'").0,
        Some(10.0)
    );

    // These add no error.
    assert_eq!(copy(&lossless, "t", "fresh", "'max_error' '12'"), (None, String::new()));
    assert_eq!(copy(&lossy, "t", "same", "'max_error' '10'"), (None, String::new()));
    assert_eq!(lossy.ask("SELECT * FROM same WHERE id = 'a'"), lossy.ask("SELECT * FROM t"));
}

fn visitors(fixture: &Fixture, rings: &[[f64; 4]]) -> ppq_trajectory::Result<Vec<String>> {
    let ring = |[west, east, south, north]: &[f64; 4]| {
        format!("({west} {south}, {east} {south}, {east} {north}, {west} {north}, {west} {south})")
    };
    let rings = rings.iter().map(ring).collect::<Vec<_>>().join(", ");
    let query = format!("SELECT id FROM visits(t, 'POLYGON({rings})') ORDER BY id");
    run(&fixture.session, &query).map(|batches| lines(&batches))
}

#[test]
fn an_area_the_long_way_round_gets_a_warning_with_the_cure() {
    let rows = [fix("p", 0, 179.9, 1.0), fix("p", 100, -179.9, 1.0), fix("z", 0, 0.0, 1.0)];
    let fixture = Fixture::new(&rows, &options(10.0, false));
    assert_eq!(visitors(&fixture, &[[179.5, -179.5, 0.0, 2.0]]).unwrap(), ["z"]);
    assert!(fixture.session.take_warnings().concat().contains("write 180.5 for -179.5"));
    assert_eq!(visitors(&fixture, &[[179.5, 180.5, 0.0, 2.0]]).unwrap(), ["p"]);
    assert_eq!(visitors(&fixture, &[[-180.0, 180.0, 0.0, 2.0]]).unwrap(), ["p", "z"]);
    assert!(fixture.session.take_warnings().is_empty());
}

#[test]
fn an_area_that_ends_at_180_has_what_is_on_that_meridian() {
    for (lossless, lon) in itertools::iproduct!([true, false], [180.0, -180.0]) {
        let rows = [fix("m", 0, lon, 10.0), fix("m", 100, lon, 10.1)];
        let fixture = Fixture::new(&rows, &options(10.0, lossless));
        for area in [[179.0, 180.0, 9.0, 11.0], [-180.0, -179.0, 9.0, 11.0]] {
            assert_eq!(visitors(&fixture, &[area]).unwrap(), ["m"], "{lon} in {area:?}");
        }
    }
}

#[test]
fn holes_must_be_apart_and_inside() {
    let fixture =
        Fixture::new(&[fix("a", 0, -1.0, 0.25), fix("a", 300, 2.0, 0.25)], &options(10.0, true));
    let (outline, hole) = ([0.0, 1.0, 0.0, 1.0], [0.2, 0.5, 0.1, 0.4]);
    assert_eq!(visitors(&fixture, &[outline, hole, [0.6, 0.7, 0.1, 0.4]]).unwrap().len(), 3);
    for other in [[0.4, 0.7, 0.1, 0.4], [0.3, 0.4, 0.2, 0.3], [0.9, 1.1, 0.1, 0.4]] {
        let error = visitors(&fixture, &[outline, hole, other]).unwrap_err();
        assert!(error.to_string().contains("holes overlap"), "{error}");
    }
}
