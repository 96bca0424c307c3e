//! Reads JSON Lines, in which each line is a record. A broken line costs only its own row.

use ppq_error::Result;

use super::context::Context;
use super::cursor::MAX_WHOLE_BYTES;
use super::finder::{Finder, TakeFound};
use super::fixes::{FixRows, LineNumbering};
use super::layout::Purpose;
use super::loader::Loader;
use super::record_sets::Standing;
use super::value::Json;
use crate::parse::json::{RECORD_SEPARATOR, ValueMeter, parse_value};
use crate::readers::line_blocks::{BLOCK_BYTES, LineBlock};
use crate::readers::table::TableSink;
use crate::source::limits::RecordLimits;

const LOADER: Loader<'_, '_> = Loader { document: None };

pub(crate) fn read_block(block: &LineBlock, sink: TableSink<'_>) -> Result<()> {
    let has_other_blocks = block.lines_before > 0 || block.text.len() >= BLOCK_BYTES / 2;
    // A small document on one line cannot be told from JSON Lines, and is read as a document is.
    let (standing, numbering) = if !has_other_blocks && filled_lines(block).count() == 1 {
        (Standing::Alone, LineNumbering::ByCount)
    } else {
        (Standing::OneOfMany, LineNumbering::ByLineOfText { has_other_blocks })
    };
    let search_again = |take: TakeFound<'_>| {
        for (number, line) in filled_lines(block) {
            if let Some(value) = parse_line(number, line, block.limits)? {
                search_line(&value, standing, take)?;
            }
        }
        Ok(())
    };
    let mut fixes = FixRows::new(sink, &search_again, numbering);
    for (number, line) in filled_lines(block) {
        fixes.rows.line = number;
        fixes.lines_counted = 0;
        match parse_line(number, line, block.limits)? {
            Some(value) => search_line(&value, standing, &mut |found| fixes.add(found, LOADER))?,
            None => fixes.rows.add_malformed(line.to_owned())?,
        }
    }
    fixes.finish()
}

/// The lines that are not blank, with their numbers in the file.
fn filled_lines(block: &LineBlock) -> impl Iterator<Item = (u64, &str)> {
    let lines = block.text.lines().map(|line| line.trim_start_matches(RECORD_SEPARATOR).trim());
    (block.lines_before + 1..).zip(lines).filter(|(_, line)| !line.is_empty())
}

/// The value on a line, unless it is not valid JSON.
fn parse_line(number: u64, line: &str, limits: RecordLimits) -> Result<Option<Json>> {
    if line.len() > MAX_WHOLE_BYTES {
        let mut meter = ValueMeter::default();
        meter.find_end(line.as_bytes());
        if let Some(complaint) = limits.json_record_too_large(line.len() as u64, meter.inner_values)
        {
            return Err(ppq_error::invalid(format!("line {number} {complaint}")));
        }
    }
    Ok(parse_value(line.as_bytes()).ok())
}

fn search_line(value: &Json, standing: Standing, take: TakeFound<'_>) -> Result<()> {
    let mut finder = Finder { purpose: Purpose::Fixes, loader: LOADER, take };
    finder.search_record(value, &Context::default(), standing)
}
