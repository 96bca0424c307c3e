//! The guessed id and time are checked against the way in which the rows move.

use ppq_trajectory::ReadOptions;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::columnar::{parquet, selected};
use crate::files::{Files, Imported, csv, file};

const START: u32 = 1_620_118_800;

fn rows(header: &str, count: u32, row: impl FnMut(u32) -> String) -> Files {
    csv(format!("{header}\n{}\n", (0..count).map(row).collect::<Vec<_>>().join("\n")))
}

/// The warnings that are about a guess, which all say how some column moves the rows.
fn doubts(imported: &Imported) -> Vec<&String> {
    let is_doubt = |it: &&String| it.starts_with("with ") || it.starts_with("read as degrees");
    imported.report.warnings.iter().filter(is_doubt).collect()
}

#[test]
fn an_id_that_numbers_rows_is_noticed_with_or_without_gaps() {
    let numbered = || {
        rows("X;Y;id;trajectory_id;t", 30, |n| {
            format!("{};50.25;{};{};{}", 10.0 + f64::from(n) * 1e-2, n * n, n / 15, START + n)
        })
    };
    numbered().import().says("one fix; the rows move like objects under `trajectory_id`");
    let told = numbered().with(|read| read.id = Some("trajectory_id".into())).import();
    assert_eq!((told.store.info().unwrap().objects, doubts(&told).len()), (2, 0));
}

#[test]
fn a_log_of_one_object_with_numbered_rows_can_be_given_no_id() {
    let log = || rows("id,time,lon,lat", 30, |n| format!("{n},{},10.{n:04},50", START + n));
    log().import().says("together they move like one object, which `id` _ makes them");
    let told = log().with(|read| read.id = Some("_".into())).import();
    assert_eq!(told.select("id, id_2")[29], "a 29");
    assert_eq!(doubts(&told).len(), 0);
}

#[test]
fn an_object_in_two_oceans_is_noticed() {
    let kinds = "band,gmt,lon,lat,device,tag_ID\n\
        101,2021-05-04 09:00:00,150.5,-50.25,gls,1\n102,2021-05-04 09:00:00,20.5,-40.25,gls,2\n\
        101,2021-05-04 21:00:00,150.6,-50.26,gls,1\n102,2021-05-04 21:00:00,20.6,-40.26,gls,2\n";
    csv(kinds).import().says("the rows move like objects under `tag_ID` or `band`");
    let floats = "platform_number,time,latitude,longitude,pres\n,UTC,degrees_north,degrees_east,decibar\n\
        1900001,2021-05-04T09:00:00Z,10.5,-20.25,5.0\n1900001,2021-05-14T09:00:00Z,10.6,-20.5,5.0\n\
        1900002,2021-05-04T10:00:00Z,-40.5,60.25,5.0\n";
    let imported = csv(floats).import();
    imported.says("the rows move like objects under `platform_number`, so");
    assert_eq!(imported.report.to_string().matches("`platform_number`").count(), 1);
}

#[test]
fn slow_animals_that_alternate_are_noticed() {
    let herd = rows("sex,time,lon,lat,beast", 40, |n| {
        format!("f,{},{},50,{}", START + n * 20_000, f64::from(n % 2) + f64::from(n) * 1e-3, n % 2)
    });
    herd.import().says("the rows move like objects under `beast`, so");
}

#[test]
fn a_second_object_far_down_a_long_file_is_noticed() {
    let one_after_another = rows("time,lon,lat,boat", 60_000, |n| {
        let [boat, second] = [n / 30_000, n % 30_000];
        format!(
            "{},{},50,{boat}",
            START + second * 7 + boat,
            f64::from(boat) + f64::from(second) * 1e-6
        )
    });
    one_after_another.import().says("under `boat`");
}

#[test]
fn objects_that_no_column_tells_apart_are_noticed() {
    let merged = rows("time,lon,lat", 40, |n| format!("{},{},50", START + n, n % 2));
    merged.import().says("leaps between tracks; if a column tells the objects apart");
}

