//! The bound, filters, STRQ and TPQ against brute force, on seeded awkward tracks.

use ppq_trajectory::{Mode, Partitioning, PathLength, Query};
use rand::prelude::*;

use crate::brute::{assert_positions, in_cell, metres, positions};
use crate::support::*;

type Holds<'a> = &'a dyn Fn(&Row) -> bool;

#[test]
fn every_fix_comes_back_in_order_within_the_bound() {
    let settings = [
        (0.5, Partitioning::Autocorrelation),
        (10.0, Partitioning::Spatial),
        (500.0, Partitioning::None),
    ];
    for (seed, (bound, partition)) in (0..).zip(settings) {
        let (given, mut options) =
            (tracks(&mut StdRng::seed_from_u64(seed), 14, 400), options(bound, false));
        options.partition = Some(partition);
        let (got, given) = (Fixture::new(&given, &options).rows(), sorted(given));
        assert_eq!(got.len(), given.len());
        for (got, given) in got.iter().zip(&given) {
            assert_eq!((&got.id, got.ts, got.n), (&given.id, given.ts, given.n));
            assert!(
                metres((got.lon, got.lat), (given.lon, given.lat)) <= bound,
                "{got:?} {given:?}"
            );
        }
    }
}

#[test]
fn a_lossless_store_that_spills_to_several_files_returns_every_bit() {
    let (mut rng, mut options) = (StdRng::seed_from_u64(10), options(10.0, true));
    options.memory_limit = Some(32 << 20);
    let mut given = tracks(&mut rng, 35, 5500);
    for row in given.iter_mut().step_by(50) {
        (row.lon, row.lat) = (
            f64::from_bits(rng.random::<u64>() & !(1 << 62)) * 90.0,
            *[-0.0, 5e-324].choose(&mut rng).unwrap(),
        );
    }
    let (fixture, given) = (Fixture::new(&given, &options), sorted(given));
    assert!(fixture.store.info().unwrap().files > 1);
    let bits = |rows: &[Row]| {
        rows.iter().map(|row| (row.n, row.lon.to_bits(), row.lat.to_bits())).collect::<Vec<_>>()
    };
    assert!(bits(&fixture.rows()) == bits(&given));
    (0..20).for_each(|_| {
        assert_positions(&fixture.store, &given, given.choose(&mut rng).unwrap().ts - 1)
    });
}

#[test]
fn pushed_down_filters_change_no_answer() {
    for lossless in [false, true] {
        let mut rng = StdRng::seed_from_u64(20);
        let fixture = Fixture::new(&tracks(&mut rng, 14, 600), &options(10.0, lossless));
        let rows = fixture.rows();
        for _ in 0..12 {
            let (at, reach, span) = (
                rows.choose(&mut rng).unwrap(),
                *[0.0, 0.002, 1.0].choose(&mut rng).unwrap(),
                rng.random_range(0..2) * 9 * GAP,
            );
            let (west, east, south, north) =
                (at.lon - reach, at.lon + reach, at.lat - reach, at.lat + reach);
            let place = format!(
                "lon BETWEEN {west:e} AND {east:e} AND {south:e} <= lat AND {north:e} >= lat"
            );
            let (time, id) =
                (format!("ts BETWEEN {} AND {}", stamp(at.ts), stamp(at.ts + span)), &at.id);
            let here =
                |row: &Row| (west..=east).contains(&row.lon) && (south..=north).contains(&row.lat);
            let then = |row: &Row| (at.ts..=at.ts + span).contains(&row.ts);
            let cases: [(String, Holds); 7] = [
                (place.clone(), &here),
                (format!("{place} AND {time}"), &|row| here(row) && then(row)),
                (format!("({place}) OR (id = '{id}' AND {time})"), &|row| {
                    here(row) || row.id == *id && then(row)
                }),
                (format!("{time} AND NOT ({place})"), &|row| then(row) && !here(row)),
                (
                    format!("id IN ('{id}', 'o1', 'o2', 'o6', 'none') AND {:e} < lon", at.lon),
                    &|row| [&**id, "o1", "o2", "o6"].contains(&&*row.id) && row.lon > at.lon,
                ),
                (format!("TIMESTAMP {} > ts AND lat < {:e}", stamp(at.ts), at.lat), &|row| {
                    row.ts < at.ts && row.lat < at.lat
                }),
                (format!("CAST(ts AS DATE) = CAST(TIMESTAMP {} AS DATE)", stamp(at.ts)), &|row| {
                    row.ts / 86_400 / SECOND == at.ts / 86_400 / SECOND
                }),
            ];
            for (condition, holds) in cases {
                let wanted: Vec<Row> = rows.iter().filter(|row| holds(row)).cloned().collect();
                let found =
                    run(&fixture.session, &format!("SELECT * FROM t WHERE {condition}")).unwrap();
                assert!(sorted(rows_of(&found)) == wanted, "{condition}");
                // Without the extra column, segments of several blocks are decoded together.
                let own = format!("SELECT id, ts, lon, lat, 0 FROM t WHERE {condition}");
                let plain = wanted.iter().map(|row| Row { n: 0, ..row.clone() });
                assert!(
                    sorted(rows_of(&run(&fixture.session, &own).unwrap())).into_iter().eq(plain),
                    "{condition}"
                );
                // Sorting takes the query through all of DataFusion's rules.
                let objects = wanted.chunk_by(|a, b| a.id == b.id).count().to_string();
                for rest in ["", "ORDER BY 1"] {
                    assert_eq!(
                        fixture.ask(&format!(
                            "SELECT count(DISTINCT id) FROM t WHERE {condition} {rest}"
                        )),
                        [&*objects],
                        "{condition}"
                    );
                }
            }
        }
    }
}

