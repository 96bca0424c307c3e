//! Times that are split over columns, have their offset in another, or can be read in two ways.

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::columnar::{parquet, selected};
use crate::files::{Files, csv, file};

fn times(header: &str, cells: &[&str]) -> Files {
    let rows: String = cells.iter().map(|cell| format!("a,{cell},10.5,50.5\n")).collect();
    csv(format!("id,{header},lon,lat\n{rows}"))
}

fn in_berlin(files: Files) -> Files {
    files.with(|read| read.timezone = Some("Europe/Berlin".into()))
}

#[test]
fn a_date_and_an_hour_run_together_are_not_epoch_seconds() {
    let hours = || times("time", &["2021050406", "2021050412"]);
    let expected = ["2021-05-04T06:00:00Z", "2021-05-04T12:00:00Z"];
    let guessed = hours().import();
    assert_eq!(guessed.select("ts"), expected);
    guessed.says("if they are epoch seconds, pass time_format s");
    let told = |format: &str| hours().with(|read| read.time_format = Some(format.into())).import();
    assert_eq!(told("%Y%m%d%H").select("ts"), expected);
    assert!(told("s").select("ts")[0].starts_with("2034"));
    let typed = parquet(&selected("'a' AS id, 2021050406 AS time, 1.0 AS lon, 2.0 AS lat"));
    assert_eq!(file("a.parquet", typed).import().select("ts"), expected[..1]);
    // The second is no date, so both count seconds.
    assert!(
        times("time", &["2021050406", "2021050466"]).import().select("ts")[0].starts_with("2034")
    );
}

#[test]
fn epoch_numbers_in_unlikely_years_get_a_warning() {
    times("time", &["641811600"]).import().says("puts them in 1990, but they may count from");
    times("time", &["4905040630"]).import().says("puts them in 2125, but they may spell dates");
    let told = times("time", &["641811600"]).with(|read| read.time_format = Some("s".into()));
    for likely in [told, times("time", &["641811600", "1620118800"])] {
        assert!(!likely.import().report.to_string().contains("counting from 1970"));
    }
}

#[test]
fn a_short_year_that_may_be_first_gets_a_warning_or_a_question() {
    let dates = || times("dtg", &["22-11-09 11:22:28", "22-11-10 11:23:28"]);
    dates().import().says("may have it first; if so, pass time_format '%y-%m-%d %H:%M:%S'");
    let told = dates().with(|read| read.time_format = Some("%y-%m-%d %H:%M:%S".into())).import();
    assert_eq!(told.select("ts")[0], "2022-11-09T11:22:28Z");
    times("dtg", &["11-05-09 11:22"]).fails_with("'%y-%m-%d %H:%M' if the year is first");
    for settled in [["22-11-09 11:22", "23-11-09 11:22"], ["22-11-99 11:22", "22-11-99 11:23"]] {
        assert!(!times("dtg", &settled).import().report.to_string().contains("may have it first"));
    }
}

#[test]
fn a_column_of_offsets_is_obeyed() {
    let flight = times(
        "Lcl Date,Lcl Time,UTCOfst",
        &["2021-05-04,09:00:00,-07:00", "2021-05-04,11:00:00,-06:00"],
    );
    let flight = flight.import();
    assert_eq!(flight.select("ts"), ["2021-05-04T16:00:00Z", "2021-05-04T17:00:00Z"]);
    assert!(!flight.report.to_string().contains("UTCOfst`"));

    let doubtful = || times("time,utc_offset", &["2021-05-04 09:00,2"]);
    let applied = doubtful().import();
    assert_eq!(applied.select("ts"), ["2021-05-04T07:00:00Z"]);
    applied.says("if they are in UTC already");
    let told = doubtful().with(|read| read.timezone = Some("UTC".into()));
    for utc in [
        told,
        times("time,utc_offset", &["2021-05-04 09:00Z,2"]),
        times("time,utc_offset", &["1620118800,2"]),
        times("time_utc,utc_offset", &["2021-05-04 09:00,2"]),
        times("time,timezone", &["2021-05-04 09:00,Europe/Berlin"]),
        times("local_time,timezone", &["2021-05-04 11:00,Europe/Berlin"]),
    ] {
        assert_eq!(utc.import().select("ts"), ["2021-05-04T09:00:00Z"]);
    }
    times("time,tz_offset", &["2021-05-04 09:00,-120"]).import().says("no plain offset from UTC");
}

#[test]
fn times_that_are_split_over_columns_are_joined() {
    for (header, cells) in [
        ("year,month,day,hour,minute,second", "2021,5,4,6,30,0"),
        ("Year,Month,Day,Hour", "2021.0,May,04,6.5"),
        ("YY,MM,DD,hh,mm", "21,05,04,06,30"),
        ("year,month,day,hour", "2021,5,4,0630"),
        ("year,doy,hour,min", "2021,124,6,30"),
        ("year,month,day,time", "2021,5,4,06:30"),
    ] {
        let imported = times(header, &[cells]).import();
        assert_eq!(imported.select("*"), ["a 2021-05-04T06:30:00Z 10.5 50.5"], "{header}");
    }
    let bad =
        times("year,month,day,hour", &["2021,5,4,6", "2021,2,30,6", "2021,5,4,25", "2021,5,4,"]);
    assert_eq!(bad.import().report.fixes_kept, 1);
    // Parts beside a whole time are ordinary columns.
    let whole = times("time,year,month,day,hour", &["2021-05-04 06:30,2021,5,4,6"]);
    assert_eq!(whole.import().select("ts, hour"), ["2021-05-04T06:30:00Z 6"]);
    let typed = selected("'a' AS id, 2021 AS year, 5 AS month, 4 AS day, 1.0 AS lon, 2.0 AS lat");
    assert_eq!(file("a.parquet", parquet(&typed)).import().select("ts"), ["2021-05-04T00:00:00Z"]);
}

