//! Tells a source's format from its first bytes, and cuts it into tasks.

use std::io::{BufRead, Read};
use std::path::Path;
use std::sync::Arc;

use encoding_rs::Encoding;
use ppq_error::Result;

use super::blocks::{Block, Blocks};
use super::columnar::Columnar;
use super::limits::{LONGEST_LINE, too_long};
use super::options::Settings;
use super::scan::Task;
use super::source::{Bytes, Pass, Source};
use super::table::Emit;
use super::{delimited, gpx, json, list, rejects};
use crate::parse::decode::Decoded;
use crate::parse::sniff::{self, HEAD_RECORDS, Header, Refusal};
use crate::parse::split;

/// A file up to this size is one task, so that many such files are opened in parallel.
const SMALL_FILE: u64 = 1 << 20;
/// The head of a text ends with the line that takes it past this size.
const HEAD: usize = 1 << 20;

pub(crate) enum Layout {
    Delimited(Header),
    /// GeoLife.
    Plt(Header),
    JsonLines,
    Json,
    Gpx,
    Columnar(Columnar),
}

/// A source in a known format.
pub(crate) struct Input {
    pub(crate) source: Source,
    pub(crate) layout: Layout,
    encoding: Option<&'static Encoding>,
}

/// A file that gives no fixes.
pub(crate) struct Unused {
    pub(crate) name: String,
    pub(crate) reason: String,
    /// The user named it and it cannot be understood, so passing it over would hide a mistake.
    pub(crate) is_error: bool,
}

impl Unused {
    pub(crate) fn empty(source: &Source, reason: &str) -> Self {
        Self { name: source.name.clone(), reason: reason.to_owned(), is_error: false }
    }

    pub(crate) fn unclear(source: &Source, reason: &str) -> Self {
        Self { is_error: source.named, ..Self::empty(source, reason) }
    }
}

pub(crate) const NO_ROWS: &str = "has no rows";

/// Identifies a source, or each file in it if it is an archive.
pub(crate) fn identify(source: Source, settings: &Settings) -> Result<Vec<Result<Input, Unused>>> {
    let mut bytes = source.bytes(&Pass::Look)?;
    let start = bytes.fill_buf().map_err(|cause| source.failed(cause))?;
    let encoding = settings.encoding;
    if let Some(kind) = Columnar::of(start) {
        let source = source.unpacked()?;
        return Ok(vec![Ok(Input { source, layout: Layout::Columnar(kind), encoding })]);
    }
    if start.starts_with(b"PK\x03\x04") {
        if source.member.is_some() {
            return Ok(vec![Err(Unused::unclear(
                &source,
                "is an archive in an archive; unzip it first",
            ))]);
        }
        let source = source.unpacked()?;
        let Some(members) = list::members(&source)? else {
            return Ok(vec![Err(Unused::unclear(
                &source,
                "is a spreadsheet or a document; save it as CSV",
            ))]);
        };
        let found = members.into_iter().map(|member| identify(member, settings));
        return Ok(found.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect());
    }
    let is_archive = [&b"BZh9"[..], b"\xfd7zXZ", b"7z\xbc\xaf", b"Rar!"]
        .iter()
        .any(|mark| start.starts_with(mark))
        || start.get(257..262) == Some(b"ustar");
    let layout = if is_archive {
        Err(Unused::unclear(&source, "is not packed with gzip, zstd or zip alone; unpack it first"))
    } else {
        let head = head(&source, Box::new(Decoded::new(bytes, encoding, Default::default())))?;
        text_layout(&source, &head, settings)
    };
    Ok(vec![layout.map(|layout| Input { source, layout, encoding })])
}

/// Zero bytes alone make no binary file: a logger that loses power leaves them among its lines.
fn is_binary(start: &[u8]) -> bool {
    memchr::memchr(0, start).is_some_and(|zero| {
        !start[..zero].contains(&b'\n') || start.iter().any(|byte| matches!(byte, 1..=8))
    })
}

/// The first lines of a text, or the start of JSON or XML.
fn head(source: &Source, mut text: Bytes) -> Result<String> {
    let failed = |cause| source.failed(cause);
    let mut head = Vec::new();
    let start = text.fill_buf().map_err(failed)?;
    let is_markup = matches!(start.trim_ascii_start().first(), Some(b'<' | b'[' | b'{'));
    if is_markup || is_binary(start) {
        text.take(HEAD as u64 / 16).read_to_end(&mut head).map_err(failed)?;
        return Ok(String::from_utf8_lossy(&head).into_owned());
    }
    let newline = split::newline(start);
    let mut filled = 0;
    for line in 1.. {
        let before = head.len();
        match text
            .by_ref()
            .take(LONGEST_LINE as u64)
            .read_until(newline, &mut head)
            .map_err(failed)?
        {
            0 => break,
            LONGEST_LINE => return Err(failed(too_long(line))),
            _ => filled += usize::from(!head[before..].trim_ascii().is_empty()),
        }
        if filled == HEAD_RECORDS || (head.len() > HEAD && line > 2) {
            break;
        }
    }
    Ok(String::from_utf8_lossy(&head).into_owned())
}

