//! Reads the `.rec` files of OwnTracks' recorder. Each line has a time, a label and a JSON message,
//! with tabs between them.

use ppq_error::Result;
use serde_json::Value;

use super::format::{Format, Reading};
use super::json;
use super::line_blocks::{LineBlock, line_tasks};
use super::table::TableSink;
use super::task::ReadTasks;
use super::text_head::{Recognised, TextHead};

struct OwnTracks;

pub(super) fn recognise(head: &TextHead<'_>) -> Recognised {
    message_type(message_of(head.start().lines().next()?)?)?;
    Some(Ok(Box::new(OwnTracks)))
}

impl Format for OwnTracks {
    fn tasks(&self, reading: Reading) -> Result<ReadTasks> {
        line_tasks(reading, None, read_block)
    }
}

/// Reads the messages of locations as JSON Lines. Others, such as the definition of a region, may
/// have a time and a position too, but do not say where the phone was.
fn read_block(block: &LineBlock, sink: TableSink<'_>) -> Result<()> {
    let mut text = String::with_capacity(block.text.len());
    for line in block.text.lines() {
        let message = message_of(line).unwrap_or(line);
        if message_type(message).is_none_or(|message_type| message_type == "location") {
            text.push_str(message);
        }
        text.push('\n');
    }
    json::read_block(&LineBlock { text, ..*block }, sink)
}

fn message_of(line: &str) -> Option<&str> {
    let (time, rest) = line.split_once('\t')?;
    let (_label, message) = rest.split_once('\t')?;
    time.ends_with('Z').then_some(message)
}

fn message_type(message: &str) -> Option<String> {
    /// Longer lines are left to the reader of JSON, which limits their memory.
    const MAX_MESSAGE_BYTES: usize = 1 << 20;
    if message.len() > MAX_MESSAGE_BYTES {
        return None;
    }
    let message: Value = serde_json::from_str(message).ok()?;
    Some(message.get("_type")?.as_str()?.to_owned())
}
