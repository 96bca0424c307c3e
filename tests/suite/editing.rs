//! `UPDATE`, `DELETE` with subqueries, and statements with parameters.

use std::collections::HashMap;

use futures::TryStreamExt;
use ppq_trajectory::datafusion::common::{ParamValues, ScalarValue};
use rand::prelude::*;

use crate::pair::Pair;
use crate::support::*;

fn new_pair() -> Pair {
    Pair::in_files(tracks(&mut StdRng::seed_from_u64(1), 7, 200), true)
}

#[test]
fn a_delete_removes_what_its_subquery_picked_before_any_row_went() {
    for condition in [
        "n > (SELECT avg(n) FROM t)",
        "id IN (SELECT id FROM t GROUP BY id HAVING count(*) = 1) OR n < 9",
        "id NOT IN (SELECT min(id) FROM t)",
        "EXISTS (SELECT 1 FROM t b WHERE b.id = t.id AND b.ts = t.ts AND b.n < t.n)",
        "ts < (SELECT max(ts) - INTERVAL '1 hour' FROM t b WHERE b.id = t.id)",
    ] {
        let pair = new_pair();
        let doomed = pair.plainly(&format!("SELECT n FROM t WHERE {condition}"));
        let mut expected = pair.fixture.rows();
        expected.retain(|row| !doomed.contains(&row.n.to_string()));
        assert!(!doomed.is_empty() && !expected.is_empty(), "{condition}");
        let count = pair.fixture.ask(&format!("DELETE FROM t WHERE {condition}"));
        assert_eq!(count, [doomed.len().to_string()], "{condition}");
        assert!(pair.fixture.rows() == expected, "{condition}");
        crate::brute::assert_positions(&pair.fixture.store, &expected, expected[40].ts + 1);
    }
}

#[test]
fn a_delete_may_ask_a_function_of_its_own_store() {
    let fixture = Fixture::new(
        &[
            fix("parked", 0, 1.0, 2.0),
            fix("parked", 9, 1.0, 2.0),
            fix("b", 0, 1.0, 2.0),
            fix("b", 9, 1.1, 2.0),
        ],
        &options(10.0, false),
    );
    let delete =
        "DELETE FROM t WHERE id IN (SELECT id FROM trips(t) GROUP BY id HAVING sum(metres) = 0)";
    assert_eq!(fixture.ask(delete), ["2"]);
    assert_eq!(fixture.ask(delete), ["0"]);
    assert_eq!(fixture.ask("SELECT DISTINCT id FROM t"), ["b"]);
}

#[test]
fn an_update_sets_the_values_that_a_query_would_give_and_moves_nothing() {
    for (value, condition) in [
        ("n * 2", "true"),
        ("-n", "id = 'o1' AND lat > 39.9"),
        ("(SELECT max(n) FROM t) + n", "n % 5 = 0"),
        (
            "(SELECT min(b.n) FROM t b WHERE b.id = a.id)",
            "a.id IN (SELECT id FROM t WHERE lat < 0)",
        ),
    ] {
        let pair = new_pair();
        let changed = pair.plainly(&format!("SELECT n AS old, {value} FROM t a WHERE {condition}"));
        let changed: HashMap<&str, &str> =
            changed.iter().map(|it| it.split_once(' ').unwrap()).collect();
        let mut expected = pair.fixture.rows();
        for row in &mut expected {
            row.n =
                changed.get(row.n.to_string().as_str()).map_or(row.n, |new| new.parse().unwrap());
        }
        let count = pair.fixture.ask(&format!("UPDATE t a SET n = {value} WHERE {condition}"));
        assert_eq!(count, [changed.len().to_string()], "{value}");
        assert!(pair.fixture.rows() == expected, "{value}");
    }
}

#[test]
fn an_edit_that_fails_or_is_refused_changes_nothing() {
    let rows = [fix("3", 0, 1.0, 2.0), fix("003", 1, 1.0, 2.0), fix("4", 2, 1.0, 2.0)];
    let fixture = Fixture::new(&rows, &options(10.0, true));
    for (statement, why) in [
        ("UPDATE t SET lat = 0", "only extra columns"),
        ("UPDATE t SET n = 5 / (n - 2)", "Divide by zero"),
        ("UPDATE t SET n = 1 WHERE id = 3", "nothing was updated: the ids are text"),
        ("DELETE FROM t WHERE id IN (SELECT 3)", "nothing was deleted: the ids are text"),
        ("DELETE FROM t WHERE n = (SELECT n FROM t)", "more than one row"),
    ] {
        let error = fixture.error(statement);
        assert!(error.contains(why), "{statement}: {error}");
    }
    assert_eq!(fixture.ask("UPDATE t SET n = 1 WHERE false"), ["0"]);
    assert_eq!(fixture.store.info().unwrap().version, 1);
    fixture.ask("PREPARE renumber(BIGINT, TEXT) AS UPDATE t SET n = $1 WHERE id = $2");
    assert_eq!(fixture.ask("EXECUTE renumber(9, '003')"), ["1"]);
    assert_eq!(fixture.ask("SELECT n FROM t ORDER BY ts"), ["0", "9", "2"]);
}

#[test]
fn parameters_are_values_wherever_they_stand() {
    let awkward = "it's'; DELETE FROM t; --";
    let fixture =
        Fixture::new(&[fix(awkward, 0, 1.0, 2.0), fix("b", 9, 1.0, 2.0)], &options(10.0, true));
    let ask = |sql: &str, values: ParamValues| {
        let batches = async {
            Ok(fixture.session.sql_with(sql, values).await?.try_collect::<Vec<_>>().await?)
        };
        RUNTIME
            .block_on(batches)
            .map(|it| lines(&it))
            .map_err(|it: ppq_trajectory::Error| it.to_string())
    };
    let ts = ScalarValue::TimestampMicrosecond(Some(fix("", 0, 0.0, 0.0).ts), Some("UTC".into()));
    let place = vec![1.0.into(), 2.0.into(), ts, 500.into()];
    assert_eq!(ask("SELECT id FROM strq(t, ?, ?, ?, cell => ?)", place.into()).unwrap(), [awkward]);
    let named = HashMap::from([("id", ScalarValue::from(awkward)), ("n", i64::MIN.into())]);
    assert_eq!(ask("UPDATE t SET n = $n WHERE id = $id", named.into()).unwrap(), ["1"]);
    let least = vec![ScalarValue::from(i64::MIN)];
    assert_eq!(ask("SELECT count(*) FROM t WHERE n = $1", least.clone().into()).unwrap(), ["1"]);
    let negative = vec![ScalarValue::from(-3)];
    assert_eq!(ask("SELECT -$1", negative.into()).unwrap(), ["3"]);
    assert!(ask("SELECT $2", least.clone().into()).unwrap_err().contains("no value for `$2`"));
    assert!(ask("SELECT 1", least.into()).unwrap_err().contains("takes 0 of the 1 parameters"));
}
