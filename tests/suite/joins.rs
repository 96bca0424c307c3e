//! Joins to small tables reach the index, and give what they would without it.

use std::sync::Arc;

use ppq_trajectory::Session;
use ppq_trajectory::datafusion::datasource::MemTable;
use rand::prelude::*;

use crate::support::{Fixture, Row, lines, options, run, stamp, tracks};

/// A store, and a session in which `t` is the same rows in plain memory.
struct Pair {
    fixture: Fixture,
    plain: Session,
    rows: Vec<Row>,
}

impl Pair {
    fn new() -> Self {
        let rows = tracks(&mut StdRng::seed_from_u64(7), 400, 40);
        let (fixture, plain) = (Fixture::new(&rows, &options(10.0, true)), Session::new().unwrap());
        let batches = run(&fixture.session, "SELECT * FROM t").unwrap();
        let table = MemTable::try_new(batches[0].schema(), vec![batches]).unwrap();
        plain.context().register_table("t", Arc::new(table)).unwrap();
        Self { fixture, plain, rows }
    }

    fn both(&self, statement: &str) -> Vec<String> {
        let mut found = self.fixture.ask(statement);
        let mut expected = lines(&run(&self.plain, statement).unwrap());
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "{statement}");
        found
    }

    /// Makes the table `k(id, ts)` of the first `count` fixes, which are in no order.
    fn keys(&self, count: usize) {
        let key = |row: &Row| format!("('{}', TIMESTAMP {})", row.id, stamp(row.ts));
        let keys: Vec<_> = self.rows[..count].iter().map(key).collect();
        let keys = keys.join(", ");
        self.both(&format!("CREATE OR REPLACE TABLE k AS SELECT * FROM (VALUES {keys}) v(id, ts)"));
    }

    /// The segments that a query's scans read, going by `EXPLAIN ANALYZE`.
    fn segments_read(&self, query: &str) -> f64 {
        self.fixture.metric("segments_read", query)
    }

    fn assert_prunes(&self, query: &str, to: f64) {
        assert!(!self.both(query).is_empty(), "{query}");
        let (read, all) = (self.segments_read(query), self.segments_read("SELECT * FROM t"));
        assert!(read > 0.0 && read <= all * to, "{query} read {read} of {all} segments");
    }
}

#[test]
fn a_join_to_ids_or_times_reads_few_segments() {
    let pair = Pair::new();
    let settings = [
        "execution.target_partitions = 1",
        "execution.target_partitions = 4",
        // The scan is in parts.
        "optimizer.repartition_file_min_size = 1",
        // The join is too.
        "optimizer.hash_join_single_partition_threshold_rows = 0",
        "optimizer.hash_join_single_partition_threshold = 0",
    ];
    for setting in settings {
        pair.both(&format!("SET datafusion.{setting}"));
        pair.keys(5);
        for query in [
            "SELECT t.* FROM t JOIN k ON t.id = k.id",
            "SELECT t.* FROM k LEFT JOIN t ON t.id = k.id",
            "SELECT t.* FROM t JOIN k ON t.id = arrow_cast(k.id, 'Utf8View')",
            "SELECT t.* FROM t JOIN k ON t.id = k.id AND t.ts = k.ts",
            "SELECT * FROM t WHERE id IN (SELECT id FROM k) AND lat < 95",
            "SELECT s.id, s.ts FROM (SELECT id, ts FROM t WHERE n >= 0) s JOIN k USING (id)",
        ] {
            pair.assert_prunes(query, 0.05);
        }
        // At the very end, few objects are left.
        let last = stamp(pair.rows.iter().map(|row| row.ts).max().unwrap());
        pair.assert_prunes(
            &format!("SELECT t.* FROM t JOIN (VALUES (TIMESTAMP {last}), (TIMESTAMP '1999-01-01')) v(ts) USING (ts)"),
            0.05,
        );
    }
}

#[test]
fn some_hundreds_of_keys_still_prune() {
    let pair = Pair::new();
    pair.keys(250);
    pair.assert_prunes("SELECT t.* FROM t JOIN k ON t.id = k.id", 0.7);
    pair.assert_prunes("SELECT t.* FROM t JOIN k ON t.id = k.id AND t.ts = k.ts", 0.7);
}

#[test]
fn no_kind_of_join_loses_a_row() {
    let pair = Pair::new();
    pair.both("SET datafusion.execution.target_partitions = 3");
    pair.both("SET datafusion.optimizer.repartition_file_min_size = 1");
    pair.keys(4);
    pair.both(
        "CREATE OR REPLACE TABLE k AS SELECT * FROM k UNION ALL \
         VALUES (NULL, NULL), ('nobody', TIMESTAMP '2001-01-01')",
    );
    for query in [
        "SELECT t.n, k.id FROM t LEFT JOIN k ON t.id = k.id",
        "SELECT t.n, k.id FROM t FULL JOIN k ON t.id = k.id AND t.ts = k.ts",
        "SELECT t.n, k.id FROM t RIGHT JOIN k ON t.ts = k.ts",
        "SELECT t.n FROM t JOIN k ON t.id IS NOT DISTINCT FROM k.id",
        "SELECT t.n FROM t JOIN k ON upper(t.id) = upper(k.id)",
        "SELECT t.n FROM t JOIN k ON CAST(t.ts AS DATE) = CAST(k.ts AS DATE)",
        "SELECT t.n FROM t JOIN k ON t.ts = k.ts + INTERVAL '1 second'",
        "SELECT n FROM t WHERE NOT EXISTS (SELECT 1 FROM k WHERE k.id = t.id)",
        "SELECT n FROM t WHERE id NOT IN (SELECT id FROM k WHERE id IS NOT NULL)",
        "SELECT n FROM t WHERE id IN (SELECT id FROM k) OR n < 9",
        "SELECT id FROM k WHERE id NOT IN (SELECT id FROM t)",
        "SELECT count(*) FROM t JOIN (SELECT * FROM k WHERE id = '') USING (id)",
        "SELECT b.n FROM t a JOIN t b ON a.lon = b.lon AND a.lat = b.lat WHERE a.id = 'o1'",
        "SELECT n FROM (SELECT * FROM t ORDER BY ts, n LIMIT 3000) s JOIN k USING (id)",
        "SELECT n FROM (SELECT n, id, row_number() OVER (ORDER BY n) r FROM t) s JOIN k USING (id) WHERE r < 5000",
        "SELECT min(ts), max(lon + 1) FROM (SELECT * FROM t UNION ALL SELECT * FROM t)",
        "WITH RECURSIVE walk(id, step) AS (SELECT 'o1', 1 UNION ALL \
         SELECT DISTINCT 'o' || (step + 1), step + 1 FROM walk JOIN t USING (id) WHERE step < 5) \
         SELECT * FROM walk",
    ] {
        assert!(!pair.both(query).is_empty(), "{query}");
    }
}
