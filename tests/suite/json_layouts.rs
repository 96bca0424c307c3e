//! JSON whose records are deep, keyed, long, or laid out by a well-known program.

use ppq_trajectory::ReadOptions;
use serde_json::{Value, json};

use crate::files::{FIXES, Imported, file, zip};

const TIMES: [&str; 2] = ["2021-05-25T09:00:00Z", "2021-05-25T09:01:00Z"];
const LINE: [[f64; 2]; 2] = [[10.5, 50.25], [10.625, 50.5]];

/// The three [`FIXES`], without their ids.
fn points() -> [Value; 3] {
    [
        json!({"time": 1_621_933_200, "lon": 10.5, "lat": 50.25}),
        json!({"time": 1_621_933_260, "lon": 10.625, "lat": 50.5}),
        json!({"time": 1_621_933_200, "lon": -70.5, "lat": -33.25}),
    ]
}

/// Imports `a.json` twice: indented, and on one line, which makes it JSON Lines.
fn import_both_ways(document: &Value, id: Option<&str>) -> [Imported; 2] {
    [format!("{document:#}"), format!("{document}\n")]
        .map(|text| file("a.json", text).with(|read| read.id = id.map(String::from)).import())
}

fn column_names(imported: &Imported) -> Vec<String> {
    let schema = imported.store.schema().unwrap();
    schema.fields().iter().map(|field| field.name().clone()).collect()
}