fn text_layout(source: &Source, head: &str, settings: &Settings) -> Result<Layout, Unused> {
    let start = head.trim_start();
    let opens = |bracket, next: &[char]| {
        start.strip_prefix(bracket).is_some_and(|rest: &str| rest.trim_start().starts_with(next))
    };
    if is_binary(start.as_bytes()) {
        let formats = "delimited text, Parquet, Arrow, JSON, GeoJSON or GPX";
        Err(Unused::unclear(source, &format!("is not {formats}")))
    } else if start.starts_with(rejects::HEADER) {
        Err(Unused::empty(source, "lists the rows that an import rejected"))
    } else if start.starts_with('<') {
        let is_gpx = start.contains("<gpx") || start.contains(":gpx ");
        is_gpx.then_some(Layout::Gpx).ok_or_else(|| Unused::unclear(source, "is XML, but not GPX"))
    } else if opens('{', &['"', '}']) || opens('[', &['{', '[', ']']) || start.starts_with('\x1e') {
        let (first, _) = start.split_once('\n').unwrap_or_default();
        Ok(if json::is_record(first.as_bytes()) { Layout::JsonLines } else { Layout::Json })
    } else if start.starts_with("Geolife trajectory") {
        let header = delimited::plt_header(head);
        let has_rows = !head[header.start.0..].trim().is_empty();
        has_rows.then_some(Layout::Plt(header)).ok_or_else(|| Unused::empty(source, NO_ROWS))
    } else {
        sniff::sniff(head, settings.told()).map(Layout::Delimited).map_err(
            |refusal| match refusal {
                Refusal::NoRows => Unused::empty(source, NO_ROWS),
                Refusal::Unclear(reason) => Unused::unclear(source, &reason),
            },
        )
    }
}

impl Input {
    pub(crate) fn header(&self) -> Option<&Header> {
        match &self.layout {
            Layout::Delimited(header) | Layout::Plt(header) => Some(header),
            _ => None,
        }
    }

    /// The id of fixes that have none: the file's stem, or the user's folder in a GeoLife tree.
    pub(crate) fn default_id(&self) -> String {
        let path = std::path::absolute(&self.source.name).unwrap_or_default();
        let folder = path.parent().filter(|folder| folder.ends_with("Trajectory"));
        let user = folder.filter(|_| matches!(self.layout, Layout::Plt(_))).and_then(Path::parent);
        let is_packed = path.extension().is_some_and(|end| end == "gz" || end == "zst");
        let unpacked = if is_packed { path.with_extension("") } else { path.clone() };
        user.and_then(Path::file_name)
            .or(unpacked.file_stem())
            .unwrap_or_default()
            .to_string_lossy()
            .into()
    }

    fn blocks(&self, pass: &Pass) -> Result<Blocks> {
        let text = self.source.text(pass, self.encoding)?;
        Blocks::new(text, self.header(), self.source.feed.is_some())
            .map_err(|cause| self.source.failed(cause))
    }

    fn parse(&self, block: &Block, emit: Emit<'_>) -> Result<()> {
        match self.header() {
            Some(header) => delimited::parse(header, block, emit),
            None => json::parse_lines(block, emit),
        }
    }

    fn parse_whole(&self, pass: &Pass, emit: Emit<'_>) -> Result<()> {
        let source = &self.source;
        match self.layout {
            Layout::Json => json::parse_document(source, source.text(pass, self.encoding)?, emit),
            Layout::Gpx => gpx::parse(source, source.text(pass, self.encoding)?, emit),
            _ => {
                let mut blocks = self.blocks(pass)?;
                while let Some(block) = blocks.next().map_err(|cause| source.failed(cause))? {
                    self.parse(&block, emit)?;
                }
                Ok(())
            }
        }
    }

    /// The tasks that read the input, in order. Large files are read as the tasks are taken.
    pub(crate) fn tasks(
        self: Arc<Self>,
        pass: Pass,
        table_bytes: usize,
    ) -> Result<Box<dyn Iterator<Item = Result<Task>> + Send>> {
        let is_small = self.source.size <= SMALL_FILE && self.source.feed.is_none();
        if let Layout::Columnar(kind) = self.layout {
            return Ok(Box::new(kind.tasks(self, pass, table_bytes)?.into_iter().map(Ok)));
        }
        if is_small || matches!(self.layout, Layout::Json | Layout::Gpx) {
            let task: Task = Box::new(move |emit| self.parse_whole(&pass, emit));
            return Ok(Box::new(std::iter::once(Ok(task))));
        }
        let mut blocks = self.blocks(&pass)?;
        Ok(Box::new(std::iter::from_fn(move || {
            let block = blocks.next().map_err(|cause| self.source.failed(cause)).transpose()?;
            let input = self.clone();
            Some(
                block
                    .map(|block| Box::new(move |emit: Emit<'_>| input.parse(&block, emit)) as Task),
            )
        })))
    }
}
