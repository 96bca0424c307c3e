//! GPX tracks and routes. Each leaf element of a point, extensions included, is a column.

use std::cell::Cell;
use std::io::{self, BufReader};

use ppq_error::Result;
use quick_xml::XmlVersion;
use quick_xml::escape::resolve_predefined_entity;
use quick_xml::events::{BytesStart, Event};

use super::limits::{DEEPEST, Metered, too_deep};
use super::source::{Bytes, Source};
use super::table::{Builder, Emit, Table};

/// The elements of a point that the GPX schema makes strings.
const STRINGS: [&str; 7] = ["name", "cmt", "desc", "src", "sym", "type", "fix"];

#[derive(Default)]
struct Parser {
    rows: Builder,
    /// Waypoints mark places. They are taken for fixes only in a file with no track or route.
    waypoints: Builder,
    held: Vec<Table>,
    /// The names of the open elements.
    path: Vec<String>,
    /// The depth of the open point, and whether it is a waypoint.
    point: Option<(usize, bool)>,
    text: String,
    track: String,
    /// This program wrote the file, so the names of its tracks are ids.
    is_ours: bool,
    points: u64,
    has_track: bool,
}

fn attribute(element: &BytesStart<'_>, name: &str) -> String {
    let found = element.try_get_attribute(name).ok().flatten();
    let value = found.and_then(|found| found.normalized_value(XmlVersion::Implicit1_0).ok());
    value.unwrap_or_default().trim().to_owned()
}

impl Parser {
    fn table(&mut self) -> &mut Builder {
        if matches!(self.point, Some((_, true))) { &mut self.waypoints } else { &mut self.rows }
    }

    fn open(&mut self, element: &BytesStart<'_>) -> Result<()> {
        let name = element.local_name().as_ref().to_owned();
        match name.as_str() {
            "gpx" => self.is_ours = attribute(element, "creator") == "ppq-trajectory",
            "trk" | "rte" if self.point.is_none() => {
                self.track.clear();
                self.rows.tracks += 1;
            }
            "trkpt" | "rtept" | "wpt" if self.point.is_none() => {
                self.point = Some((self.path.len(), name == "wpt"));
                if name != "wpt" {
                    self.has_track = true;
                    self.rows.set(if self.is_ours { "id" } else { "track" }, &self.track, true)?;
                }
                self.table().place("time")?;
                for axis in ["lon", "lat"] {
                    self.table().set(axis, &attribute(element, axis), false)?;
                }
            }
            _ => {}
        }
        self.path.push(name);
        self.text.clear();
        Ok(())
    }

    fn close(&mut self, emit: Emit<'_>) -> Result<()> {
        let (name, text) = (self.path.pop().unwrap_or_default(), std::mem::take(&mut self.text));
        let text = text.trim();
        match self.point {
            Some((depth, is_waypoint)) if depth == self.path.len() => {
                self.point = None;
                self.points += 1;
                if !is_waypoint {
                    return self.rows.end_row(self.points, emit);
                }
                self.waypoints.end_row(self.points, &mut |table| {
                    self.held.push(table);
                    Ok(())
                })?;
            }
            Some(_) if !text.is_empty() => {
                self.table().set(&name, text, STRINGS.contains(&&*name))?
            }
            None if name == "name"
                && self.path.last().is_some_and(|of| of == "trk" || of == "rte") =>
            {
                text.clone_into(&mut self.track);
            }
            _ => {}
        }
        Ok(())
    }
}

/// Parses a whole file.
pub(crate) fn parse(source: &Source, text: Bytes, emit: Emit<'_>) -> Result<()> {
    let used = Cell::new(0);
    let mut xml = quick_xml::Reader::from_reader(BufReader::new(Metered(text, &used)));
    xml.config_mut().expand_empty_elements = true;
    xml.config_mut().allow_dangling_amp = true;
    let (mut parser, mut buffer) = (Parser::default(), Vec::new());
    loop {
        buffer.clear();
        let event = xml.read_event_into(&mut buffer).map_err(|cause| match cause {
            quick_xml::Error::Io(cause) => source.failed(io::Error::new(cause.kind(), cause)),
            _ => source
                .invalid(format!("is not valid XML at byte {}: {cause}", xml.error_position())),
        })?;
        match event {
            Event::Start(_) if parser.path.len() == DEEPEST => {
                return Err(source.invalid(too_deep()));
            }
            Event::Start(element) => parser.open(&element)?,
            Event::End(_) => {
                used.set(0);
                parser.close(emit)?;
            }
            Event::Text(text) => parser.text.push_str(&text),
            Event::CData(text) => parser.text.push_str(&text),
            Event::GeneralRef(name) => {
                match (name.resolve_char_ref(), resolve_predefined_entity(&name)) {
                    (Ok(Some(character)), _) => parser.text.push(character),
                    (_, Some(text)) => parser.text.push_str(text),
                    _ => parser.text.push_str(&format!("&{};", &*name)),
                }
            }
            Event::Eof => break,
            _ => {}
        }
    }
    if let Some(open) = parser.path.last() {
        return Err(source.invalid(format!("is cut short: <{open}> never closes")));
    }
    if parser.has_track {
        return parser.rows.flush(emit);
    }
    parser.held.into_iter().try_for_each(&mut *emit)?;
    parser.waypoints.flush(emit)
}