#[test]
fn parts_that_complete_whole_dates_stay_columns_too() {
    let imported = times("date,hour,minute", &["2021-05-04,6,30"]).import();
    assert_eq!(imported.select("*"), ["a 2021-05-04T06:30:00Z 10.5 50.5 6 30"]);
}

#[test]
fn dates_that_are_whole_times_are_not_joined_with_hours() {
    let pulse = times("date,hr", &["2021-05-04,120"]).import();
    assert_eq!(pulse.select("ts, hr"), ["2021-05-04T00:00:00Z 120"]);
    let from_midnight = times("date,hour", &["2021-05-04 00:00,2", "2021-05-04 01:30,"]).import();
    assert_eq!(from_midnight.select("ts"), ["2021-05-04T00:00:00Z", "2021-05-04T01:30:00Z"]);
    for (format, time) in [("%d/%m/%Y", "00"), ("%d/%m/%Y %H:%M:%S%.f", "06")] {
        let told = times("date,hour", &["04/05/2021,6"])
            .with(|read| read.time_format = Some(format.into()));
        assert_eq!(told.import().select("ts"), [format!("2021-05-04T{time}:00:00Z")]);
    }
}

#[test]
fn the_order_of_the_rows_settles_the_repeated_hour() {
    let imported = in_berlin(csv(include_bytes!("../inputs/repeated_hour.csv"))).import();
    let sql = "SELECT round(sum(metres) / 1000, 1) FROM legs(t)";
    let length = crate::support::run(&imported.session, sql).unwrap();
    assert_eq!(crate::support::lines(&length), ["222.6"]);
    assert!(!imported.report.to_string().contains("hour repeated"));
}

/// Objects report across the change of clocks, and each row carries its true time.
#[test]
fn the_repeated_hour_is_settled_in_any_orderly_file() {
    // 2024-10-27 01:00 UTC, when Berlin's clocks went from 03:00 to 02:00.
    const CHANGE: i64 = 1_729_990_800;
    let mut rng = StdRng::seed_from_u64(5);
    for (interval, objects) in [(1, 8), (70, 3), (1500, 2), (3600, 2)] {
        let mut rows = Vec::new();
        for object in 0..objects {
            let first = CHANGE - 7200 + rng.random_range(0..interval);
            rows.extend((first..CHANGE + 7200).step_by(interval as usize).map(|utc| (object, utc)));
        }
        let by_object = rows.clone();
        rows.sort_by_key(|&(_, utc)| utc);
        let newest_first = rows.iter().rev().copied().collect();
        for order in [by_object, rows, newest_first] {
            let lines = order.iter().map(|&(object, utc)| {
                let local = utc + if utc < CHANGE { 7200 } else { 3600 };
                let local = chrono::DateTime::from_timestamp(local, 0).unwrap().naive_utc();
                // A rejected row follows each good one.
                format!(
                    "{object},{local},{},50,{utc}\n,{local},0,0,0\n",
                    (utc - CHANGE) as f64 * 1e-5
                )
            });
            let text = format!("id,time,lon,lat,truth\n{}", lines.collect::<String>());
            let errors = in_berlin(csv(text)).import().select("to_unixtime(ts) - truth");
            assert_eq!(errors, vec!["0"; order.len()], "every {interval} s");
        }
    }
}

#[test]
fn a_repeated_hour_that_order_does_not_settle_keeps_its_warning() {
    let late_message = ["2024-10-27 02:10:00", "2024-10-27 02:20:05", "2024-10-27 02:20:00"];
    let imported = in_berlin(times("time", &late_message)).import();
    imported.says("3 local times fell in the hour repeated");
    assert_eq!(imported.select("ts")[2], "2024-10-27T00:20:05Z");
}

#[test]
fn an_exported_csv_has_times_of_one_width() {
    for (last, expected) in [
        ("00", ["00Z", "00Z"]),
        ("00.5", ["00.000Z", "00.500Z"]),
        ("00.0005", ["00.000000Z", "00.000500Z"]),
    ] {
        let imported =
            times("time", &["2021-05-04 09:00:00", &format!("2021-05-04 09:01:{last}")]).import();
        let text = String::from_utf8(imported.export("out.csv", None, false).unwrap()).unwrap();
        let [first, second] = expected;
        let rows = format!(
            "a,2021-05-04T09:00:{first},10.5,50.5\na,2021-05-04T09:01:{second},10.5,50.5\n"
        );
        assert_eq!(text, format!("id,ts,lon,lat\n{rows}"));
    }
}
