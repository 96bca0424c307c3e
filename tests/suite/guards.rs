//! Faults of DataFusion, each shown in a plain context and then absent from a session of ours.
//!
//! When a test here says that DataFusion is right, the guard that it names can be removed.

use ppq_trajectory::Session;
use ppq_trajectory::datafusion::prelude::SessionContext;

use crate::support::{RUNTIME, lines, run};

const TABLE: &str = "CREATE TABLE t AS SELECT * FROM (VALUES
    ('89441000300000000001', 1, 1, arrow_cast('2024-10-26T21:30:00Z', 'Timestamp(Microsecond, Some(\"UTC\"))')),
    ('89441000300000000002', 2, NULL, arrow_cast('2024-10-26T22:30:00Z', 'Timestamp(Microsecond, Some(\"UTC\"))')),
    ('3', 3, 2, arrow_cast('2024-10-27T00:30:00Z', 'Timestamp(Microsecond, Some(\"UTC\"))'))
) v(id, n, kind, ts)";

/// The rows of the last of some statements, or `None` for an error.
fn in_context(context: &SessionContext, statements: &str) -> Option<Vec<String>> {
    let mut rows = None;
    for statement in std::iter::once(TABLE).chain(statements.split(';')) {
        let batches = RUNTIME.block_on(async { context.sql(statement).await?.collect().await });
        rows = Some(lines(&batches.ok()?));
    }
    rows
}

fn in_session(statements: &str) -> Option<Vec<String>> {
    let session = Session::new().unwrap();
    let mut rows = None;
    for statement in std::iter::once(TABLE).chain(statements.split(';')) {
        rows = Some(lines(&run(&session, statement).ok()?));
    }
    rows
}

/// `right` is `None` where the statement should be refused.
#[track_caller]
fn assert_guarded(guard: &str, statements: &str, right: Option<&[&str]>) {
    let right = right.map(|rows| rows.iter().map(|row| row.to_string()).collect());
    assert_eq!(in_session(statements), right, "{statements}");
    let theirs = in_context(&SessionContext::new(), statements);
    assert_ne!(theirs, right, "DataFusion is right, so `{guard}` may go: {statements}");
}

#[test]
fn a_long_integer_is_compared_exactly() {
    for condition in ["id = 89441000300000000001", "id IN (89441000300000000001, 7)"] {
        assert_guarded(
            "long_integers",
            &format!("SELECT n FROM t WHERE {condition}"),
            Some(&["1"]),
        );
    }
    assert_guarded("comparisons", "SELECT n FROM t WHERE id = 8.9441000300000000001e19", None);
}

#[test]
fn a_long_integer_is_a_double_in_a_product() {
    let long = "100000000000000000000";
    for same in [
        format!("{long} * -({long} + 1) = -1e40"),
        format!("1 / {long} = 1e-20"),
        format!("power({long}, 2) = 1e40"),
    ] {
        assert_eq!(in_session(&format!("SELECT {same}")), Some(vec!["true".into()]), "{same}");
    }
}

#[test]
fn a_clause_of_select_that_would_be_ignored_is_refused() {
    for clause in ["PREWHERE n = 1", "START WITH n = 1 CONNECT BY kind = PRIOR n"] {
        assert_guarded("ignored_clauses", &format!("SELECT n FROM t {clause}"), None);
    }
}

#[test]
fn a_context_of_the_users_own_refuses_a_long_integer() {
    let context = SessionContext::new();
    ppq_trajectory::register(&context).unwrap();
    assert_eq!(in_context(&context, "SELECT n FROM t WHERE id = 89441000300000000001"), None);
}

#[test]
fn a_date_starts_at_midnight_in_the_zone_that_it_is_compared_with() {
    let local = "ts AT TIME ZONE 'Europe/Berlin'";
    for condition in [
        format!("{local} >= DATE '2024-10-27'"),
        format!("{local} BETWEEN DATE '2024-10-27' AND DATE '2024-10-28'"),
    ] {
        let query = format!("SELECT n FROM t WHERE {condition} ORDER BY n");
        assert_guarded("comparisons", &query, Some(&["2", "3"]));
    }
}

#[test]
fn an_instant_is_the_same_in_every_zone() {
    let query =
        "SELECT n FROM t WHERE ts AT TIME ZONE 'Asia/Tokyo' < TIMESTAMPTZ '2024-10-26 22:00:00Z'";
    assert_guarded("instants", query, Some(&["1"]));
    let query = "SELECT to_unixtime(now() AT TIME ZONE 'Asia/Tokyo') - to_unixtime(now())";
    assert_guarded("instants", query, Some(&["0"]));
}

#[test]
fn text_that_is_read_as_a_time_has_the_sessions_zone() {
    for unit in ["", "_seconds", "_millis", "_micros", "_nanos"] {
        let statements = format!(
            "SET datafusion.execution.time_zone = 'Asia/Tokyo'; SELECT n FROM t \
             WHERE to_timestamp{unit}('2024-10-27 0' || n || ':00:00') = to_timestamp{unit}('2024-10-26T17:00:00Z')"
        );
        assert_guarded("parsed_times", &statements, Some(&["2"]));
    }
}

#[test]
fn a_time_needs_no_seconds() {
    for time in ["'2024-10-27 00:00'", "TIMESTAMP '2024-10-27T00:00'", "'2024-10-27 02:00+02:00'"] {
        assert_guarded("minutes", &format!("SELECT n FROM t WHERE ts > {time}"), Some(&["3"]));
    }
}

#[test]
fn a_clause_that_would_be_ignored_is_refused() {
    for from in
        ["t TABLESAMPLE SYSTEM (5)", "(SELECT * FROM t) TABLESAMPLE (1 ROWS)", "t PARTITION (p)"]
    {
        assert_guarded("ignored_clauses", &format!("SELECT n FROM {from}"), None);
    }
}

