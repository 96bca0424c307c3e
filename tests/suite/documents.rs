//! JSON, GeoJSON, Moving Features JSON and GPX.

use rand::prelude::*;
use serde_json::{Value, json};

use crate::files::{FIXES, file};

const TIMES: [&str; 2] = ["2021-05-25T09:00:00Z", "2021-05-25T09:01:00Z"];
const LINE: [[f64; 2]; 2] = [[10.5, 50.25], [10.625, 50.5]];

/// Each of [`FIXES`] as `record` spells its id, epoch time, longitude and latitude.
fn records(record: impl Fn(&str, i64, f64, f64) -> Value) -> Vec<Value> {
    vec![
        record("a", 1_621_933_200, 10.5, 50.25),
        record("a", 1_621_933_260, 10.625, 50.5),
        record("b", 1_621_933_200, -70.5, -33.25),
    ]
}

fn collection(features: Vec<Value>) -> Value {
    json!({"type": "FeatureCollection", "features": features})
}

fn documents() -> Vec<Value> {
    let flat = records(|id, t, x, y| json!({"id": id, "time": t, "lon": x, "lat": y}));
    let bare = records(|_, t, x, y| json!({"time": t, "lng": x, "lat": y}));
    let column = |name: &str| flat.iter().map(|record| record[name].clone()).collect::<Vec<_>>();
    let keyed = |name| ["0", "1", "2"].into_iter().zip(column(name)).collect::<Value>();
    let point = |x, y| json!({"type": "Point", "coordinates": [x, y]});
    let mut entities = records(|id, t, x, y| {
        let position = json!({"latitude": y, "longitude": x});
        let vehicle =
            json!({"position": position, "timestamp": t.to_string(), "vehicle": {"id": id}});
        json!({"id": "e1", "vehicle": vehicle})
    });
    entities[0]["tripUpdate"] = json!({"vehicle": {"id": "z"}, "timestamp": "1621940000"});
    vec![
        json!(flat),
        json!({"status": "ok", "timestamp": 1_621_940_000, "meta": {"ts": 1_621_940_000}, "fixes": flat}),
        json!([{"id": "a", "points": bare[..2]}, {"id": "b", "points": bare[2..]}]),
        json!({"cars": [{"id": "a", "track": bare[..2]}, {"id": "b", "track": bare[2..]}]}),
        json!(records(|id, t, x, y| {
            json!({"id": id, "time": t, "lon": x, "lat": y, "stops": [{"lon": 1, "lat": 2, "time": t}]})
        })),
        json!(records(|id, t, x, y| json!({"id": id, "time": t, "location": point(x, y)}))),
        json!({"id": column("id"), "time": column("time"), "lon": column("lon"), "lat": column("lat")}),
        json!({"id": keyed("id"), "time": keyed("time"), "lon": keyed("lon"), "lat": keyed("lat")}),
        json!({"columns": ["id", "t", "lon", "lat"], "data": records(|id, t, x, y| json!([id, t, x, y]))}),
        json!({"header": {"timestamp": "1621940000"}, "entity": entities}),
        json!({"time": 1_621_940_000, "states": records(|id, t, x, y| json!([id, "DLH4", "", t, t + 3, x, y]))}),
        json!({"locations": records(|id, t, x, y| json!({
            "device": id, "timestampMs": (t * 1000).to_string(),
            "longitudeE7": (x * 1e7) as i64, "latitudeE7": (y * 1e7) as i64,
        }))}),
        collection(records(|id, t, x, y| {
            let properties = json!({"vehicle": id, "time": t});
            json!({"type": "Feature", "id": t, "geometry": point(x, y), "properties": properties})
        })),
    ]
}

#[test]
fn every_shape_of_json_gives_the_same_fixes() {
    for document in documents() {
        let mut texts = vec![format!("{document:#}"), format!("{document}\n")];
        texts.extend(
            document.as_array().map(|all| all.iter().map(|one| format!("{one}\n")).collect()),
        );
        for text in texts {
            let imported = file("in.json", &text).attempt();
            assert_eq!(imported.map(|done| done.fixes()).expect(&text), FIXES, "{text}");
        }
    }
}

