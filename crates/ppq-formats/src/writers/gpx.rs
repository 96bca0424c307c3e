//! GPX 1.1, with a track for each object and a `trkseg` for each trip.

use std::io;

use arrow::datatypes::Schema;
use chrono::{DateTime, SecondsFormat};
use ppq_error::Result;
use quick_xml::escape::escape;

use super::fixes::{Fix, Step, Tracker, doubles};
use super::{Batches, Output, unwritten};

const END_TRACK: &str = "</trkseg></trk>\n";

pub(crate) fn write(
    out: Output<'_>,
    schema: &Schema,
    batches: Batches<'_>,
    gap: i64,
) -> Result<()> {
    let mut tracker = Tracker::new(schema, gap, "GPX")?;
    let elevation =
        schema.column_with_name("ele").filter(|(_, field)| field.data_type().is_numeric());
    let creator = "ppq-trajectory";
    writeln!(out, r#"<?xml version="1.0" encoding="UTF-8"?>"#).map_err(unwritten)?;
    writeln!(
        out,
        r#"<gpx version="1.1" creator="{creator}" xmlns="http://www.topografix.com/GPX/1/1">"#
    )
    .map_err(unwritten)?;
    let mut end_track = "";
    for batch in batches {
        let batch = batch?;
        let (ids, fixes) = tracker.follow(&batch)?;
        let elevations = elevation.map(|(at, _)| doubles(batch.column(at))).transpose()?;
        let mut elevations = elevations.iter().flatten();
        for (fix, id) in fixes.iter().zip(ids.iter().flatten()) {
            match fix.step {
                Step::NewObject => {
                    writeln!(out, "{end_track}<trk><name>{}</name><trkseg>", name(id))
                }
                Step::NewTrip => writeln!(out, "</trkseg><trkseg>"),
                Step::SameTrip => Ok(()),
            }
            .map_err(unwritten)?;
            end_track = END_TRACK;
            let time = DateTime::from_timestamp_micros(fix.time).ok_or_else(|| {
                ppq_error::invalid("GPX cannot hold a time that far from the present")
            })?;
            let time = time.to_rfc3339_opts(SecondsFormat::AutoSi, true);
            point(out, fix, elevations.next().flatten(), &time).map_err(unwritten)?;
        }
    }
    writeln!(out, "{end_track}</gpx>").map_err(unwritten)
}

/// An id as XML text, which has no way to write most control characters.
fn name(id: &str) -> String {
    let is_forbidden = |c: char| {
        (c < ' ' && !matches!(c, '\t' | '\n' | '\r')) || matches!(c, '\u{fffe}' | '\u{ffff}')
    };
    escape(id.replace(is_forbidden, "\u{fffd}")).into_owned()
}

fn point(out: Output<'_>, fix: &Fix, elevation: Option<f64>, time: &str) -> io::Result<()> {
    let [lon, lat] = fix.at;
    // The schema's longitudes stop short of 180.
    write!(out, r#"<trkpt lat="{lat}" lon="{}">"#, if lon == 180.0 { -180.0 } else { lon })?;
    if let Some(elevation) = elevation.filter(|elevation| elevation.is_finite()) {
        write!(out, "<ele>{elevation}</ele>")?;
    }
    writeln!(out, "<time>{time}</time></trkpt>")
}