#[test]
fn strq_tpq_and_positions_agree_with_brute_force_in_every_mode() {
    let mut rng = StdRng::seed_from_u64(30);
    let given = tracks(&mut rng, 28, 300);
    let (lossy, lossless) =
        (Fixture::new(&given, &options(10.0, false)), Fixture::new(&given, &options(10.0, true)));
    let (stored, given, mut results, mut certain) = (lossy.rows(), sorted(given), 0, 0);
    for _ in 0..400 {
        let (fix, size) =
            (given.choose(&mut rng).unwrap(), *[30.0, 100.0, 5000.0].choose(&mut rng).unwrap());
        let ts = fix.ts + [0, 1, 7 * SECOND].choose(&mut rng).unwrap();
        let truth = positions(&given, ts);
        let point = truth.get(&fix.id).copied().unwrap_or((fix.lon, fix.lat));
        let query = Query::new(point.0, point.1, ts).cell(size);
        assert_positions(&lossy.store, &stored, ts);
        for (store, rows, mode) in [
            (&lossy.store, &stored, Mode::Approximate),
            (&lossless.store, &stored, Mode::Approximate),
            (&lossless.store, &given, Mode::Exact),
        ] {
            let ([surely, possibly], paths) = (
                in_cell(&positions(rows, ts), point, size),
                store.tpq(&query.clone().mode(mode), PathLength::Fixes(3)).unwrap(),
            );
            let found: Vec<String> =
                paths.iter().map(|path| path.steps[0].id.to_string()).collect();
            assert!(
                surely.iter().all(|id| found.contains(id))
                    && found.iter().all(|id| possibly.contains(id)),
                "{query:?} {mode:?}"
            );
            for (path, id) in paths.iter().zip(&found) {
                let next = rows
                    .iter()
                    .filter(|row| row.id == *id && row.ts > ts)
                    .take(3)
                    .map(|row| (row.ts, row.lon, row.lat));
                assert!(
                    next.eq(path.steps[1..].iter().map(|step| (step.ts, step.lon, step.lat))),
                    "{query:?}"
                );
            }
        }
        let ([surely, possibly], candidates) = (
            in_cell(&truth, point, size),
            lossy.store.strq(&query.clone().mode(Mode::Candidates)).unwrap(),
        );
        assert!(
            surely.iter().all(|id| candidates.iter().any(|found| found.id.to_string() == *id)),
            "{query:?}"
        );
        assert!(
            candidates
                .iter()
                .all(|found| !found.certain || possibly.contains(&found.id.to_string())),
            "{query:?}"
        );
        (results, certain) = (
            results + surely.len(),
            certain + candidates.iter().filter(|found| found.certain).count(),
        );
    }
    assert!(results > 300 && certain > 100, "{results} {certain}");
}

#[test]
fn range_queries_that_keep_coming_decode_less_and_find_the_same() {
    let row = |n: i64| {
        let angle = (n / 50) as f64 / 20.0 + (n % 50) as f64;
        Row {
            id: format!("o{}", n % 50),
            ts: n / 50 * 10 * SECOND,
            lon: angle.cos() * 0.1,
            lat: angle.sin() * 0.1,
            n,
        }
    };
    let fixture = Fixture::new(&(0..10_000).map(row).collect::<Vec<_>>(), &options(10.0, false));
    let call = "SELECT id FROM strq('t', 0.1, 0, '1970-01-01 00:20:05', cell => 5000)";
    let segments = || {
        let plan = fixture.ask(&format!("EXPLAIN ANALYZE {call}")).concat();
        plan.split("segments_read=")
            .nth(1)
            .unwrap()
            .split(',')
            .next()
            .unwrap()
            .parse::<u32>()
            .unwrap()
    };
    let (found, at_first) = (fixture.ask(call), segments());
    assert!(!found.is_empty() && (0..5).all(|_| fixture.ask(call) == found));
    assert!(segments() * 3 < at_first);
}

