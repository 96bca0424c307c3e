//! Cuts delimited text or JSON Lines into blocks of whole records, which can be parsed apart.

use std::io::{self, BufRead, Read};
use std::mem;
use std::sync::Arc;

use ppq_error::Result;

use super::format::Reading;
use super::table::TableSink;
use super::task::{ReadTask, ReadTasks, one_task};
use crate::parse::delimited::{CsvLayout, Dialect};
use crate::source::limits::{MAX_LINE_BYTES, RecordLimits, line_too_long};
use crate::source::{ByteStream, Source};

/// Once this many bytes of a file are pending, the complete records among them become a block.
pub(super) const BLOCK_BYTES: usize = 1 << 20;
/// A file of lines up to this size is one task, so that many such files are opened in parallel.
const MAX_SINGLE_TASK_BYTES: u64 = 1 << 20;

/// The tasks that give each block of a source to `read_block`. Delimited text has a `layout`.
pub(super) fn line_tasks(
    reading: Reading,
    layout: Option<Arc<CsvLayout>>,
    read_block: impl Fn(&LineBlock, TableSink<'_>) -> Result<()> + Clone + Send + 'static,
) -> Result<ReadTasks> {
    if reading.source.size <= MAX_SINGLE_TASK_BYTES && !reading.source.is_feed() {
        return Ok(one_task(move |sink| {
            for block in LineBlocks::open(&reading, layout.as_deref())? {
                read_block(&block?, sink)?;
            }
            Ok(())
        }));
    }
    // Each block is read from the file when its task is taken, and parsed when the task is run.
    let tasks = LineBlocks::open(&reading, layout.as_deref())?.map(move |block| {
        let block = block?;
        let read_block = read_block.clone();
        let task: ReadTask = Box::new(move |sink| read_block(&block, sink));
        Ok(task)
    });
    Ok(Box::new(tasks))
}

/// Consecutive whole records.
pub(super) struct LineBlock {
    pub(super) text: String,
    /// How many lines of the file come before them.
    pub(super) lines_before: u64,
    pub(super) limits: RecordLimits,
}

/// The blocks of one source, in order.
pub(super) struct LineBlocks {
    source: Arc<Source>,
    text: ByteStream,
    /// Absent for JSON Lines, in which quotes cannot hold a line break.
    dialect: Option<Dialect>,
    /// Text that has been read, and is in no block yet.
    pending: Vec<u8>,
    lines_before_pending: u64,
}

impl LineBlocks {
    /// Opens the source. Delimited text has a `layout`, and its header is skipped.
    pub(super) fn open(reading: &Reading, layout: Option<&CsvLayout>) -> Result<Self> {
        let source = reading.source.clone();
        let mut text = reading.open_text()?;
        let rows_start = layout.map(|layout| layout.rows_start).unwrap_or_default();
        io::copy(&mut text.by_ref().take(rows_start.bytes as u64), &mut io::sink())
            .map_err(|cause| source.read_error(cause))?;
        Ok(Self {
            source,
            text,
            dialect: layout.map(|layout| layout.dialect),
            pending: Vec::new(),
            lines_before_pending: rows_start.lines,
        })
    }

    fn read_block(&mut self) -> io::Result<Option<LineBlock>> {
        let length = self.fill_pending()?;
        if length == 0 {
            return Ok(None);
        }
        let rest = self.pending.split_off(length);
        let block = mem::replace(&mut self.pending, rest);
        let lines_before = self.lines_before_pending;
        let newline = self.dialect.map_or(b'\n', |dialect| dialect.newline);
        self.lines_before_pending += memchr::memchr_iter(newline, &block).count() as u64;
        let text = String::from_utf8(block).map_err(io::Error::other)?;
        Ok(Some(LineBlock { text, lines_before, limits: self.source.limits }))
    }

    /// Reads until the pending text starts with a block, and returns that block's length. It is
    /// zero at the end of the text.
    fn fill_pending(&mut self) -> io::Result<usize> {
        // A feed's next line may be long in coming, so its rows are passed on as they arrive.
        let mut min_bytes = if self.source.is_feed() { 1 } else { BLOCK_BYTES };
        loop {
            let arrived = self.text.fill_buf()?;
            let arrived_length = arrived.len();
            // Left to double, the buffer of a line that is too long would take twice the limit.
            if self.pending.len() > MAX_LINE_BYTES / 4 {
                let room = (MAX_LINE_BYTES + BLOCK_BYTES).saturating_sub(self.pending.len());
                self.pending.reserve_exact(room);
            }
            self.pending.extend_from_slice(arrived);
            self.text.consume(arrived_length);
            let pending_length = self.pending.len();
            if arrived_length == 0 {
                return Ok(pending_length);
            }
            if pending_length < min_bytes {
                continue;
            }
            let whole_length = self.whole_records_length();
            if whole_length > 0 {
                return Ok(whole_length);
            }
            if pending_length >= MAX_LINE_BYTES {
                return Err(line_too_long(self.lines_before_pending + 1));
            }
            // Searching a very long record again after every read would take quadratic time.
            if pending_length >= BLOCK_BYTES {
                min_bytes = (2 * pending_length).min(MAX_LINE_BYTES);
            }
        }
    }

    fn whole_records_length(&self) -> usize {
        match self.dialect {
            Some(dialect) => dialect.whole_records_length(&self.pending),
            None => memchr::memrchr(b'\n', &self.pending).map_or(0, |last| last + 1),
        }
    }
}

impl Iterator for LineBlocks {
    type Item = Result<LineBlock>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read_block().map_err(|cause| self.source.read_error(cause)).transpose()
    }
}
