//! `ppq sql` opens files that are not tracks as plain tables.

use crate::cli::run;

const TRACK: &str = "id,time,lon,lat\n007,1620118800,0.5,0.5\n007,1620118860,0.5,0.501\n";

/// The answer to `sql` on a track and one other file, or else the error.
fn ask(name: &str, contents: impl AsRef<[u8]>, sql: &str) -> Result<String, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("fleet.csv"), TRACK).unwrap();
    std::fs::write(folder.path().join(name), contents).unwrap();
    let (succeeded, out, errors) =
        run(&folder, &["sql", "fleet.csv", name, "--format", "csv", "-c", sql], "");
    assert_eq!(succeeded, errors.contains(&format!("Opened {name} as a plain table")), "{errors}");
    if succeeded { Ok(out.lines().skip(1).collect::<Vec<_>>().join(";")) } else { Err(errors) }
}

fn ports(side: u32, crs: &str) -> String {
    let ring = format!("[[0,0],[{side},0],[{side},{side}],[0,{side}],[0,0]]");
    format!(
        r#"{{"type":"FeatureCollection",{crs}"features":[{{"type":"Feature","properties":{{"name":"Home",
        "opened":"2020-01-01"}},"geometry":{{"type":"Polygon","coordinates":[{ring}]}}}}]}}"#
    )
}

#[test]
fn zones_come_from_geojson_and_from_well_known_text() {
    let visits = "SELECT id, name FROM visits(fleet, ports)";
    let mercator = r#""crs":{"type":"name","properties":{"name":"EPSG:3857"}},"#;
    let wkt = "name;geometry\nHome;POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))\n".to_owned();
    for (name, text) in [
        ("ports.geojson", ports(1, "")),
        ("ports.json", ports(111_000, mercator)),
        ("ports.csv", wkt),
    ] {
        assert_eq!(ask(name, text, visits).unwrap(), "007,Home", "{name}");
    }
    let east_edge = "SELECT round(ST_XMax(geometry), 3) FROM ports";
    assert_eq!(ask("ports.json", ports(111_000, mercator), east_edge).unwrap(), "0.997");
}

#[test]
fn look_ups_keep_their_codes_and_get_types() {
    let join = "SELECT DISTINCT name, length + 1 FROM fleet JOIN names USING (id)";
    for (name, text) in [
        ("names.csv", "id,name,length\n007,\"Aurora; II\",41\n7,Other,NA\n"),
        ("names.json", r#"[{"id":"007","name":"Aurora; II","length":41},{"id":"7"}]"#),
    ] {
        assert_eq!(ask(name, text, join).unwrap(), "\"Aurora; II\",42", "{name}");
    }
    let lines = include_bytes!("../inputs/linestring.parquet");
    let points = "SELECT ST_NPoints(geometry) FROM routes";
    assert_eq!(ask("routes.parquet", lines, points).unwrap(), "2");
}

#[test]
fn a_file_that_is_neither_gives_both_reasons() {
    let error = ask("names.csv", "id,name\n1,a\n2,b,c\n", "SELECT 1").unwrap_err();
    assert!(error.contains("no longitude") && error.contains("line 3 has more cells"), "{error}");
    // Tracks with a fault are no plain table.
    let swapped = ask("cabs.csv", "id,time,lon,lat\na,1620118800,37.7,-122.4\n", "SELECT 1");
    assert!(swapped.unwrap_err().contains("may be swapped"));
}

#[test]
fn what_was_converted_guessed_or_left_out_is_said() {
    let british = ports(1000, r#""crs":{"type":"name","properties":{"name":"EPSG:27700"}},"#);
    let damaged = "<kml><Placemark><name>a</name><Point><coordinates>x</coordinates></Point></Placemark></kml>";
    for (name, contents, words) in [
        ("a.json", british.as_bytes(), "positions: converted to WGS 84 degrees from EPSG:27700"),
        ("a.json", british.as_bytes(), "warning: the datum of EPSG:27700 was shifted"),
        ("a.kml", damaged.as_bytes(), "warning: a.kml: has coordinates that cannot be read"),
        ("a.json", br#"{"ships":[{"n":1},{"n":2}],"tags":[1]}"#, "were left out: tags"),
        ("a.csv", b"id,name\n1,K\xf8benhavn\n", "warning: a.csv: not UTF-8"),
    ] {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(name), contents).unwrap();
        let (succeeded, _, errors) = run(&folder, &["sql", name, "-c", "SELECT 1"], "");
        let remarks = errors.split_once("as a plain table").unwrap_or_default().1;
        assert!(succeeded && remarks.contains(words), "{errors}");
    }
}

#[test]
fn each_feature_is_converted_from_its_own_system() {
    let features = [ports(1, ""), ports(111_000, r#""crs":"EPSG:3857","#)].concat();
    let east_edges = "SELECT round(ST_XMax(geometry), 3) FROM ports ORDER BY 1";
    assert_eq!(ask("ports.json", features, east_edges).unwrap(), "0.997;1.0");
}