#[test]
fn a_jump_before_the_filters_times_moves_no_later_fix() {
    let row = |n: i64| {
        let (lon, lat) = if n == 3 { (0.0, 0.0) } else { (116.4, 39.9) };
        Row { id: "a".into(), ts: n * SECOND, lon, lat, n }
    };
    let fixture = Fixture::new(&(0..10).map(row).collect::<Vec<_>>(), &options(10.0, false));
    let late = run(&fixture.session, &format!("SELECT * FROM t WHERE ts >= {}", stamp(5 * SECOND)));
    assert_eq!(rows_of(&late.unwrap()), fixture.rows()[5..]);
}

#[test]
fn a_few_segments_from_each_of_many_blocks_give_their_rows() {
    let fixture =
        Fixture::new(&tracks(&mut StdRng::seed_from_u64(25), 13, 7000), &options(10.0, false));
    assert!(fixture.store.info().unwrap().periods > 2);
    let rows = fixture.rows();
    let (from, to) = (rows[700].ts, rows[6000].ts);
    let sql = format!(
        "SELECT id, ts, lon, lat, 0 FROM t WHERE id = 'o0' AND ts BETWEEN {} AND {}",
        stamp(from),
        stamp(to)
    );
    let wanted = rows.iter().filter(|row| row.id == "o0" && (from..=to).contains(&row.ts));
    assert!(
        rows_of(&run(&fixture.session, &sql).unwrap())
            .into_iter()
            .eq(wanted.map(|row| Row { n: 0, ..row.clone() }))
    );
}

#[test]
fn a_planar_store_keeps_the_bound_and_has_straight_legs() {
    let row = |n: i64| Row {
        id: "a".into(),
        ts: n * 10 * SECOND,
        lon: 400_000.0 + 1000.0 * n as f64,
        lat: -4_600_050.5,
        n,
    };
    let (given, mut options): (Vec<Row>, _) = ((0..50).map(row).collect(), options(2.0, false));
    options.planar = Some(true);
    let fixture = Fixture::new(&given, &options);
    assert!(
        fixture
            .rows()
            .iter()
            .zip(&given)
            .all(|(got, given)| (got.lon - given.lon).hypot(got.lat - given.lat) <= 2.0)
    );
    assert_eq!(
        fixture.ask("SELECT id FROM strq('t', 401201, -4600099, '1970-01-01 00:00:12.5')"),
        ["a"]
    );
    assert!(
        fixture
            .ask("SELECT id FROM strq('t', 401199, -4600099, '1970-01-01 00:00:12.5')")
            .is_empty()
    );
}

#[test]
fn a_prediction_follows_steady_movement_and_ignores_the_future() {
    let row =
        |n: i64| Row { id: "a".into(), ts: n * 10 * SECOND, lon: 0.01 * n as f64, lat: 10.0, n };
    let fixture = Fixture::new(&(0..100).map(row).collect::<Vec<_>>(), &options(1.0, false));
    let query = "SELECT round(lon, 2), round(lat, 2) FROM predict('t', '1970-01-01 00:16:30', INTERVAL '100 seconds')";
    assert_eq!(fixture.ask(query), ["1.09 10.0"]);
    append(&fixture.store, &(100..200).map(|n| Row { lon: 0.0, ..row(n) }).collect::<Vec<_>>())
        .unwrap();
    assert_eq!(fixture.ask(query), ["1.09 10.0"]);
}

#[test]
fn a_query_that_needs_no_coordinates_decodes_none() {
    let fixture =
        Fixture::new(&tracks(&mut StdRng::seed_from_u64(40), 6, 200), &options(10.0, false));
    let decodes = |columns: &str| {
        !fixture
            .ask(&format!(
                "EXPLAIN ANALYZE SELECT {columns} FROM t WHERE ts > '2020-09-13 13:00:00'"
            ))
            .concat()
            .contains("fixes_decoded=0,")
    };
    assert!(!decodes("id, ts, n") && decodes("lon"));
}
