//! GPX's segments and links, KML, TCX, FIT, NMEA and OwnTracks.

use crate::files::{FIXES, file, zip};

#[test]
fn gpx_segments_are_told_apart() {
    let point = |lon, second| {
        format!(r#"<trkpt lat="50" lon="{lon}"><time>2024-05-06T10:00:{second}Z</time></trkpt>"#)
    };
    let first = point(5.0, 10) + &point(5.0, 20);
    let second = point(5.05, 30);
    let two = format!("<gpx><trk><trkseg>{first}</trkseg><trkseg>{second}</trkseg></trk></gpx>");
    assert_eq!(file("a.gpx", two).import().select("lon, segment"), ["5.0 1", "5.0 1", "5.05 2"]);
    let one = format!("<gpx><trk><trkseg>{first}</trkseg></trk></gpx>");
    assert_eq!(file("a.gpx", one).import().select("*")[0], "a 2024-05-06T10:00:10Z 5.0 50.0");
}

#[test]
fn a_gpx_links_type_is_not_its_points() {
    let gpx = r#"<gpx xmlns:e="urn:e"><trk><trkseg>
<trkpt lat="50.25" lon="10.5"><time>2021-05-04T09:00:00Z</time>
<link href="p.jpg"><text>photo</text><type>image/jpeg</type></link><type>walk</type>
<extensions><e:gps hdop="1.5" sats="7" id="x"/></extensions></trkpt>
<trkpt lat="50.26" lon="10.6"><time>2021-05-04T09:00:10Z</time><type>walk</type></trkpt>
</trkseg></trk></gpx>"#;
    assert_eq!(
        file("a.gpx", gpx).import().select("id, type, link_type, link_href, gps_hdop, gps_sats"),
        ["a walk image/jpeg p.jpg 1.5 7", "a walk    "]
    );
}

const KML_TRACKS: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<kml xmlns="http://www.opengis.net/kml/2.2" xmlns:gx="http://www.google.com/kml/ext/2.2"><Document>
<Placemark><name>Start</name><TimeStamp><when>2021-05-25T09:00:00Z</when></TimeStamp>
  <Point><coordinates>10.5,50.25</coordinates></Point></Placemark>
<Placemark><name>a</name><gx:MultiTrack>
  <gx:Track><when>2021-05-25T09:00:00Z</when><gx:coord>10.5 50.25 7.5</gx:coord>
    <ExtendedData><SchemaData><gx:SimpleArrayData name="heart_rate">
      <gx:value>91</gx:value></gx:SimpleArrayData></SchemaData></ExtendedData></gx:Track>
  <gx:Track><when>2021-05-25T11:01:00+02:00</when><when>2021-05-25T09:02:00Z</when>
    <gx:coord>10.625 50.5 8</gx:coord><gx:coord/></gx:Track>
</gx:MultiTrack></Placemark>
<Placemark><name>b</name><ExtendedData><Data name="crew"><value>3</value></Data></ExtendedData>
  <gx:Track><when>2021-05-25T09:00:00Z</when><gx:coord>-70.5 -33.25</gx:coord></gx:Track></Placemark>
</Document></kml>"#;

#[test]
fn kml_tracks_keep_their_data() {
    let imported = file("a.kml", KML_TRACKS).with(|read| read.id = Some("track".into())).import();
    assert_eq!(imported.fixes(), FIXES);
    assert_eq!(
        imported.select("ele, segment, heart_rate, crew"),
        ["7.5 1 91 ", "8.0 2  ", " 3  3"]
    );
    imported.says("no position (1)");
    imported.says("has 1 point beside its tracks, which was left out");
}

#[test]
fn timed_placemarks_are_fixes() {
    let placemark = |device, time: &str, position| {
        format!(
            "<Placemark>{time}<ExtendedData><SchemaData><SimpleData name='device_id'>{device}\
             </SimpleData></SchemaData></ExtendedData>\
             <Point><coordinates>{position}</coordinates></Point></Placemark>"
        )
    };
    let stamp = "<TimeStamp><when>2021-05-25T09:00:00Z</when></TimeStamp>";
    let span = "<TimeSpan><begin>2021-05-25T09:01:00Z</begin></TimeSpan>";
    let placemarks = [
        placemark("a", stamp, "10.5,50.25,0"),
        placemark("a", span, "\n 10.625, 50.5 "),
        placemark("b", stamp, "-70.5,-33.25"),
        placemark("b", "", "1,2"),
    ];
    let imported = file("a.kml", format!("<kml>{}</kml>", placemarks.concat())).import();
    assert_eq!(imported.fixes(), FIXES);
    imported.says("no time (1)");
}

#[test]
fn a_kmz_file_is_named_for_itself_and_its_icons_are_no_inputs() {
    let one_track =
        KML_TRACKS.replace("<name>b</name>", "<name>a</name>").replace("-70.5 -33.25", "");
    let kmz = zip(&[("doc.kml", one_track.as_bytes()), ("files/icon.png", b"\x89PNG\0")]);
    for imported in
        [file("a.kmz", &kmz).import(), file("all.zip", zip(&[("a.kmz", &kmz)])).import()]
    {
        assert_eq!(imported.fixes(), FIXES[..2]);
        assert_eq!(imported.report.passed_over, []);
    }
}

#[test]
fn a_drawn_kml_line_is_named() {
    let kml = "<kml><Placemark><LineString><coordinates>1,2 3,4</coordinates></LineString>\
               </Placemark></kml>";
    file("a.kml", kml).fails_with("a.kml: has no times on its points, as in a drawn route");
}

const TCX: &str = r#"<?xml version="1.0"?>
<TrainingCenterDatabase xmlns:x="urn:x"><Activities><Activity Sport="Biking"><Id>ride</Id>
<Lap><DistanceMeters>900</DistanceMeters><Track>
<Trackpoint><Time>2021-05-25T08:59:59Z</Time><HeartRateBpm><Value>90</Value></HeartRateBpm></Trackpoint>
<Trackpoint><Time>2021-05-25T09:00:00Z</Time><Position><LatitudeDegrees>50.25</LatitudeDegrees>
<LongitudeDegrees>10.5</LongitudeDegrees></Position><AltitudeMeters>7.5</AltitudeMeters>
<HeartRateBpm><Value>91</Value></HeartRateBpm></Trackpoint></Track></Lap>
<Lap><Track><Trackpoint><Time>2021-05-25T09:01:00Z</Time><Position><LatitudeDegrees>50.5</LatitudeDegrees>
<LongitudeDegrees>10.625</LongitudeDegrees></Position>
<Extensions><x:TPX><x:Watts>200</x:Watts></x:TPX></Extensions></Trackpoint></Track></Lap>
</Activity></Activities></TrainingCenterDatabase>"#;

#[test]
fn tcx_points_keep_their_sensors() {
    // Strava's exports have spaces before the declaration.
    let imported = file("a.tcx", format!("      {TCX}")).import();
    assert_eq!(imported.fixes(), FIXES[..2]);
    let rows = ["Biking 7.5 91  1", "Biking   200 2"];
    assert_eq!(imported.select("sport, ele, heart_rate, power, segment"), rows);
    imported.says("no position (1)");
    let indoors = TCX.replace("itudeDegrees", "").replace("<Lat>50.25</Lat>", "");
    file("a.tcx", indoors).fails_with("has no positions");
}

/// A FIT file whose records have a time, a latitude, a longitude, an altitude and a heart rate.
/// Any `other_messages` come first.
fn fit(other_messages: &[u8], records: &[(u32, i32, i32, u16, u8)]) -> Vec<u8> {
    let definition =
        [0x40, 0, 0, 20, 0, 5, 253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85, 2, 2, 0x84, 3, 1, 2];
    let mut data = [other_messages, &definition].concat();
    for &(time, lat, lon, altitude, heart_rate) in records {
        data.push(0);
        data.extend([time.to_le_bytes(), lat.to_le_bytes(), lon.to_le_bytes()].concat());
        data.extend(altitude.to_le_bytes());
        data.push(heart_rate);
    }
    // The header has room for a checksum of its own, and leaves it zero, as many devices do.
    let size = (data.len() as u32).to_le_bytes();
    let mut bytes = [&[14, 0x10, 0, 0], &size, b".FIT", &[0, 0][..], &data].concat();
    let checksum = bytes.iter().fold(0u16, |sum, &byte| {
        (0..8).fold(sum ^ u16::from(byte), |sum, _| (sum >> 1) ^ ((sum & 1) * 0xa001))
    });
    bytes.extend(checksum.to_le_bytes());
    bytes
}

/// 2021-05-25 at 09:00, in seconds since the end of 1989.
const FIT_TIME: u32 = 990_867_600;

#[test]
fn fit_records_are_scaled_and_lack_what_is_marked_missing() {
    let bytes = fit(
        &[],
        &[
            (FIT_TIME, 1 << 29, -(1 << 30), 2561, 91),
            (FIT_TIME + 1, i32::MAX, i32::MAX, 2561, 92),
            (FIT_TIME + 2, 1 << 28, 1 << 27, u16::MAX, u8::MAX),
        ],
    );
    let imported = file("a.fit", &bytes).import();
    let rows = ["a 2021-05-25T09:00:00Z -90.0 45.0 12.2 91", "a 2021-05-25T09:00:02Z 11.25 22.5  "];
    assert_eq!(imported.select("id, ts, lon, lat, ele, heart_rate"), rows);
    imported.says("no position (1)");
    assert_eq!(imported.report.warnings, [""; 0]);

    let cut = file("a.fit", &bytes[..bytes.len() - 5]).import();
    assert_eq!(cut.select("lon"), ["-90.0"]);
    cut.says("is damaged or cut short");
    let mut changed = bytes.clone();
    changed[40] ^= 1;
    file("a.fit", changed).import().says("has a wrong checksum");
}

#[test]
fn fit_times_since_switching_on_need_the_clock() {
    let records = [(90, 1, 1, 0, 0)];
    file("a.fit", fit(&[], &records)).fails_with("since its device was switched on");
    let definition = [0x40, 0, 0, 162, 0, 2, 253, 4, 0x86, 1, 4, 0x86];
    let clock = [&definition[..], &[0], &FIT_TIME.to_le_bytes(), &30u32.to_le_bytes()].concat();
    assert_eq!(
        file("a.fit", fit(&clock, &records)).import().select("ts"),
        ["2021-05-25T09:01:00Z"]
    );
}

/// Sentences with their checksums.
fn nmea(bodies: &[&str]) -> String {
    let sentence =
        |body: &&str| format!("${body}*{:02X}\r\n", body.bytes().fold(0, |sum, byte| sum ^ byte));
    bodies.iter().map(sentence).collect()
}

#[test]
fn an_nmea_log_needs_no_flags() {
    let log = "$GPRMC,090000.000,A,5015.000,N,01030.000,E,0.0,0.0,040521,,,A*66\n\
               $GPRMC,090001.000,A,5015.006,N,01030.006,E,0.0,0.0,040521,,,A*67\n";
    let fixes = ["log 2021-05-04T09:00:00Z 10.5 50.25", "log 2021-05-04T09:00:01Z 10.5001 50.2501"];
    assert_eq!(file("log.nmea", log).import().fixes(), fixes);
}

#[test]
fn the_sentences_of_one_instant_make_one_fix() {
    let log = nmea(&[
        "GPRMC,235958,V,3315.000,S,07030.000,W,,,311221,,,N",
        "GNGGA,235959.50,3315.000,S,07030.000,W,1,07,1.1,269.9,M,-31.4,M,,",
        "GPGSV,1,1,00",
        "GNRMC,235959.50,A,3315.000,S,07030.000,W,2.5,084.4,311221,,,A",
        "GNGLL,3315.000,S,07030.000,W,235959.50,A,A",
        "SDDPT,7.5,0",
        "GNGGA,000000.50,3330.000,S,07030.000,W,2,08,1.0,270.0,M,-31.4,M,,",
        "GNGGA,000001.50,3345.000,S,07030.000,W,2,08,1.0,270.0,M,-31.4,M,,",
    ]);
    let imported = file("a.log", log.replace("3345", "3346")).import();
    assert_eq!(
        imported.select("ts, lon, lat, ele, satellites, speed_knots, course"),
        [
            "2021-12-31T23:59:59.500Z -70.5 -33.25 269.9 7 2.5 84.4",
            "2022-01-01T00:00:00.500Z -70.5 -33.5 270.0 8  ",
        ]
    );
    imported.says("malformed row (1), no position (1)");
    imported.says("has other sentences (DPT), which were left out");
}

#[test]
fn nmea_without_dates_is_told_the_cure() {
    let log = nmea(&["GPGGA,090000,5015.000,N,01030.000,E,1,07,1.1,269.9,M,,M,,"]);
    file("a.nmea", log).fails_with("has no fix with a date");
}

#[test]
fn a_column_of_sentences_leaves_a_table_a_table() {
    let sentence = nmea(&["GPRMC,120000,A,0100.000,N,00200.000,E,,,010122,,"]);
    let table = format!("id;time;lon;lat;raw\na;2021-05-25 09:00;10.5;50.25;{sentence}");
    assert_eq!(file("a.csv", table).import().fixes(), FIXES[..1]);
}

#[cfg(all(unix, feature = "cli"))]
#[test]
fn a_receiver_on_an_open_pipe_is_stored_once_it_has_a_fix() {
    use std::io::Write;
    use std::process::{Command, Stdio};
    use std::time::Duration;

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.ppq");
    let mut command = Command::new(env!("CARGO_BIN_EXE_ppq"));
    command.arg("import").arg(&path).args(["-", "--commit-every", "1s"]);
    let mut import = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut pipe = import.stdin.take().unwrap();
    let mut send = |text: String| pipe.write_all(text.as_bytes()).unwrap();
    send("5,123,,,*4A\r\n".to_owned() + &nmea(&["GPRMC,085958,V,,,,,,,040521,,,N"]));
    std::thread::sleep(Duration::from_millis(1500));
    for count in 1..=2 {
        send(nmea(&[&format!("GPRMC,09000{count},A,5015.000,N,01030.000,E,,,040521,,,A")]));
        while ppq_trajectory::Store::open(&path)
            .and_then(|store| store.info())
            .map_or(0, |info| info.fixes)
            < count
        {
            assert_eq!(import.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(50));
        }
    }
    drop(pipe);
    assert!(import.wait().unwrap().success());
}

#[test]
fn owntracks_gives_its_locations_alone() {
    let line = |kind, time, position| {
        format!(
            "2021-05-25T09:00:00Z\t*     \t{{\"_type\":\"{kind}\",\"tid\":\"a\",\"tst\":{time},{position}}}\n"
        )
    };
    let lines = [
        line("location", 1621933200, r#""lat":50.25,"lon":10.5"#),
        line("waypoint", 1621933230, r#""lat":1,"lon":2"#),
        line("location", 1621933260, r#""lat":50.5,"lon":10.625"#),
    ];
    assert_eq!(file("2021-05.rec", lines.concat()).import().fixes(), FIXES[..2]);
}

#[test]
fn a_long_text_in_gpx_is_read_under_the_default_memory_limit() {
    let point = "<trkpt lon='10.5' lat='50.25'><time>2021-05-25T09:00:00Z</time></trkpt>";
    let description = "a".repeat(33 << 20);
    let gpx = format!(
        "<gpx><metadata><desc>{description}</desc></metadata><trk><trkseg>{point}</trkseg></trk></gpx>"
    );
    assert_eq!(file("a.gpx", gpx).import().fixes(), FIXES[..1]);
}

#[test]
fn xml_is_held_to_its_limits() {
    let long_text = format!("<kml><a>{}", "a".repeat(33 << 20));
    file("a.kml", long_text)
        .memory_limit(512)
        .fails_with("a tag or a text over the limit of 32 MiB");
    let many_tracks = format!("<kml><Placemark>{}", "<Track/>".repeat(300_000));
    file("a.kml", many_tracks).memory_limit(512).fails_with("over the limit of 128 MiB");
    file("a.kml", format!("<kml><{}/></kml>", "a".repeat(2000)))
        .fails_with("a name over the limit");
}
