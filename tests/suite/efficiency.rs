//! Holds the size of the bundled sample, and the work of queries on it, to what they are.
//!
//! Each limit is a few per cent above the figure. Lower it when the figure falls.

use crate::support::*;

const FIXES: f64 = 56_258.0;

#[test]
fn the_sample_is_as_small_as_it_was() {
    let bits_a_fix = |fixture: &Fixture, wanted: &str| {
        let parts = fixture.store.info().unwrap().bytes_by_part;
        parts.iter().find(|(part, _)| *part == wanted).unwrap().1 as f64 * 8.0 / FIXES
    };
    for (part, most) in [("positions", 8.25), ("times", 5.2), ("headers", 0.51), ("index", 2.0)] {
        let bits = bits_a_fix(&HARBOUR, part);
        assert!(bits > 0.0 && bits <= most, "{part} take {bits} bits a fix");
    }
    let bytes = HARBOUR.store.info().unwrap().bytes;
    assert!(bytes <= 116_000, "{bytes} bytes");
    let bits = bits_a_fix(&Fixture::of_file(SAMPLE.as_ref(), &options(10.0, true)), "remainders");
    assert!(bits <= 7.7, "remainders take {bits} bits a fix");
}

#[test]
fn the_index_prunes_by_place_by_time_and_by_id() {
    // A store of its own, since queries make a store's handle derive a finer index.
    let fixture = Fixture::of_file(SAMPLE.as_ref(), &options(10.0, false));
    let decoded = |query: &str| {
        assert!(!fixture.ask(query).is_empty(), "{query}");
        fixture.metric("fixes_decoded", query)
    };
    assert!(decoded("SELECT lon FROM t") >= FIXES);
    for (query, most) in [
        ("SELECT * FROM strq(t, -74.0134, 40.6998, '2020-12-02 15:00:00', cell => 500)", 720.0),
        ("SELECT * FROM positions_at(t, '2020-12-02 15:00:00')", 2900.0),
        (
            "SELECT * FROM t WHERE lon BETWEEN -74.15 AND -74.14 AND lat BETWEEN 40.67 AND 40.68",
            3850.0,
        ),
        ("SELECT * FROM t WHERE distance_m(lon, lat, -73.93, 40.78) < 500", 12_700.0),
        ("SELECT * FROM t WHERE ts BETWEEN '2020-12-02 15:00' AND '2020-12-02 15:10'", 3350.0),
        ("SELECT * FROM t WHERE id = '367000150'", 1500.0),
    ] {
        let fixes = decoded(query);
        assert!(fixes <= most, "{query} decoded {fixes} fixes");
    }
}
