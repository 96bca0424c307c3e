//! Moves forward through the text of a JSON document, and takes or skips a value at a time.
//!
//! The scanner only finds where values start and end. `serde_json` parses those that are taken.

use std::fmt::Display;

use ppq_error::{Error, ErrorContext, Result};

use super::value::Json;
use crate::parse::json::{RECORD_SEPARATOR, ValueMeter, parse_value};
use crate::source::limits::{MAX_DEPTH, cure_for_record_over, nested_too_deeply};
use crate::source::{ByteStream, Source};

pub(super) struct Scanner<'a> {
    source: &'a Source,
    text: ByteStream,
    /// Text that has been read. The bytes before `next` have been passed.
    buffer: Vec<u8>,
    next: usize,
    buffer_start: Place,
    /// About how many values have been taken or skipped, with all those within them.
    pub(super) values_passed: u64,
}

/// A place in the text. Each number counts what lies before it.
#[derive(Clone, Copy, Default)]
struct Place {
    bytes: u64,
    lines: u64,
    bytes_in_line: u64,
}

impl Place {
    fn after(self, text: &[u8]) -> Self {
        Self {
            bytes: self.bytes + text.len() as u64,
            lines: self.lines + memchr::memchr_iter(b'\n', text).count() as u64,
            bytes_in_line: match memchr::memrchr(b'\n', text) {
                Some(newline) => (text.len() - newline - 1) as u64,
                None => self.bytes_in_line + text.len() as u64,
            },
        }
    }
}

/// A list or an object whose opening bracket has been passed.
pub(super) struct OpenBracket {
    pub(super) is_object: bool,
    /// How many lists and objects lie around its entries, itself among them.
    pub(super) depth: usize,
    has_had_entry: bool,
}

impl<'a> Scanner<'a> {
    pub(super) fn new(source: &'a Source, text: ByteStream) -> Self {
        let buffer_start = Place::default();
        Self { source, text, buffer: Vec::new(), next: 0, buffer_start, values_passed: 0 }
    }

    /// How many bytes of the text have been passed.
    pub(super) fn offset(&self) -> u64 {
        self.buffer_start.bytes + self.next as u64
    }

    /// Drops what has been passed, and reads more. It returns whether there was more.
    fn read_more(&mut self) -> Result<bool> {
        self.buffer_start = self.buffer_start.after(&self.buffer[..self.next]);
        self.buffer.drain(..self.next);
        self.next = 0;
        let arrived = self.text.fill_buf().map_err(|cause| self.source.read_error(cause))?;
        let length = arrived.len();
        self.buffer.extend_from_slice(arrived);
        self.text.consume(length);
        Ok(length > 0)
    }

    /// Moves on to `offset`, which has not been passed.
    pub(super) fn skip_to(&mut self, offset: u64) -> Result<()> {
        while self.buffer_start.bytes + (self.buffer.len() as u64) < offset {
            self.next = self.buffer.len();
            if !self.read_more()? {
                return Err(self.cut_short());
            }
        }
        self.next = (offset - self.buffer_start.bytes) as usize;
        Ok(())
    }