#[test]
fn any_tells_a_table_from_itself() {
    let query = "SELECT count(*) FROM t WHERE n = ANY(SELECT n FROM t WHERE n > 2)";
    assert_guarded("subqueries", query, Some(&["1"]));
}

#[test]
fn not_in_is_null_where_a_value_is() {
    let query = "SELECT n FROM t WHERE n NOT IN (SELECT kind FROM t other) OR n = 1";
    assert_guarded("subqueries", query, Some(&["1"]));
    let query = "SELECT n FROM t WHERE n NOT IN (SELECT kind FROM t other WHERE other.n = t.n)";
    assert_guarded("subqueries", query, Some(&["3"]));
}

#[test]
fn having_with_no_column_removes_the_one_row() {
    assert_guarded(
        "filters",
        "SELECT count(*) FROM t HAVING 2 > (SELECT count(*) FROM t)",
        Some(&[]),
    );
}

#[test]
fn a_prepared_statement_is_optimised_only_with_its_parameters() {
    let statements = "PREPARE p(BIGINT) AS SELECT count(*) FROM t HAVING $1 = 0; EXECUTE p(1)";
    assert_guarded("rules", statements, Some(&[]));
}

#[test]
fn having_that_cannot_hold_removes_the_one_row() {
    let query = "SELECT count(*) FROM t HAVING max(kind) = 2 AND max(kind) BETWEEN 3 AND 3";
    assert_guarded("filters", query, Some(&[]));
}

#[test]
fn null_equals_nothing_beside_a_join_that_matches_nulls() {
    let matching = "t a JOIN t b ON a.n IS NOT DISTINCT FROM b.n";
    let query = "SELECT count(*) FROM t z JOIN t a ON z.kind = a.kind JOIN t b ON a.n IS NOT DISTINCT FROM b.n";
    assert_guarded("rules", query, Some(&["2"]));
    assert_guarded(
        "rules",
        &format!("SELECT count(*) FROM {matching} WHERE a.kind = b.kind"),
        Some(&["2"]),
    );
}

#[test]
fn a_constant_may_come_first_in_a_comparison() {
    for condition in ["n >= 2 AND CAST(2 AS INT) < n", "n = 3 AND CAST(3 AS INT) = n"] {
        assert_guarded("filters", &format!("SELECT n FROM t WHERE {condition}"), Some(&["3"]));
    }
}

#[test]
fn a_group_may_be_a_cast_of_another() {
    let query = "SELECT CAST(n AS TEXT) AS name, n, count(*) FROM t WHERE n = 2 GROUP BY 1, 2";
    assert_guarded("rules", query, Some(&["2 2 1"]));
}

#[test]
fn a_filter_on_a_join_goes_to_the_column_that_it_names() {
    let query =
        "SELECT b.n FROM t a RIGHT JOIN t b ON a.n = b.n + 1 WHERE a.n IS NULL AND b.id <> 'x'";
    assert_guarded("repeated_names", query, Some(&["3"]));
}

#[test]
fn a_constant_is_sorted_once_an_outer_join_has_added_nulls() {
    let query = "SELECT flag FROM t LEFT JOIN (SELECT 2 AS n, 1 AS flag) f USING (n) ORDER BY flag NULLS FIRST";
    assert_guarded("outer_joins", query, Some(&["", "", "1"]));
}

#[test]
fn is_distinct_from_binds_more_tightly_than_and_and_or() {
    let query = "SELECT n FROM t WHERE n > 1 IS DISTINCT FROM true AND n = 3";
    assert_guarded("distinct_from", query, Some(&[]));
    let query = "SELECT n FROM t WHERE kind IS NOT DISTINCT FROM NULL AND n = 2";
    assert_guarded("distinct_from", query, Some(&["2"]));

    // Each pair of square brackets is left out in one form, and written as round ones in the other.
    let values = "(VALUES (true), (false), (NULL))";
    let rows = format!("{values} v(a), {values} w(b), {values} x(c), {values} y(d)");
    for condition in [
        "[a IS DISTINCT FROM b] AND c OR d",
        "[a IS NOT DISTINCT FROM b] OR c AND d",
        "c AND [a IS DISTINCT FROM b] OR d",
        "c OR [a IS DISTINCT FROM b] AND d",
        "NOT [a IS DISTINCT FROM b] AND c OR d",
        "d AND NOT [a IS DISTINCT FROM b] AND c OR a",
        "[a IS DISTINCT FROM b] AND [c IS DISTINCT FROM d] OR [a IS NOT DISTINCT FROM c] AND d",
        "NOT (c OR [a IS DISTINCT FROM (b AND d)] AND a)",
    ] {
        let query = |condition| format!("SELECT {condition} AS r FROM {rows} ORDER BY a, b, c, d");
        let bracketed = query(condition.replace('[', "(").replace(']', ")"));
        let right = in_context(&SessionContext::new(), &bracketed).unwrap();
        let ours = in_session(&query(condition.replace(['[', ']'], ""))).unwrap();
        assert_eq!(ours, right, "{condition}");
    }
}

#[test]
fn a_distinct_or_an_assignment_that_would_be_ignored_is_refused() {
    for function in ["corr", "covar", "covar_pop", "covar_samp", "regr_count", "REGR_SLOPE"] {
        assert_guarded(
            "ignored_clauses",
            &format!("SELECT {function}(DISTINCT n, kind) FROM t"),
            None,
        );
    }
    assert_guarded("ignored_clauses", "UPDATE t SET n = 1, n = 2", None);
}
