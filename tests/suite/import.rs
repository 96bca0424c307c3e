//! What an import makes of ids, times, positions and other columns.

use ppq_trajectory::ReadOptions;

use crate::files::{CSV, FIXES, Files, csv, file};

fn times(times: &[&str]) -> Files {
    let rows: String = times.iter().map(|time| format!("a,{time},10.5,50.5\n")).collect();
    csv(format!("id,time,lon,lat\n{rows}"))
}

fn places(places: &[&str]) -> Files {
    let rows = places.iter().zip(1_621_933_200..).map(|(at, time)| format!("a,{time},{at}\n"));
    csv(format!("id,time,lon,lat\n{}", rows.collect::<String>()))
}

fn ids(ids: impl IntoIterator<Item = impl std::fmt::Display>) -> Files {
    let rows: String = ids.into_iter().map(|id| format!("{id},1621933200,10.5,50.5\n")).collect();
    csv(format!("id,time,lon,lat\n{rows}"))
}

#[test]
fn ids_stay_text() {
    let imported = ids(["00417", "417", "417.0", "4e12"]).import();
    assert_eq!(imported.select("id"), ["00417", "417", "417.0", "4e12"]);
    assert_eq!(imported.store.info().unwrap().objects, 4);
    assert_eq!(imported.report.warnings, [""; 0]);
}

#[test]
fn ids_that_may_not_name_objects_get_a_warning() {
    ids(1..30).import().says("nearly every object has one fix");
    let birds = CSV.replace("id,", "Bird name,");
    csv(&birds).import().says("the rows move like objects under `Bird name`");
    let one_after_another = birds.replace("b,2021-05-25", "b,2021-06-25");
    csv(one_after_another).import().says("if `Bird name` tells objects apart");
    ids(["3.56938E+14"]).import().says("rounded ids such as 3.56938E+14");
}

#[test]
fn fractions_and_offsets_are_kept() {
    assert_eq!(
        times(&["2021-05-04 10:15:00", "2021-05-04 10:15:00.25"]).import().select("ts"),
        ["2021-05-04T10:15:00Z", "2021-05-04T10:15:00.250Z"]
    );
    let imported = times(&["2021-05-04T09:00:00-07:00"]).import();
    assert_eq!(imported.select("ts"), ["2021-05-04T16:00:00Z"]);
    imported.says("by their own offsets");
}

#[test]
fn an_offset_in_the_header_holds_unless_a_zone_is_given() {
    let file = || csv("Time (UTC+8),lon,lat\n2021-05-04 17:00,1,2\n");
    assert_eq!(file().import().select("ts"), ["2021-05-04T09:00:00Z"]);
    let days = csv("Time (UTC+3),lon,lat\n44320.5,1,2\n")
        .with(|read| read.time_format = Some("excel".into()));
    assert_eq!(days.import().select("ts"), ["2021-05-04T09:00:00Z"]);
    let told = file().with(|read| read.timezone = Some("UTC".into()));
    assert_eq!(told.import().select("ts"), ["2021-05-04T17:00:00Z"]);
}

#[test]
fn times_of_day_may_be_numbers_or_missing() {
    let imported = csv("date,time,lon,lat\n20210504,1500,1,2\n20210504,93000,1,2\n").import();
    assert_eq!(imported.select("ts"), ["2021-05-04T00:15:00Z", "2021-05-04T09:30:00Z"]);
    csv("date,lon,lat\n2021-05-04,1,2\n").import().says("1 date had no time of day");
}

#[test]
fn nine_digits_are_read_to_the_microsecond() {
    let imported = times(&["2021-05-04T09:00:00.123456789Z"]).import();
    assert_eq!(imported.select("ts"), ["2021-05-04T09:00:00.123456Z"]);
    imported.says("1 time had digits below a microsecond");
}

#[test]
fn skipped_and_repeated_times_take_the_offset_from_before_the_change() {
    let local = ["2021-03-28 02:30", "2021-05-04 09:00", "2021-10-31 02:30", "2021-10-31 02:45"];
    let imported = times(&local).with(|read| read.timezone = Some("Europe/Berlin".into())).import();
    let utc = ["2021-03-28T01:30", "2021-05-04T07:00", "2021-10-31T00:30", "2021-10-31T00:45"];
    assert_eq!(imported.select("ts"), utc.map(|time| format!("{time}:00Z")));
    imported.says("in Europe/Berlin");
    imported.says("1 local time fell in the hour skipped");
    imported.says("2 local times fell in the hour repeated");
}