    /// Passes any blanks, and gives the byte after them without passing it.
    pub(super) fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            while let Some(&byte) = self.buffer.get(self.next) {
                if !byte.is_ascii_whitespace() && byte != RECORD_SEPARATOR as u8 {
                    return Ok(Some(byte));
                }
                self.next += 1;
            }
            if !self.read_more()? {
                return Ok(None);
            }
        }
    }

    pub(super) fn is_at_bracket(&mut self) -> Result<bool> {
        Ok(matches!(self.peek()?, Some(b'[' | b'{')))
    }

    /// Passes the opening bracket that comes next, around which lie `depth` others.
    pub(super) fn open_bracket(&mut self, depth: usize) -> Result<OpenBracket> {
        self.check_depth(depth + 1)?;
        let is_object = self.peek()? == Some(b'{');
        self.pass(if is_object { b'{' } else { b'[' }, "expected `[` or `{`")?;
        Ok(OpenBracket { is_object, depth: depth + 1, has_had_entry: false })
    }

    /// Moves on to the value of the next entry and gives its name, which is empty in a list. After
    /// the last entry it passes the closing bracket instead.
    pub(super) fn next_entry(&mut self, bracket: &mut OpenBracket) -> Result<Option<Box<str>>> {
        let (closing_bracket, complaint) = if bracket.is_object {
            (b'}', "expected `,` or `}`")
        } else {
            (b']', "expected `,` or `]`")
        };
        if self.peek()? == Some(closing_bracket) {
            self.next += 1;
            return Ok(None);
        }
        if bracket.has_had_entry {
            self.pass(b',', complaint)?;
        }
        bracket.has_had_entry = true;
        if !bracket.is_object {
            return Ok(Some(Box::default()));
        }
        let Some(Json::Text(name)) = self.take_value(bracket.depth, 0)? else {
            return Err(self.not_json("key must be a string"));
        };
        self.pass(b':', "expected `:`")?;
        Ok(Some(name))
    }

    fn pass(&mut self, expected: u8, complaint: &str) -> Result<()> {
        match self.peek()? {
            None => return Err(self.cut_short()),
            Some(byte) if byte != expected => return Err(self.not_json(complaint)),
            Some(_) => self.next += 1,
        }
        Ok(())
    }

    /// Parses and passes the next value, around which lie `depth` brackets. If that is a list or an
    /// object of over `max_bytes`, it stays next, and the result is `None`.
    pub(super) fn take_value(&mut self, depth: usize, max_bytes: usize) -> Result<Option<Json>> {
        let is_at_bracket = self.is_at_bracket()?;
        let mut meter = ValueMeter::default();
        let mut length = 0;
        loop {
            let piece = &self.buffer[self.next + length..];
            let end = meter.find_end(piece);
            length += end.unwrap_or(piece.len());
            self.check_depth(depth + meter.depth)?;
            if is_at_bracket && length > max_bytes {
                return Ok(None);
            }
            if !is_at_bracket && length > self.source.limits.json_string_bytes() {
                return Err(self.string_too_long());
            }
            if end.is_some() {
                break;
            }
            // Every value lies in a list or an object, so the text cannot end before it has.
            if !self.read_more()? {
                return Err(self.cut_short());
            }
        }
        if length == 0 {
            return Err(self.not_json("expected value"));
        }
        let value = parse_value(&self.buffer[self.next..][..length]);
        let value = value.map_err(|cause| self.parse_error(cause))?;
        self.next += length;
        self.values_passed += 1 + meter.inner_values;
        Ok(Some(value))
    }

    /// Passes the next value, without checking more than its brackets and quotes.
    pub(super) fn skip_value(&mut self, depth: usize) -> Result<()> {
        self.peek()?;
        let mut meter = ValueMeter::default();
        loop {
            let end = meter.find_end(&self.buffer[self.next..]);
            self.check_depth(depth + meter.depth)?;
            if let Some(length) = end {
                self.next += length;
                self.values_passed += 1 + meter.inner_values;
                return Ok(());
            }
            self.next = self.buffer.len();
            if !self.read_more()? {
                return Err(self.cut_short());
            }
        }
    }

    fn check_depth(&self, depth: usize) -> Result<()> {
        if depth >= MAX_DEPTH { Err(self.source.invalid(nested_too_deeply())) } else { Ok(()) }
    }

    fn place(&self) -> Place {
        self.buffer_start.after(&self.buffer[..self.next])
    }

    /// The error for a value that starts here. `serde_json` counts lines from that start.
    fn parse_error(&self, cause: serde_json::Error) -> Error {
        let start = self.place();
        let line = start.lines + cause.line() as u64;
        let column = cause.column() as u64 + if cause.line() > 1 { 0 } else { start.bytes_in_line };
        let message = cause.to_string();
        let complaint = message.split(" at line ").next().unwrap_or_default();
        self.not_json_at(complaint, line, column).caused_by(cause)
    }

    pub(super) fn not_json(&self, complaint: &str) -> Error {
        let place = self.place();
        self.not_json_at(complaint, place.lines + 1, place.bytes_in_line + 1)
    }

    fn not_json_at(&self, complaint: impl Display, line: u64, column: u64) -> Error {
        self.source
            .invalid(format!("is not valid JSON: {complaint} at line {line} column {column}"))
    }

    fn cut_short(&self) -> Error {
        self.source
            .invalid("is not valid JSON: it is cut short, or a bracket or quote never closes")
    }

    fn string_too_long(&self) -> Error {
        let line = self.place().lines + 1;
        let limit = self.source.limits.json_string_bytes();
        self.source.invalid(format!(
            "line {line} has a quote that never closes, or a string over the limit of {} MiB; {}",
            limit >> 20,
            cure_for_record_over(limit)
        ))
    }
}
