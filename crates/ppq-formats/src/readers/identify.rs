//! Tells a source's format from its first bytes. Its name plays no part.

use std::io::{self, BufRead, Read};

use ppq_error::Result;

use super::columnar::ColumnarFormat;
use super::geolife;
use super::input::{Input, InputFormat};
use super::passed_over::{NO_ROWS, OrPassedOver, PassedOver};
use crate::parse::delimited::{MAX_HEAD_RECORDS, SniffFailure, guess_newline, sniff_layout};
use crate::parse::encoding::{EncodingGuess, Utf8Reader};
use crate::parse::json;
use crate::read_options::ImportSettings;
use crate::source::limits::{MAX_LINE_BYTES, line_too_long};
use crate::source::{Pass, Source, zip_members};

/// The first line of the file in which an import lists its rejected rows. That file may lie among
/// the inputs of the next import, which must know to pass it over.
pub(crate) const REJECTS_HEADER: &str = "file,line,reason,row";

/// The head of a file of lines ends with the line that takes it past this size.
const MAX_HEAD_BYTES: usize = 1 << 20;
/// The head has at least this many lines, unless the file has fewer, even if they exceed
/// [`MAX_HEAD_BYTES`].
const MIN_HEAD_LINES: u64 = 3;
/// The size of the head of JSON, XML or a binary file, which may have no line breaks at all.
const DOCUMENT_HEAD_BYTES: u64 = 64 << 10;

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";

/// Identifies a source, or each file in it if it is a zip archive.
pub(crate) fn identify(
    source: Source,
    settings: &ImportSettings,
) -> Result<Vec<OrPassedOver<Input>>> {
    let mut bytes = source.open_bytes(&Pass::FirstLook)?;
    let start = bytes.fill_buf().map_err(|cause| source.read_error(cause))?;
    if start.starts_with(ZIP_MAGIC) {
        return identify_zip_members(source, settings);
    }
    let input = if let Some(format) = ColumnarFormat::of(start) {
        Ok(Input::new(source.into_plain_file()?, InputFormat::Columnar(format), settings.encoding))
    } else if is_unsupported_archive(start) {
        let reason = "is not packed with gzip, zstd or zip alone; unpack it first";
        Err(PassedOver::unclear(&source, reason))
    } else {
        let text = Utf8Reader::new(bytes, settings.encoding, EncodingGuess::default());
        let head = read_head(text).map_err(|cause| source.read_error(cause))?;
        text_format(&source, &String::from_utf8_lossy(&head), settings)
            .map(|format| Input::new(source, format, settings.encoding))
    };
    Ok(vec![input])
}

fn identify_zip_members(
    archive: Source,
    settings: &ImportSettings,
) -> Result<Vec<OrPassedOver<Input>>> {
    if archive.is_in_archive() {
        let reason = "is an archive in an archive; unzip it first";
        return Ok(vec![Err(PassedOver::unclear(&archive, reason))]);
    }
    let archive = archive.into_plain_file()?;
    let Some(members) = zip_members(&archive)? else {
        let reason = "is a spreadsheet or a document; save it as CSV";
        return Ok(vec![Err(PassedOver::unclear(&archive, reason))]);
    };
    let mut inputs = Vec::new();
    for member in members {
        inputs.extend(identify(member, settings)?);
    }
    Ok(inputs)
}

/// Whether a file with this start is in bzip2, xz, 7z, RAR or tar.
fn is_unsupported_archive(start: &[u8]) -> bool {
    let magics: [&[u8]; 4] = [b"BZh9", b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"];
    let is_tar = start.get(257..262) == Some(b"ustar");
    is_tar || magics.iter().any(|magic| start.starts_with(magic))
}

/// Whether a file with this start is binary. Zero bytes alone do not prove that, since a logger
/// that loses power leaves them among its lines. There must be a zero byte in the first line, or a
/// zero byte together with other control characters.
fn is_binary(start: &[u8]) -> bool {
    memchr::memchr(0, start).is_some_and(|first_zero| {
        !start[..first_zero].contains(&b'\n') || start.iter().any(|byte| matches!(byte, 1..=8))
    })
}

/// Reads the *head* of a text: its first whole lines, or just its start if it is not made of lines.
fn read_head(mut text: impl BufRead) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    let start = text.fill_buf()?;
    let is_json_or_xml = matches!(start.trim_ascii_start().first(), Some(b'<' | b'[' | b'{'));
    if is_json_or_xml || is_binary(start) {
        text.take(DOCUMENT_HEAD_BYTES).read_to_end(&mut head)?;
        return Ok(head);
    }
    let newline = guess_newline(start);
    let mut filled_lines = 0;
    for line in 1.. {
        let line_start = head.len();
        match text.by_ref().take(MAX_LINE_BYTES as u64).read_until(newline, &mut head)? {
            0 => break,
            MAX_LINE_BYTES => return Err(line_too_long(line)),
            _ if head[line_start..].trim_ascii().is_empty() => {}
            _ => filled_lines += 1,
        }
        let is_large = head.len() > MAX_HEAD_BYTES && line >= MIN_HEAD_LINES;
        if filled_lines == MAX_HEAD_RECORDS || is_large {
            break;
        }
    }
    Ok(head)
}

/// The format of the text that starts with `head`. Delimited text has no signature, so it is
/// assumed when no other format matches.
fn text_format(
    source: &Source,
    head: &str,
    settings: &ImportSettings,
) -> OrPassedOver<InputFormat> {
    let start = head.trim_start();
    if is_binary(start.as_bytes()) {
        let reason = "is not delimited text, Parquet, Arrow, JSON, GeoJSON or GPX";
        return Err(PassedOver::unclear(source, reason));
    }
    if start.starts_with(REJECTS_HEADER) {
        return Err(PassedOver::empty(source, "lists the rows that an import rejected"));
    }
    if start.starts_with('<') {
        if start.contains("<gpx") || start.contains(":gpx ") {
            return Ok(InputFormat::Gpx);
        }
        return Err(PassedOver::unclear(source, "is XML, but not GPX"));
    }
    if starts_like_json(start) {
        let (first_line, _) = start.split_once('\n').unwrap_or_default();
        let is_lines = json::is_record(first_line.as_bytes());
        return Ok(if is_lines { InputFormat::JsonLines } else { InputFormat::JsonDocument });
    }
    if start.starts_with(geolife::FIRST_WORDS) {
        let layout = geolife::layout(head);
        if head[layout.rows_start.bytes..].trim().is_empty() {
            return Err(PassedOver::empty(source, NO_ROWS));
        }
        return Ok(InputFormat::GeoLife(layout));
    }
    match sniff_layout(head, settings.csv_options()) {
        Ok(layout) => Ok(InputFormat::Delimited(layout)),
        Err(SniffFailure::NoRows) => Err(PassedOver::empty(source, NO_ROWS)),
        Err(SniffFailure::Unclear(reason)) => Err(PassedOver::unclear(source, &reason)),
    }
}

/// A bracket alone is not enough, since a title or a cell of delimited text may start with one.
fn starts_like_json(start: &str) -> bool {
    if let Some(members) = start.strip_prefix('{') {
        members.trim_start().starts_with(['"', '}'])
    } else if let Some(items) = start.strip_prefix('[') {
        items.trim_start().starts_with(['{', '[', ']'])
    } else {
        start.starts_with(json::RECORD_SEPARATOR)
    }
}