#[test]
fn the_order_of_day_and_month_is_proved_or_asked_for() {
    let doubtful = "04/05/2021 09:00";
    times(&[doubtful]).fails_with("time_format '%d/%m/%Y %H:%M' or '%m/%d/%Y %H:%M'");
    let told = times(&[doubtful]).with(|read| read.time_format = Some("%m/%d/%Y %H:%M".into()));
    assert_eq!(told.import().select("ts"), ["2021-04-05T09:00:00Z"]);
    assert_eq!(times(&[doubtful, "05/25/2021"]).import().select("ts")[0], "2021-04-05T09:00:00Z");
    times(&[doubtful, "25/05/2021", "05/25/2021"]).fails_with("time_format");
    let other = "id,time,lon,lat\nb,25/05/2021 09:00,10.5,50.5\n";
    let imported = times(&[doubtful]).and("b.csv", other).import();
    assert_eq!(imported.select("ts"), ["2021-05-04T09:00:00Z", "2021-05-25T09:00:00Z"]);
}

#[test]
fn the_last_row_of_a_long_file_settles_its_dates_and_types() {
    let row = format!("a,04/05/2021 09:00,10.5,50.5,7,7,{}\n", "x".repeat(1000));
    let last = "b,25/05/2021 09:00,10.5,50.5,n/a,7.5,x\nb,25/05/2021 09:00,10.5,,1,1,x\n";
    let imported =
        csv(format!("id,time,lon,lat,code,speed,pad\n{}{last}", row.repeat(3000))).import();
    let mut rows = imported.select("ts, code, speed");
    assert_eq!(rows.len(), 3001);
    rows.dedup();
    assert_eq!(rows, ["2021-05-04T09:00:00Z 7 7.0", "2021-05-25T09:00:00Z n/a 7.5"]);
    let rejects = std::fs::read_to_string(imported.report.rejects_path.unwrap()).unwrap();
    assert!(rejects.contains("a.csv,3003,no position,"), "{rejects}");
}

#[test]
fn epoch_numbers_of_any_unit_are_the_same_instants() {
    let whole = ["1620118800", "1620118800000", "1620118800000000", "1620118800000000000"];
    assert_eq!(times(&whole).import().select("ts"), ["2021-05-04T09:00:00Z"; 4]);
    let fine =
        ["1620118800.00025", "1620118800000.25", "1620118800000250.0", "1620118800000250000"];
    assert_eq!(times(&fine).import().select("ts"), ["2021-05-04T09:00:00.000250Z"; 4]);
}

#[test]
fn other_numbers_need_their_format() {
    for (number, format, time) in
        [("90", "s", "1970-01-01T00:01:30Z"), ("44320.375", "excel", "2021-05-04T09:00:00Z")]
    {
        times(&[number]).fails_with("time_format");
        let imported =
            times(&[number]).with(|read| read.time_format = Some(format.into())).import();
        assert_eq!(imported.select("ts"), [time]);
    }
    times(&["1.62012E+12"]).fails_with("rounded by a spreadsheet");
}

#[test]
fn invalid_rows_are_counted_and_listed() {
    let rows = ["1,2", "181,91", "10.5,400", "NaN,50.5", "10.5,", "east,2", "1,2,3", "0,0"];
    let imported = places(&rows).import();
    assert_eq!(imported.select("lon, lat"), ["1.0 2.0", "0.0 0.0"]);
    imported.says("Read 8 fixes from 1 file: 2 kept, 6 rejected");
    imported.says("no position (3), unreadable position (1), latitude out of range (1)");
    imported.says("1 position at (0, 0)");
    let rejects = std::fs::read_to_string(imported.path("t.rejects.csv")).unwrap();
    let listed: Vec<_> = rejects.lines().filter_map(|line| line.split("a.csv,").nth(1)).collect();
    let expected = [
        "3,no position,\"a,1621933201,181,91\"",
        "4,latitude out of range,\"a,1621933202,10.5,400\"",
        "5,no position,\"a,1621933203,NaN,50.5\"",
        "6,no position,\"a,1621933204,10.5,\"",
        "7,unreadable position,\"a,1621933205,east,2\"",
        "8,malformed row,\"a,1621933206,1,2,3\"",
    ];
    assert_eq!(listed, expected);
    places(&rows).with(|read| read.strict = true).fails_with("line 3");
}

