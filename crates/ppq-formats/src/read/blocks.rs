//! Cuts a file of lines into blocks that can be parsed apart.

use std::io::{self, BufRead, Read};

use super::limits::{LONGEST_LINE, too_long};
use super::source::Bytes;
use crate::parse::sniff::Header;
use crate::parse::split::Dialect;

const BLOCK: usize = 1 << 20;

/// Whole lines, and how many came before them.
pub(crate) struct Block {
    pub(crate) text: String,
    pub(crate) before: u64,
}

pub(crate) struct Blocks {
    text: Bytes,
    /// Absent where quotes cannot hold a line break.
    dialect: Option<Dialect>,
    /// Wait for no more than one line.
    promptly: bool,
    pending: Vec<u8>,
    lines: u64,
}

impl Blocks {
    pub(crate) fn new(
        mut text: Bytes,
        header: Option<&Header>,
        promptly: bool,
    ) -> io::Result<Self> {
        let (skip, lines) = header.map_or((0, 0), |header| header.start);
        io::copy(&mut text.by_ref().take(skip as u64), &mut io::sink())?;
        Ok(Self {
            text,
            dialect: header.map(|header| header.dialect),
            promptly,
            pending: Vec::new(),
            lines,
        })
    }

    pub(crate) fn next(&mut self) -> io::Result<Option<Block>> {
        let mut enough = if self.promptly { 1 } else { BLOCK };
        let whole = loop {
            let arrived = self.text.fill_buf()?;
            let length = arrived.len();
            self.pending.extend_from_slice(arrived);
            self.text.consume(length);
            if length == 0 {
                break self.pending.len();
            }
            if self.pending.len() < enough {
                continue;
            }
            let whole = match self.dialect {
                Some(dialect) => dialect.whole_records(&self.pending),
                None => memchr::memrchr(b'\n', &self.pending).map_or(0, |last| last + 1),
            };
            match self.pending.len() {
                _ if whole > 0 => break whole,
                LONGEST_LINE.. => return Err(too_long(self.lines + 1)),
                length @ BLOCK.. => enough = (2 * length).min(LONGEST_LINE),
                _ => {}
            }
        };
        let rest = self.pending.split_off(whole);
        let block = std::mem::replace(&mut self.pending, rest);
        let before = self.lines;
        let newline = self.dialect.map_or(b'\n', |dialect| dialect.newline);
        self.lines += memchr::memchr_iter(newline, &block).count() as u64;
        let text = String::from_utf8(block).map_err(io::Error::other)?;
        Ok((whole > 0).then_some(Block { text, before }))
    }
}
