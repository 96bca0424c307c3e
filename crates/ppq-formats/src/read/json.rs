//! JSON records and JSON Lines. Nested objects become columns such as `position.lat`.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufReader, Read};

use ppq_error::{Error, Result};
use serde::de::{
    self, DeserializeOwned, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor,
};
use serde_json::{Map, Value};

use super::blocks::Block;
use super::limits::{Metered, too_deep};
use super::source::{Bytes, Source};
use super::table::{Builder, Emit};
use super::{geojson, nested};
use crate::parse::nan::Blanker;

pub(crate) type Object = Map<String, Value>;

/// Whether `line` is one whole JSON object.
pub(crate) fn is_record(line: &[u8]) -> bool {
    let line = line.strip_prefix(b"\x1e").unwrap_or(line).trim_ascii();
    line.starts_with(b"{") && parse_line::<IgnoredAny>(line).is_some()
}

fn parse_line<T: DeserializeOwned>(line: &[u8]) -> Option<T> {
    serde_json::from_slice(line).ok().or_else(|| {
        let mut line = line.to_vec();
        Blanker::default().blank(&mut line);
        serde_json::from_slice(&line).ok()
    })
}

/// Makes rows of JSON values.
pub(crate) struct Rows<'a> {
    pub(crate) table: Builder,
    emit: Emit<'a>,
    /// The line, or the place among the file's records.
    line: u64,
}

impl Rows<'_> {
    pub(crate) fn set(&mut self, name: &str, value: &Value) -> Result<()> {
        match value {
            Value::Null => Ok(()),
            Value::String(text) => self.table.set(name, text, true),
            Value::Object(members) => members
                .iter()
                .try_for_each(|(key, value)| self.set(&format!("{name}.{key}"), value)),
            other => self.table.set(name, &other.to_string(), false),
        }
    }

    pub(crate) fn end_row(&mut self) -> Result<()> {
        self.table.end_row(self.line, self.emit)
    }

    pub(crate) fn record(&mut self, value: &Value) -> Result<()> {
        let Value::Object(record) = value else {
            self.table.malformed.push((self.line, value.to_string()));
            return Ok(());
        };
        if geojson::is_feature(record) {
            return geojson::feature(record, self);
        }
        if let Some(features) = record.get("features").and_then(Value::as_array)
            && geojson::is_collection(record)
        {
            return features.iter().try_for_each(|feature| self.record(feature));
        }
        if let Some(mut records) = nested::records(record, &mut self.table.unread_lists) {
            return records.try_for_each(|record| self.record(&record));
        }
        for (name, value) in record {
            match value.as_object().and_then(geojson::point) {
                Some(point) => self.table.set(name, &point, true)?,
                None => self.set(name, value)?,
            }
        }
        self.end_row()
    }
}

/// Parses one block of JSON Lines.
pub(crate) fn parse_lines(block: &Block, emit: Emit<'_>) -> Result<()> {
    let mut rows = Rows { table: Builder::default(), emit, line: block.before };
    for line in block.text.lines() {
        rows.line += 1;
        let line = line.trim_start_matches('\x1e').trim();
        match parse_line(line.as_bytes()) {
            Some(value) => rows.record(&value)?,
            None if line.is_empty() => {}
            None => rows.table.malformed.push((rows.line, line.to_owned())),
        }
    }
    rows.table.flush(rows.emit)
}

/// Parses a whole document, holding one record or feature at a time.
pub(crate) fn parse_document(source: &Source, text: Bytes, emit: Emit<'_>) -> Result<()> {
    let used = Cell::new(0);
    let text = Blanked(Metered(text, &used), Blanker::default());
    let mut json = serde_json::Deserializer::from_reader(BufReader::new(text));
    let rows = Rows { table: Builder::default(), emit, line: 0 };
    let mut document = Document { rows, used: &used, failure: None };
    loop {
        if let Err(cause) = Level(&mut document).deserialize(&mut json) {
            return Err(match document.failure {
                Some(failure) => failure,
                None if cause.is_io() => source.failed(cause.into()),
                None if cause.to_string().starts_with("recursion limit") => {
                    source.invalid(too_deep())
                }
                None => source.invalid(format!("is not valid JSON: {cause}")),
            });
        }
        if json.end().is_ok() {
            return document.rows.table.flush(document.rows.emit);
        }
    }
}

struct Blanked<R>(R, Blanker);

impl<R: Read> Read for Blanked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).inspect(|&length| self.1.blank(&mut buffer[..length]))
    }
}

struct Document<'a, 'b> {
    rows: Rows<'a>,
    used: &'b Cell<usize>,
    /// Our own error, which serde cannot carry.
    failure: Option<Error>,
}

impl Document<'_, '_> {
    fn take<E: de::Error>(&mut self, record: &Value) -> Result<(), E> {
        self.used.set(0);
        self.rows.line += 1;
        self.rows.record(record).map_err(|failure| E::custom(self.failure.insert(failure)))
    }
}

/// Reads the outermost value, or a member of it that may be its list of records.
struct Level<'d, 'a, 'b>(&'d mut Document<'a, 'b>);

impl<'de> DeserializeSeed<'de> for Level<'_, '_, '_> {
    type Value = ();

    fn deserialize<D: de::Deserializer<'de>>(self, json: D) -> Result<(), D::Error> {
        json.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Level<'_, '_, '_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a record or a list of records")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut records: A) -> Result<(), A::Error> {
        while let Some(record) = records.next_element()? {
            self.0.take(&record)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut members: A) -> Result<(), A::Error> {
        let (mut record, mut is_collection) = (Object::new(), false);
        while let Some(key) = members.next_key::<String>()? {
            if key == "features" {
                is_collection = true;
                members.next_value_seed(Level(self.0))?;
            } else {
                record.insert(key, members.next_value()?);
            }
        }
        if is_collection {
            return Ok(());
        }
        if !geojson::is_feature(&record)
            && let Some(mut records) = nested::records(&record, &mut self.0.rows.table.unread_lists)
        {
            return records.try_for_each(|record| self.0.take(&record));
        }
        self.0.take(&Value::Object(record))
    }
}