#[test]
fn longitudes_to_360_need_wrap_lon() {
    places(&["237.5,37.5"]).fails_with("pass wrap_lon");
    let some = ["10.5,37.5", "180,37.5", "237.5,37.5"];
    places(&some).import().says("pass wrap_lon");
    let wrapped = places(&some).with(|read| read.wrap_lon = true).import();
    assert_eq!(wrapped.select("lon"), ["10.5", "180.0", "-122.5"]);
}

#[test]
fn swapped_and_projected_columns_are_named() {
    places(&["37.5,-122.5", "37.6,-122.4", "0,0"]).fails_with("swapped");
    places(&["0,91", "0,91", "1,2"]).import().says("no position (2)");
    places(&["446318.6,4636025.9"]).fails_with("keep metres with `planar`");
}

#[test]
fn files_without_rows_are_passed_over() {
    let imported = csv(CSV).and("empty.csv", "").and("header.csv", "id,time,lon,lat\r\n").import();
    assert_eq!(imported.fixes(), FIXES);
    imported.says("empty.csv, ");
    imported.says("header.csv: has no rows");
    csv("").and("header.csv", "id,time,lon,lat\n").fails_with("has no rows");
}

#[test]
fn extra_columns_take_the_narrowest_type_that_keeps_them() {
    let imported = csv("id,time,lon,lat,n,f,b,zip,big,none\n\
         a,1621933200,1,2,1,1,true,01234,9007199254740993,\n\
         a,1621933201,1,2,NA,2.5,FALSE,12345,0.5,\n")
    .import();
    let names = ["n", "f", "b", "zip", "big", "none"];
    let types = imported.select(&names.map(|name| format!("arrow_typeof({name})")).join(", "));
    assert_eq!(types[0], "Int64 Float64 Boolean Utf8 Utf8 Utf8");
    let rows = ["1 1.0 true 01234 9007199254740993 ", " 2.5 false 12345 0.5 "];
    assert_eq!(imported.select(&names.join(", ")), rows);
}

#[test]
fn files_with_other_columns_make_one_table() {
    let imported = csv("id,time,lon,lat,speed\na,1621933200,1,2,3\n")
        .and("b.csv", "Latitude;Longitude;Timestamp;Speed;note\n2;1;1621933200;3.5;hi\n")
        .import();
    assert_eq!(
        imported.select("id, lon, lat, speed, note"),
        ["a 1.0 2.0 3.0 ", "b 1.0 2.0 3.5 hi"]
    );
}

#[test]
fn an_append_takes_the_stores_types_and_never_replaces_earlier_rejects() {
    let imported = csv("id,time,lon,lat,code,speed\na,1621933200,1,2,x,0.5\na,,1,2,x,1\n").import();
    let later = imported.path("later.csv");
    std::fs::write(&later, "id,time,lon,lat,CODE,speed\na,1621933201,1,2,7,3\na,,1,2,8,1\n")
        .unwrap();
    let report = imported.store.import(&[later], &ReadOptions::default()).unwrap();
    assert_eq!(imported.select("code, speed"), ["x 0.5", "7 3.0"]);
    assert_eq!(report.rejects_path, Some(imported.path("t.rejects-2.csv")));
}

#[test]
fn a_url_is_refused_with_its_cure() {
    let imported = csv(CSV).import();
    for (url, cure) in [
        ("gs://bucket/*.csv", "not gs:// URLs; download"),
        ("https://me:secret@fleet.invalid/a.csv?day=1", "not https:// URLs; download"),
        ("file:///a.csv", "without file://"),
    ] {
        let message =
            imported.store.import(&[url], &ReadOptions::default()).unwrap_err().to_string();
        assert!(message.contains(cure) && !message.contains("secret"), "{message}");
    }
}

#[test]
fn stores_are_skipped_but_not_other_folders_with_manifests() {
    let imported = file("ship/a.csv", CSV).and("ship/manifests/cargo.json", "").import();
    assert_eq!(imported.fixes(), FIXES);
    let import = |input| imported.store.import(&[imported.path(input)], &ReadOptions::default());
    assert!(import("t.ppq").unwrap_err().to_string().contains("is a store"));
    for input in ["", "**/*"] {
        let report = import(input).unwrap();
        assert_eq!((report.files_read, report.passed_over.len()), (1, 1), "{report}");
    }
}