#[test]
fn json_keeps_its_types_and_a_broken_line_is_rejected() {
    let line = r#"{"id":7,"t":1621933200,"lon":1,"lat":2,"code":"12","n":12,"gps":{"ok":true},"tags":[1]}"#;
    let imported = file("a.jsonl", format!("{line}\n\n{}\n", &line[..30])).import();
    assert_eq!(imported.select(r#"id, code, n, "gps.ok", tags"#), ["7 12 12 true [1]"]);
    assert_eq!(imported.select("arrow_typeof(code), arrow_typeof(n)"), ["Utf8 Int64"]);
    imported.says("malformed row (1)");
    file("a.json", format!("[{line},")).fails_with("is not valid JSON");
}

#[test]
fn pythons_nan_is_no_value() {
    let row = |n| format!(r#"{{"id": "NaN", "t": 1621933200, "lon": 1, "lat": 2, "n": {n}}}"#);
    let rows = ["NaN", "7"].map(row);
    for text in [rows.join("\n"), format!("[{}]", rows.join(", "))] {
        assert_eq!(file("in.json", text).import().select("id, n + 1"), ["NaN ", "NaN 8"]);
    }
}

#[test]
fn the_id_and_time_of_geojson_points_can_be_named() {
    let points = collection(records(|id, t, x, y| {
        let geometry = json!({"type": "Point", "coordinates": [x, y]});
        json!({"type": "Feature", "id": id, "geometry": geometry, "properties": {"time": t}})
    }));
    let named = file("in.geojson", points.to_string())
        .with(|read| (read.id, read.time) = (Some("feature_id".into()), Some("time".into())));
    assert_eq!(named.import().fixes(), FIXES);
}

#[test]
fn lines_with_times_are_fixes() {
    let line = json!({"type": "LineString", "coordinates": LINE});
    let parts = json!({"type": "MultiLineString", "coordinates": LINE.map(|at| [at])});
    let moving = json!({"type": "MovingPoint", "coordinates": LINE, "datetimes": TIMES});
    let timed = [[10.5, 50.25, 0.0, 1_621_933_200.0], [10.625, 50.5, 0.0, 1_621_933_260.0]];
    let wind = json!([{"datetimes": TIMES, "wind": {"type": "Measure", "values": [3, 4]}}]);
    for mut feature in [
        json!({"geometry": line, "properties": {"time": TIMES[0], "coordTimes": TIMES, "wind": [3, 4]}}),
        json!({"geometry": line, "properties": {"coordinateProperties": {"times": TIMES, "wind": [3, 4]}}}),
        json!({"geometry": parts, "properties": {"coordTimes": TIMES.map(|t| [t]), "wind": [[3], [4]]}}),
        json!({"geometry": line, "properties": {"datetimes": TIMES, "wind": [3, 4]}}),
        json!({"geometry": {"type": "LineString", "coordinates": timed}, "properties": {"wind": [3, 4]}}),
        json!({"temporalGeometry": moving, "temporalProperties": wind}),
    ] {
        (feature["type"], feature["id"]) = (json!("Feature"), json!("a"));
        let imported = file("in.json", feature.to_string()).import();
        assert_eq!(imported.fixes(), FIXES[..2], "{feature}");
        assert_eq!(imported.select("wind"), ["3", "4"], "{feature}");
    }
    let untimed = json!({"type": "Feature", "geometry": line, "properties": {"time": TIMES[0]}});
    file("in.json", untimed.to_string()).fails_with("has no times on its points");
}

#[test]
fn a_long_list_that_matches_no_points_is_kept_once() {
    let line = json!({"type": "LineString", "coordinates": LINE});
    let properties = json!({"coordTimes": TIMES, "pulse": vec![60; 100]});
    let feature = json!({"type": "Feature", "geometry": line, "properties": properties});
    assert_eq!(file("a.json", feature.to_string()).import().select("length(pulse)"), ["301", ""]);
}

const TRACK: &str = r#"<?xml version="1.0"?>
<gpx version="1.1" xmlns="http://www.topografix.com/GPX/1/1" xmlns:x="urn:x">
<metadata><time>2022-01-01T00:00:00Z</time></metadata>
<wpt lat="1" lon="2"><time>2022-01-01T00:00:00Z</time></wpt>
<trk><name>Out &amp; back</name><trkseg>
<trkpt lat="50.25" lon="10.5"><ele>7.5</ele><time>2021-05-25T09:00:00Z</time>
<extensions><x:point><x:hr>91</x:hr></x:point></extensions></trkpt>
</trkseg><trkseg>
<trkpt lat="50.5" lon="10.625"><time>2021-05-25T11:01:00+02:00</time></trkpt>
<trkpt lat="50.5" lon="10.75"/>
</trkseg></trk></gpx>"#;

#[test]
fn gpx_tracks_keep_their_extensions() {
    let imported = file("a.gpx", TRACK).import();
    assert_eq!(imported.fixes(), FIXES[..2]);
    assert_eq!(imported.select("track, ele, hr"), ["Out & back 7.5 91", "Out & back  "]);
    imported.says("no time (1)");
    file("a.gpx", TRACK.replace("</gpx>", "")).fails_with("is cut short");
}

#[test]
fn a_gpx_route_without_times_is_named() {
    let route =
        r#"<gpx><time>2022-01-01T00:00:00Z</time><rte><rtept lat="1" lon="2"/></rte></gpx>"#;
    file("route.gpx", route).fails_with("route.gpx: has no times on its points");
    let imported = file("route.gpx", route).and("a.gpx", TRACK).import();
    assert_eq!(imported.fixes(), FIXES[..2]);
    imported.says("route.gpx: has no times on its points");
}

#[test]
fn deep_nesting_is_refused() {
    file("a.json", "[".repeat(100_000)).fails_with("nests deeper than the limit of 128");
    file("a.gpx", "<gpx>".repeat(100_000)).fails_with("nests deeper than the limit of 128");
}

/// A reader's panic would be reported as damage, in words that no other error has.
#[test]
fn damaged_documents_cause_no_panic() {
    let mut rng = StdRng::seed_from_u64(8);
    let texts = documents().into_iter().map(|document| document.to_string());
    for text in texts.chain(std::iter::repeat_n(TRACK.to_owned(), 4)) {
        let words: Vec<&str> = text.split_inclusive([',', ':', '>']).collect();
        for _ in 0..12 {
            let mut damaged = words.clone();
            damaged[rng.random_range(1..words.len())] = words.choose(&mut rng).unwrap();
            let error = file("a", damaged.concat()).attempt().err().map(|error| error.to_string());
            assert!(!error.is_some_and(|error| error.contains("cannot be read")), "{damaged:?}");
        }
    }
}

#[test]
fn lists_like_the_longest_are_read_and_others_are_named() {
    let bare = records(|_, t, x, y| json!({"time": t, "lon": x, "lat": y}));
    let stops = json!([{"lon": 1, "lat": 2}]);
    let document = json!({"a": bare[..2], "b": bare[2..], "stops": stops, "tags": [1], "none": []});
    for text in [format!("{document:#}"), format!("{document}\n")] {
        let unnamed = file("in.json", &text).import();
        unnamed.says("the rows move like objects under `key`, so name the right column");
        unnamed.says("were left out: stops, tags\n");
        let named = file("in.json", &text).with(|read| read.id = Some("key".into()));
        assert_eq!(named.import().fixes(), FIXES);
    }
}

#[test]
fn values_that_share_a_name_are_all_kept() {
    let record = json!([{"t": TIMES[0], "lon": 1, "lat": 2, "a.b": 3, "a": {"b": 4}}]);
    assert_eq!(file("a.json", record.to_string()).import().select(r#""a.b", "a.b_2""#), ["3 4"]);

    let geometry = json!({"type": "Point", "coordinates": LINE[0]});
    let properties = json!({"time": TIMES[1], "ts": TIMES[0], "feature_id": 3});
    let feature =
        json!({"type": "Feature", "id": 4, "geometry": geometry, "properties": properties});
    let imported =
        file("a.json", feature.to_string()).with(|read| read.id = Some("feature_id".into()));
    assert_eq!(
        imported.import().select("id, ts, time, feature_id_2"),
        [format!("3 {} 4", TIMES.join(" "))]
    );

    let twice = TRACK.replace("</x:point>", "<x:ele>8.5</x:ele></x:point>");
    assert_eq!(file("a.gpx", twice).import().select("ele, ele_2")[0], "7.5 8.5");
}