#[test]
fn a_time_that_all_fixes_share_is_noticed() {
    let drone = "CUSTOM.updateTime,OSD.latitude,OSD.longitude,DETAILS.timestamp\n\
        2021/05/04 09:00:00.700,50.25,10.5,2021/05/04 09:00:00.300\n\
        2021/05/04 09:01:00.700,50.26,10.6,2021/05/04 09:00:00.300\n\
        2021/05/04 09:02:00.700,50.27,10.7,2021/05/04 09:00:00.300\n";
    csv(drone).import().says("they follow one another under `CUSTOM.updateTime`");
    let frozen = rows("id,time,lon,lat", 20, |n| format!("a,{START},10.{n:05},50"));
    frozen.import().says("all fixes share one instant");
}

#[test]
fn small_metres_do_not_pass_as_degrees() {
    let walker = |header| rows(header, 20, |n| format!("a,{},{n}.5,3", START + n));
    walker("id,t,x,y").import().says("faster than a satellite; if they are metres");
    walker("id,t,x [m],y [m]").fails_with("`x [m]` and `y [m]` are lengths, not degrees");
    assert_eq!(doubts(&walker("id,t,x [m],y [m]").planar().import()).len(), 0);
}

#[test]
fn right_guesses_get_no_warning() {
    let mut rng = StdRng::seed_from_u64(19);
    // So many objects report at once that none has its second fix among the first rows.
    let crowd = rows("id,time,lon,lat,stop_id", 40_000, |n| {
        let object = n % 20_000;
        format!("{object},{},{},50,{}", START + n, f64::from(object) * 1e-5, object / 10)
    });
    let satellite =
        rows("time,lon,lat,orbit", 80, |n| format!("{},{},0,{}", START + n * 60, n * 2, n / 40));
    let visitor = rows("id,time,lon,lat,venue_id", 200, |n| {
        let venue = rng.random_range(0..60);
        format!("a,{},10.{venue:02},50,{venue}", START + n * 10_000)
    });
    let outlier = rows("id,time,lon,lat,quality", 50, |n| {
        let is_bad = n == 20;
        format!("a,{},{},50,{is_bad}", START + n, if is_bad { 0 } else { 10 })
    });
    for input in [crowd, satellite, visitor, outlier] {
        assert_eq!(doubts(&input.import()), [""; 0]);
    }
}

#[test]
fn batches_in_memory_are_checked_too() {
    let folder = tempfile::tempdir().unwrap();
    let store =
        ppq_trajectory::Store::open_or_create(folder.path().join("t.ppq"), &Default::default());
    let store = store.unwrap();
    let rows = selected(
        "'gls' AS device, unnest([0, 1, 0, 1]) AS bird, unnest([1, 2, 3, 4]) + 1620118800 AS time, \
        unnest([10.0, 20.0, 10.0, 20.0]) AS lon, 50.0 AS lat",
    );
    let mut writer = store.writer_with(rows.schema(), &ReadOptions::default()).unwrap();
    writer.write(&rows).unwrap();
    assert!(writer.finish().unwrap().to_string().contains("under `bird`"));
    file("a.parquet", parquet(&rows)).import().says("under `bird`");
}

#[test]
fn a_position_comes_from_the_part_that_all_messages_share() {
    let imported = file("a.jsonl", include_bytes!("../inputs/aisstream.jsonl")).import();
    assert_eq!((imported.report.fixes_read, imported.report.fixes_kept), (3, 3));
    // A column that is fuller but has other values is no twin.
    let lines = r#"{"id":"a","t":1620118800,"now":{"lon":1,"lat":2},"home":{"lon":5,"lat":6}}
        {"id":"a","t":1620118801,"home":{"lon":5,"lat":6}}"#;
    assert_eq!(file("a.jsonl", lines).import().select("lon, lat"), ["1.0 2.0"]);
}

#[test]
fn lines_without_ids_are_objects_if_they_overlap_in_time() {
    let trips = |second_start: u32| {
        let line = |lon: u32, start: u32| {
            let points = format!("[[{lon},50,0,{start}],[{lon}.001,50,0,{}]]", start + 10);
            format!(
                r#"{{"type":"Feature","properties":{{}},"geometry":{{"type":"LineString","coordinates":{points}}}}}"#
            )
        };
        let features = [line(10, START), line(20, second_start)].join(",");
        file("trips.geojson", format!(r#"{{"type":"FeatureCollection","features":[{features}]}}"#))
    };
    assert_eq!(trips(START).import().select("id"), ["trips-1", "trips-1", "trips-2", "trips-2"]);
    assert_eq!(trips(START + 90_000).import().select("id"), ["trips"; 4]);
}
