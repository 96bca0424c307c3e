//! Writes GPX 1.1, with a track for each object and a `trkseg` for each trip.

use std::io;

use arrow::datatypes::Schema;
use chrono::{DateTime, SecondsFormat};
use ppq_error::Result;
use quick_xml::escape::escape;

use super::coordinates::{as_doubles, numeric_column};
use super::streams::{Batches, Output, write_error};
use super::trip_splitter::{Continuity, SplitBatch, TripSplitter};
use crate::readers::GPX_CREATOR;

pub(super) fn write(
    output: Output<'_>,
    schema: &Schema,
    batches: Batches<'_>,
    max_gap: i64,
) -> Result<()> {
    let mut splitter = TripSplitter::new(schema, max_gap, "GPX")?;
    let elevation_column = numeric_column(schema, "ele");
    let mut gpx = GpxWriter::start(output).map_err(write_error)?;
    for batch in batches {
        let batch = batch?;
        let SplitBatch { ids, fixes } = splitter.split(&batch)?;
        let elevations =
            elevation_column.map(|index| as_doubles(batch.column(index))).transpose()?;
        // Without such a column this is empty, and every point goes without an elevation.
        let mut elevations = elevations.iter().flatten();
        for (row, fix) in fixes.iter().enumerate() {
            match fix.continuity {
                Continuity::NewObject => gpx.start_track(ids.value(row)).map_err(write_error)?,
                Continuity::NewTrip => gpx.start_trip().map_err(write_error)?,
                Continuity::SameTrip => {}
            }
            let time = format_time(fix.time)?;
            let elevation = elevations.next().flatten();
            gpx.write_point(fix.position, elevation, &time).map_err(write_error)?;
        }
    }
    gpx.finish().map_err(write_error)
}

fn format_time(micros: i64) -> Result<String> {
    let time = DateTime::from_timestamp_micros(micros)
        .ok_or_else(|| ppq_error::invalid("GPX cannot hold a time that far from the present"))?;
    Ok(time.to_rfc3339_opts(SecondsFormat::AutoSi, true))
}

/// Writes the elements of a GPX file.
struct GpxWriter<'a> {
    output: Output<'a>,
    has_open_track: bool,
}

impl<'a> GpxWriter<'a> {
    fn start(output: Output<'a>) -> io::Result<Self> {
        let namespace = "http://www.topografix.com/GPX/1/1";
        writeln!(output, r#"<?xml version="1.0" encoding="UTF-8"?>"#)?;
        writeln!(output, r#"<gpx version="1.1" creator="{GPX_CREATOR}" xmlns="{namespace}">"#)?;
        Ok(Self { output, has_open_track: false })
    }

    /// Starts the track of the object `id`, and its first trip.
    fn start_track(&mut self, id: &str) -> io::Result<()> {
        self.end_open_track()?;
        self.has_open_track = true;
        let name = escape(id.replace(is_forbidden_in_xml, "\u{fffd}"));
        writeln!(self.output, "<trk><name>{name}</name><trkseg>")
    }

    fn start_trip(&mut self) -> io::Result<()> {
        writeln!(self.output, "</trkseg><trkseg>")
    }

    fn write_point(
        &mut self,
        [lon, lat]: [f64; 2],
        elevation: Option<f64>,
        time: &str,
    ) -> io::Result<()> {
        // The GPX schema allows a longitude of -180, but not of 180.
        let lon = if lon == 180.0 { -180.0 } else { lon };
        write!(self.output, r#"<trkpt lat="{lat}" lon="{lon}">"#)?;
        if let Some(elevation) = elevation.filter(|elevation| elevation.is_finite()) {
            write!(self.output, "<ele>{elevation}</ele>")?;
        }
        writeln!(self.output, "<time>{time}</time></trkpt>")
    }

    fn end_open_track(&mut self) -> io::Result<()> {
        if self.has_open_track {
            writeln!(self.output, "</trkseg></trk>")?;
        }
        Ok(())
    }

    fn finish(mut self) -> io::Result<()> {
        self.end_open_track()?;
        writeln!(self.output, "</gpx>")
    }
}

/// XML has no way at all to write most control characters, or the non-characters U+FFFE and U+FFFF.
fn is_forbidden_in_xml(character: char) -> bool {
    let is_control = character < ' ' && !matches!(character, '\t' | '\n' | '\r');
    is_control || matches!(character, '\u{fffe}' | '\u{ffff}')
}
