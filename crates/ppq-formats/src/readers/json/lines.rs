//! Reads JSON Lines, in which each line is a record. A broken line costs only its own row.

use ppq_error::Result;

use super::record::add_record;
use super::rows::JsonRows;
use crate::parse::json::{RECORD_SEPARATOR, parse_line};
use crate::readers::line_blocks::LineBlock;
use crate::readers::table::TableSink;

pub(crate) fn read_block(block: &LineBlock, sink: TableSink<'_>) -> Result<()> {
    let mut rows = JsonRows::new(block.lines_before, sink);
    for line in block.text.lines() {
        rows.line += 1;
        let line = line.trim_start_matches(RECORD_SEPARATOR).trim();
        match parse_line(line.as_bytes()) {
            Some(record) => add_record(&mut rows, &record)?,
            None if line.is_empty() => {}
            None => rows.add_malformed(line.to_owned()),
        }
    }
    rows.finish()
}