#[test]
fn a_track_is_found_deep_in_its_wrappers() {
    let flight = json!({
        "identification": {"id": "abc00001", "callsign": "a"},
        "airline": {"code": {"icao": "XYZ"}},
        "airport": {"origin": {"position": {"latitude": 50.0, "longitude": 10.0}}},
        "track": points()[..2],
        "kind": "glider",
    });
    let playback = json!({"result": {"response": {"timestamp": 1_622_000_000, "flight": flight}}});
    for imported in import_both_ways(&playback, None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
        assert_eq!(imported.select(r#"kind, "airline.code""#), [r#"glider {"icao":"XYZ"}"#; 2]);
    }
}

#[test]
fn a_nested_time_that_some_fixes_lack_is_not_their_time() {
    let [mut first, second, _] = points();
    first["ems"] = json!({"ts": 1_621_933_190});
    assert_eq!(file("a.json", json!([first, second]).to_string()).import().fixes(), FIXES[..2]);
}

#[test]
fn the_keys_of_records_become_a_column() {
    let [first, second, third] = points();
    let pushed = json!({"locations": {"-Ma1": first, "-Ma2": second}});
    for imported in import_both_ways(&pushed, None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
        assert_eq!(imported.select("key"), ["-Ma1", "-Ma2"]);
    }
    for document in [
        json!({"data": {"a": [first, second], "b": [third]}}),
        json!({"a": {"points": [first, second]}, "b": {"points": [third]}}),
        json!({"users": {"a": {"log": {"-M1": first, "-M2": second}}, "b": {"log": {"-M3": third}}}}),
    ] {
        for imported in import_both_ways(&document, Some("key")) {
            assert_eq!(imported.fixes(), FIXES, "{document}");
        }
    }
    for imported in import_both_ways(&json!({"a": first, "b": third}), Some("key")) {
        assert_eq!(imported.fixes(), [FIXES[0], FIXES[2]]);
    }
}

#[test]
fn a_fix_with_other_places_in_it_stays_one_fix() {
    let records = points().into_iter().zip(["a", "a", "b"]).map(|(point, id)| {
        let stop = json!({"time": 1_621_940_000, "lon": 1, "lat": 2});
        let position = json!({"lon": point["lon"], "lat": point["lat"]});
        json!({"id": id, "time": point["time"], "position": position, "trip": {"stops": [stop, stop]}})
    });
    let imported = file("in.json", Value::from_iter(records).to_string()).import();
    assert_eq!(imported.fixes(), FIXES);
    imported.says("further timed places in `stops`");
}

#[test]
fn the_position_of_a_wrapper_is_not_that_of_its_records() {
    let track =
        LINE.iter().zip(TIMES).map(|([x, y], t)| json!({"t": t, "longitude": x, "latitude": y}));
    let document = json!({"centre": {"lat": 1, "lon": 2}, "lat": 3, "lon": 4, "track": Value::from_iter(track)});
    for imported in import_both_ways(&document, None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
    }
}

#[test]
fn a_long_list_inherits_the_members_that_follow_it() {
    let records = (0..30_000).map(|n| json!({"time": 1_621_933_200 + n, "lon": 1.5, "lat": 2.5}));
    let document =
        json!({"data": {"locations": Value::from_iter(records), "device": "Zoë"}, "app": 7});
    let text = document.to_string();
    assert!(text.len() > 1 << 20, "it must be too long to be parsed whole");
    let (bytes, ..) = encoding_rs::MACINTOSH.encode(&text);
    let imported = file("in.json", bytes).with(|read| read.encoding = Some("macintosh".into()));
    assert_eq!(imported.import().select("id, app"), vec!["Zoë 7"; 30_000]);
}

#[test]
fn the_summary_says_when_most_of_a_file_was_passed_over() {
    let document = json!({"fixes": points()[..2], "readings": vec![[1, 2]; 500]});
    for imported in import_both_ways(&document, None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
        imported.says("was mostly passed over: the largest part that was not read is `readings`");
    }
}

#[test]
fn the_memory_limit_decides_how_many_values_a_record_may_have() {
    let record =
        format!(r#"{{"time":1621933200,"lon":1,"lat":2,"n":[{}0]}}"#, "0,".repeat(8_000_000));
    for text in [format!("[{record}]"), format!("{}\n{record}\n", points()[0])] {
        file("in.json", &text)
            .memory_limit(128)
            .fails_with("has a record over the limit of 8 million values; raise memory_limit");
        assert_eq!(file("in.json", text).import().select("max(length(n)) OVER ()")[0], "16000003");
    }
}

#[test]
fn the_memory_limit_decides_how_long_a_string_may_be() {
    let text = format!(r#"{{"note":["{}"],"points":[{}]}}"#, "a".repeat(65 << 20), points()[0]);
    file("a.json", &text).memory_limit(512).fails_with("limit of 64 MiB; raise memory_limit");
    assert_eq!(file("a.json", text).import().fixes(), FIXES[..1]);
}

#[test]
fn semantic_location_history_gives_way_to_the_other_files_of_a_takeout() {
    let place = json!({"latitudeE7": 502_500_000, "longitudeE7": 105_000_000});
    let duration = json!({"startTimestamp": TIMES[0], "endTimestamp": TIMES[1]});
    let month =
        json!({"timelineObjects": [{"placeVisit": {"location": place, "duration": duration}}]});
    let records = json!({"locations": [points()[0]]}).to_string();
    for month in [format!("{month:#}"), format!("{month}\n")] {
        let archive = zip(&[("Records.json", records.as_bytes()), ("MAY.json", month.as_bytes())]);
        for takeout in
            [file("Records.json", &records).and("MAY.json", &month), file("a.zip", archive)]
        {
            let imported = takeout.import();
            assert_eq!(imported.select("id"), ["Records"]);
            imported.says("MAY.json: is Semantic Location History");
        }
        let alone = file("MAY.json", &month).and("Settings.json", r#"{"enabled": true}"#).import();
        assert_eq!(alone.select("id"), ["MAY"; 2]);

        let folder = file("Records.json", &records).and("MAY.json", &month).import();
        let named = ["in/Records.json", "in/MAY.json"].map(|name| folder.path(name));
        assert_eq!(folder.store.import(&named, &ReadOptions::default()).unwrap().files_read, 2);
    }
}

#[test]
fn an_infinity_is_a_number_even_on_the_first_line() {
    let line = |time, speed| format!(r#"{{"t":{time},"lon":1,"lat":2,"speed":{speed}}}"#);
    let lines = [line(1_621_933_200, "Infinity"), line(1_621_933_260, "-Infinity")];
    for text in [lines.join("\n"), format!("[{}]", lines.join(","))] {
        assert_eq!(file("in.json", text).import().select("speed + 1"), ["inf", "-inf"]);
    }
}

fn feature(geometry_type: &str, coordinates: Value, properties: Value) -> Value {
    let geometry = json!({"type": geometry_type, "coordinates": coordinates});
    json!({"type": "Feature", "geometry": geometry, "properties": properties})
}

fn collection(features: impl IntoIterator<Item = Value>) -> Value {
    json!({"type": "FeatureCollection", "features": Value::from_iter(features)})
}

#[test]
fn the_members_of_a_feature_itself_are_columns() {
    let features = points().into_iter().zip(["a", "a", "b"]).map(|(point, id)| {
        let properties = json!({"timestamp": 45, "timestampExternal": point["time"]});
        let mut feature = feature("Point", json!([point["lon"], point["lat"]]), properties);
        feature["mmsi"] = json!(id);
        feature
    });
    let ships = file("in.geojson", collection(features).to_string());
    assert_eq!(
        ships.with(|read| read.time = Some("timestampExternal".into())).import().fixes(),
        FIXES
    );
}

#[test]
fn only_several_lines_without_ids_are_numbered() {
    let trip = |lon: f64, properties| {
        let positions = json!([[lon, 50.25, 0, 1_621_933_200], [lon, 50.26, 0, 1_621_933_260]]);
        feature("LineString", positions, properties)
    };
    let trips = [trip(10.5, json!({"vendor": "A"})), trip(20.5, json!({"vendor": "A"}))];
    for imported in import_both_ways(&collection(trips.clone()), Some("line")) {
        assert_eq!(imported.select("id, lon"), ["1 10.5", "1 10.5", "2 20.5", "2 20.5"]);
    }
    let sequence = file("in.json", format!("{}\n{}\n", trips[0], trips[1]));
    let imported = sequence.with(|read| read.id = Some("line".into())).import();
    assert_eq!(imported.select("id"), ["1", "1", "2", "2"]);

    let named = [trip(10.5, json!({"trip_id": 7})), trip(20.5, json!({"trip_id": 8}))];
    for document in [collection(named), collection([trip(10.5, json!({}))])] {
        for imported in import_both_ways(&document, None) {
            assert_eq!(column_names(&imported), ["id", "ts", "lon", "lat", "ele"]);
        }
    }
}

#[test]
fn a_coordinate_system_is_obeyed_even_after_the_features() {
    let metres = feature("Point", json!([1_113_194.907_933, 0]), json!({"time": TIMES[0]}));
    let mut document = collection([metres]);
    document["crs"] = json!({"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}});
    for imported in import_both_ways(&document, None) {
        assert_eq!(imported.select("round(lon, 6), abs(round(lat, 6))"), ["10.0 0.0"]);
    }
}

#[test]
fn a_line_is_read_though_its_declarations_are_careless() {
    let geometry = json!({"type": "linestring", "coordinates": LINE});
    let line = json!({"geometry": geometry, "properties": {"times": TIMES}});
    let mut document = collection([line]);
    document["crs"] = json!({"type": "name", "properties": {"name": null}});
    for imported in import_both_ways(&document, None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
    }
}

#[test]
fn json_after_a_comment_is_refused_for_what_it_is() {
    for remark in ["// exported", "```json"] {
        let text = format!("{remark}\n{}\n", json!(points()));
        file("a.json", text).fails_with("is JSON after a comment or a Markdown fence");
    }
}

#[test]
fn the_third_coordinate_of_a_point_in_a_record_is_its_elevation() {
    let location = json!({"type": "Point", "coordinates": [10.5, 50.25, 120]});
    let records = json!([{"time": TIMES[0], "location": location}]);
    assert_eq!(file("a.json", records.to_string()).import().select("lat, ele"), ["50.25 120"]);
}

#[test]
fn overlands_events_without_a_position_do_not_name_the_object() {
    let mut locations: Vec<_> = (LINE.iter().zip(TIMES))
        .map(|(at, time)| feature("Point", json!(at), json!({"timestamp": time, "device_id": ""})))
        .collect();
    let event = json!({"timestamp": TIMES[1], "device_id": "phone", "action": "will_terminate"});
    locations.push(json!({"type": "Feature", "properties": event}));
    for imported in import_both_ways(&json!({"locations": locations}), None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
    }
}

#[test]
fn every_shape_of_mobilitydbs_moving_points_is_read() {
    let times = ["2021-05-25T09:00:00+00", "2021-05-25T11:01:00+02"];
    let crs = json!({"type": "Name", "properties": {"name": "EPSG:4326"}});
    let sequences = [0, 1].map(|n| json!({"coordinates": [LINE[n]], "datetimes": [times[n]]}));
    for (moving_point, fix_count) in [
        (json!({"type": "MovingPoint", "crs": crs, "coordinates": LINE, "datetimes": times}), 2),
        (json!({"type": "MovingGeomPoint", "sequences": sequences, "interpolation": "Linear"}), 2),
        (json!({"type": "MovingPoint", "coordinates": LINE[0], "datetimes": times[0]}), 1),
    ] {
        let in_record = json!([{"vehicle_id": "a", "trip": moving_point}]);
        let in_feature = json!({"type": "Feature", "temporalGeometry": moving_point});
        for document in [moving_point, in_record, in_feature] {
            for imported in import_both_ways(&document, None) {
                assert_eq!(imported.fixes(), FIXES[..fix_count], "{document}");
            }
        }
    }
}

#[test]
fn androids_timeline_gives_its_measured_positions() {
    let path =
        json!([{"point": "50.2500000°, 10.5000000°", "time": "2021-05-25T11:00:00.000+02:00"}]);
    let visit =
        json!({"topCandidate": {"placeId": "x", "placeLocation": {"latLng": "1.0°, 2.0°"}}});
    let position = json!({"LatLng": "50.5°, 10.625°", "accuracyMeters": 10, "timestamp": TIMES[1]});
    let timeline = json!({
        "semanticSegments": [
            {"startTime": TIMES[0], "endTime": TIMES[1], "visit": visit},
            {"startTime": TIMES[0], "endTime": TIMES[1], "timelinePath": path},
        ],
        "rawSignals": [{"wifiScan": {"deliveryTime": TIMES[0]}}, {"position": position}],
        "userLocationProfile": {"frequentPlaces": [{"placeLocation": "1.0°, 2.0°"}]},
    });
    for imported in import_both_ways(&timeline, None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
        assert_eq!(imported.select(r#"kind, "accuracyMeters""#), ["path ", "signal 10"]);
        imported.says("whose places are Google's guesses (1); entries with no position");
        imported.says("left out: userLocationProfile");
    }
}

#[test]
fn the_timeline_of_ios_counts_minutes_from_the_start_of_a_path() {
    let path = json!([
        {"point": "geo:50.250000,10.500000", "durationMinutesOffsetFromStartTime": "60"},
        {"point": "geo:50.500000,10.625000", "durationMinutesOffsetFromStartTime": "61"},
    ]);
    let timeline = json!([{"startTime": "2021-05-25T04:00:00.000-04:00", "timelinePath": path}]);
    assert_eq!(file("a.json", timeline.to_string()).import().fixes(), FIXES[..2]);
}

#[test]
fn visits_and_activities_count_where_nothing_was_measured() {
    let later = "2021-05-25T10:00:00Z";
    let guess = json!({"type": "cycling"});
    let activity =
        json!({"start": "geo:50.25,10.5", "end": "geo:50.5,10.625", "topCandidate": guess});
    let visit = json!({"topCandidate": {"placeID": "x", "placeLocation": "geo:-33.25,-70.5"}});
    let phone = json!([
        {"startTime": TIMES[0], "endTime": TIMES[1], "activity": activity},
        {"startTime": TIMES[1], "endTime": later, "visit": visit},
    ]);
    let takeout = json!({"timelineObjects": [
        {"activitySegment": {
            "startLocation": {"latitudeE7": 502_500_000, "longitudeE7": 105_000_000},
            "endLocation": {"latitudeE7": 505_000_000, "longitudeE7": 106_250_000},
            "duration": {"startTimestamp": TIMES[0], "endTimestamp": TIMES[1]},
            "activityType": "cycling",
        }},
        {"placeVisit": {
            "location": {"latitudeE7": -332_500_000, "longitudeE7": 3_589_967_296_u32, "placeId": "x"},
            "duration": {"startTimestamp": TIMES[1], "endTimestamp": later},
        }},
    ]});
    for timeline in [phone, takeout] {
        let imported = file("a.json", timeline.to_string()).import();
        assert_eq!(imported.fixes(), [FIXES[0], FIXES[1], &format!("a {later} -70.5 -33.25")]);
        let details = imported.select("kind, activity, place");
        assert_eq!(details, ["activity cycling ", "activity cycling ", "visit  x"]);
    }
}

#[test]
fn the_rows_of_readsb_and_opensky_have_known_columns() {
    let trace = json!([[0.5, 50.25, 10.5, "ground", 4.5], [60.5, 50.5, 10.625, 3200, 478.6]]);
    let readsb = json!({"icao": "a", "t": "B739", "timestamp": 1_621_933_199.5, "trace": trace});
    for imported in import_both_ways(&readsb, None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
        assert_eq!(imported.select("altitude, on_ground, t.t"), [" true B739", "3200 false B739"]);
    }
    let path = json!([[1_621_933_200, 50.25, 10.5, 0, 90, true], [1_621_933_260, 50.5, 10.625]]);
    let opensky = json!({"icao24": "a", "startTime": 1_621_933_200, "callsign": "X", "path": path});
    for imported in import_both_ways(&opensky, None) {
        assert_eq!(imported.fixes(), FIXES[..2]);
    }
}

#[test]
fn tables_of_cells_and_columns_are_read_at_any_depth() {
    let names = json!(["time", "latitude", "longitude"]);
    let rows = json!([[TIMES[0], 50.25, 10.5], [TIMES[1], 50.5, 10.625]]);
    for document in [
        json!([names, rows[0], rows[1]]),
        json!({"table": {"columnNames": names, "rows": rows}}),
        json!({"results": [{"series": [{"name": "gps", "columns": names, "values": rows}]}]}),
        json!({"data": {"time": TIMES, "lat": [50.25, 50.5], "lon": [10.5, 10.625]}}),
        json!({"time": TIMES, "latlng": [[50.25, 10.5], [50.5, 10.625]]}),
    ] {
        for imported in import_both_ways(&document, None) {
            assert_eq!(imported.fixes(), FIXES[..2], "{document}");
        }
    }
}

#[test]
fn the_advice_for_cells_without_names_works() {
    let rows = json!([[10.5, 50.25, TIMES[0]], [10.625, 50.5, TIMES[1]]]);
    for document in [
        json!({"result": {"rows": rows}}),
        json!([{"vendor": 1, "path": LINE, "when": TIMES}]),
        rows,
    ] {
        let unnamed = || file("a.json", document.to_string());
        unnamed().fails_with("column_1, column_2");
        let named = unnamed()
            .with(|read| (read.lon, read.lat) = (Some("column_1".into()), Some("column_2".into())));
        assert_eq!(named.import().fixes(), FIXES[..2], "{document}");
    }
}

#[test]
fn stravas_streams_are_refused_for_what_they_are() {
    let stream = |name, data| json!({"type": name, "data": data, "series_type": "distance"});
    let streams = [stream("latlng", json!(LINE)), stream("time", json!([0, 60]))];
    for document in [json!(streams), json!({"latlng": streams[0], "time": streams[1]})] {
        for text in [format!("{document:#}"), format!("{document}\n")] {
            file("a.json", text).fails_with("holds Strava's streams");
        }
    }
}
