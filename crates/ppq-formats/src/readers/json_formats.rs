//! Tells the two forms of JSON apart, and gives each to its reader in `json`.

use ppq_error::Result;

use super::format::{Format, Reading};
use super::json::{read_block, read_document};
use super::line_blocks::line_tasks;
use super::passed_over::PassedOver;
use super::task::{ReadTasks, one_task};
use super::text_head::{Recognised, TextHead};
use crate::parse::json;

/// A JSON object on each line.
struct JsonLines;

impl Format for JsonLines {
    fn tasks(&self, reading: Reading) -> Result<ReadTasks> {
        line_tasks(reading, None, read_block)
    }
}

/// Any other JSON, which includes GeoJSON.
struct JsonDocument;

impl Format for JsonDocument {
    fn tasks(&self, reading: Reading) -> Result<ReadTasks> {
        Ok(one_task(move |sink| read_document(&reading.source, reading.open_text()?, sink)))
    }
}

/// A month of Takeout's Semantic Location History, in either form. It has Google's guesses about the
/// journeys that `Records.json`, in the same export, has as they were measured.
struct SemanticHistory(Box<dyn Format>);

impl Format for SemanticHistory {
    fn tasks(&self, reading: Reading) -> Result<ReadTasks> {
        self.0.tasks(reading)
    }

    fn gives_way(&self) -> Option<&'static str> {
        Some(
            "is Semantic Location History, whose places are Google's guesses; to import it, name \
             its files, or give its folder alone",
        )
    }
}

pub(super) fn recognise(head: &TextHead<'_>) -> Recognised {
    if is_json_after_remark(head.start()) {
        let reason =
            "is JSON after a comment or a Markdown fence; remove the lines around the JSON";
        return Some(Err(PassedOver::unclear(head.source, reason)));
    }
    if !starts_like_json(head.start()) {
        return None;
    }
    let (first_line, _) = head.start().split_once('\n').unwrap_or_default();
    let is_lines = json::is_record(first_line.as_bytes());
    let form: Box<dyn Format> = if is_lines { Box::new(JsonLines) } else { Box::new(JsonDocument) };
    Some(Ok(if is_semantic_history(head.start()) { Box::new(SemanticHistory(form)) } else { form }))
}

fn is_semantic_history(start: &str) -> bool {
    let members = start.strip_prefix('{');
    members.is_some_and(|members| members.trim_start().starts_with("\"timelineObjects\""))
}

fn is_json_after_remark(start: &str) -> bool {
    let is_remark = |line: &str| ["//", "/*", "```"].iter().any(|mark| line.starts_with(mark));
    let remark_bytes: usize =
        start.split_inclusive('\n').take_while(|line| is_remark(line)).map(str::len).sum();
    remark_bytes > 0 && starts_like_json(start[remark_bytes..].trim_start())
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
