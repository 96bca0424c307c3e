//! Delimited text, with GeoLife's and Porto's forms of it.

use std::borrow::Cow;

use ppq_error::Result;

use super::blocks::Block;
use super::table::{Builder, Emit};
use crate::parse::roles::{Position, Roles};
use crate::parse::sniff::{Header, MAX_COLUMNS, SKIP, rejoin_times};
use crate::parse::split::{Dialect, Records};
use crate::parse::{formula, point};

/// The seconds between the points of a Porto `POLYLINE`.
const POLYLINE_STEP: i64 = 15;
/// Names for the coordinates taken from a polyline, which no header can have.
pub(crate) const POLYLINE_AXES: [&str; 2] = [" x", " y"];

/// The header of a GeoLife `.plt` file, whose first six lines are a preamble.
pub(crate) fn plt_header(head: &str) -> Header {
    let names = ["lat", "lon", SKIP, "altitude", SKIP, "date", "time"].map(String::from).to_vec();
    let position = Position::Pair("lon".into(), "lat".into());
    Header {
        dialect: Dialect { delimiter: b',', newline: b'\n' },
        names,
        written: Vec::new(),
        roles: Roles { id: None, time: "time".into(), date: Some("date".into()), position },
        start: (head.split_inclusive('\n').take(6).map(str::len).sum(), 6),
        decimal_comma: false,
        year_last: false,
    }
}

/// Parses one block.
pub(crate) fn parse(header: &Header, block: &Block, emit: Emit<'_>) -> Result<()> {
    let mut table = Builder::default();
    let place = |name: &String| (name != SKIP).then(|| table.place(name)).transpose();
    let places: Vec<Option<usize>> = header.names.iter().map(place).collect::<Result<_>>()?;
    let polyline = Polyline::of(header, &mut table)?;
    let mut records = Records::new(header.dialect, &block.text);
    let mut cells = Vec::new();
    loop {
        let (start, line) = (records.at, block.before + records.lines + 1);
        if !records.next(&mut cells, MAX_COLUMNS + 1) {
            return table.flush(emit);
        }
        if cells.iter().all(|cell| cell.is_empty()) || is_header(&cells, &header.written) {
            continue;
        }
        if header.dialect.delimiter == b' ' {
            rejoin_times(&mut cells, places.len());
        }
        if cells.iter().skip(places.len()).any(|cell| !cell.is_empty()) {
            table.malformed.push((line, block.text[start..records.at].trim_end().to_owned()));
            continue;
        }
        if let Some(polyline) = &polyline {
            polyline.add_rows(&cells, &places, line, &mut table, emit)?;
        } else {
            fill(&mut table, &places, &cells, None);
            table.end_row(line, emit)?;
        }
    }
}

fn is_header(cells: &[Cow<'_, str>], written: &[String]) -> bool {
    cells.len() == written.len()
        && cells.iter().zip(written).all(|(cell, name)| cell.trim_start_matches('\u{feff}') == name)
}

fn fill(
    table: &mut Builder,
    places: &[Option<usize>],
    cells: &[Cow<'_, str>],
    except: Option<usize>,
) {
    for (at, (place, cell)) in places.iter().zip(cells).enumerate() {
        if let Some(place) = *place
            && except != Some(at)
        {
            table.put(place, formula::unguard(cell));
        }
    }
}

/// Makes a row of each point in a trip of the Porto taxi data.
struct Polyline {
    /// The places of the points and of the trip's start among the cells.
    points: usize,
    start: usize,
    /// The places of the time and the coordinates in the table.
    places: [usize; 3],
}

impl Polyline {
    fn of(header: &Header, table: &mut Builder) -> Result<Option<Self>> {
        let Position::Polyline(name) = &header.roles.position else { return Ok(None) };
        let at = |name| header.names.iter().position(|other| other == name);
        let [x, y] = POLYLINE_AXES;
        let places = [table.place(&header.roles.time)?, table.place(x)?, table.place(y)?];
        Ok(at(name).zip(at(&header.roles.time)).map(|(points, start)| Self {
            points,
            start,
            places,
        }))
    }

    fn add_rows(
        &self,
        cells: &[Cow<'_, str>],
        places: &[Option<usize>],
        line: u64,
        table: &mut Builder,
        emit: Emit<'_>,
    ) -> Result<()> {
        let start = cells.get(self.start).and_then(|start| start.parse::<u32>().ok());
        let points = cells.get(self.points).and_then(|points| point::pairs(points));
        let Some((start, points)) = start.zip(points).filter(|(_, points)| !points.is_empty())
        else {
            // With no coordinates, the trip is rejected as one row.
            fill(table, places, cells, None);
            return table.end_row(line, emit);
        };
        for ((x, y), step) in points.into_iter().zip(0..) {
            let time = (i64::from(start) + step * POLYLINE_STEP).to_string();
            self.places
                .into_iter()
                .zip([&*time, x, y])
                .for_each(|(place, cell)| table.put(place, cell));
            fill(table, places, cells, Some(self.points));
            table.end_row(line, emit)?;
        }
        Ok(())
    }
}
