//! Splits delimited text into records and cells.
//!
//! This is RFC 4180 with three liberties: blanks around a cell are dropped, a run of blanks can be
//! the delimiter, and a quote that does not properly close is an ordinary character, so that it
//! cannot swallow the rows after it.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memrchr};

/// The bytes that end cells and records. Both are ASCII.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dialect {
    /// The byte between cells. A space stands for any run of spaces and tabs.
    pub delimiter: u8,
    /// The last byte of a line. A carriage return before a line feed is dropped as a blank.
    pub newline: u8,
}

/// The byte that ends the lines of a text with this start. Old Macs write a carriage return alone.
pub(crate) fn guess_newline(start: &[u8]) -> u8 {
    if start.contains(&b'\n') || !start.contains(&b'\r') { b'\n' } else { b'\r' }
}

/// What becomes of a quote at the start of a cell.
enum QuoteEnd {
    /// The quote at this index closes it, and ends the cell.
    ClosedAt(usize),
    /// The next quote that is not doubled is not at the end of a cell, so the opening quote is an
    /// ordinary character.
    Stray,
    /// The text ends before any closing quote.
    StillOpen,
}

impl Dialect {
    pub(crate) fn splits_at_blanks(self) -> bool {
        self.delimiter == b' '
    }

    fn is_delimiter_or_newline(self, byte: u8) -> bool {
        byte == self.delimiter || byte == self.newline
    }

    /// Whether `byte` is a blank that is dropped from around a cell.
    fn is_padding(self, byte: u8) -> bool {
        byte == b' ' || (matches!(byte, b'\t' | b'\r') && !self.is_delimiter_or_newline(byte))
    }

    fn ends_cell(self, byte: u8) -> bool {
        self.is_delimiter_or_newline(byte) || (self.splits_at_blanks() && byte == b'\t')
    }

    /// Whether only padding lies between a quote and the edge of its cell. `beyond` gives the bytes
    /// on one side of the quote, nearest first.
    fn is_at_edge_of_cell<'a>(self, mut beyond: impl Iterator<Item = &'a u8>) -> bool {
        let next = beyond.find(|&&byte| self.ends_cell(byte) || !self.is_padding(byte));
        next.is_none_or(|&byte| self.ends_cell(byte))
    }

    /// Follows the quote at the index `opening` to its end.
    fn find_quote_end(self, bytes: &[u8], opening: usize) -> QuoteEnd {
        let mut index = opening + 1;
        while let Some(distance) = memchr(b'"', &bytes[index..]) {
            index += distance + 1;
            match bytes.get(index) {
                // A doubled quote stands for one quote within the cell.
                Some(b'"') => index += 1,
                _ if self.is_at_edge_of_cell(bytes[index..].iter()) => {
                    return QuoteEnd::ClosedAt(index - 1);
                }
                _ => return QuoteEnd::Stray,
            }
        }
        QuoteEnd::StillOpen
    }

    /// The length of the longest prefix of `bytes` that consists of complete records, whatever
    /// bytes may arrive later. Text that is cut there gives the same records as it would uncut.
    pub fn whole_records_length(self, bytes: &[u8]) -> usize {
        let mut index = 0;
        let mut length = 0;
        loop {
            let quote = memchr(b'"', &bytes[index..]).map(|distance| index + distance);
            let unquoted = &bytes[index..quote.unwrap_or(bytes.len())];
            if let Some(distance) = memrchr(self.newline, unquoted) {
                length = index + distance + 1;
            }
            let Some(quote) = quote else { return length };
            let starts_cell = self.is_at_edge_of_cell(bytes[..quote].iter().rev());
            let end = if starts_cell { self.find_quote_end(bytes, quote) } else { QuoteEnd::Stray };
            index = match end {
                QuoteEnd::ClosedAt(closing) => closing + 1,
                QuoteEnd::Stray => quote + 1,
                QuoteEnd::StillOpen => return length,
            };
        }
    }
}

/// How much of a text lies before some record.
#[derive(Clone, Copy, Debug, Default)]
pub struct TextOffset {
    /// In bytes of UTF-8.
    pub bytes: usize,
    /// In lines, which include those within quoted cells.
    pub lines: u64,
}

/// Gives the records of a text one at a time, as cells that borrow from the text where they can.
pub struct RecordSplitter<'a> {
    dialect: Dialect,
    text: &'a str,
    offset: TextOffset,
}

impl<'a> RecordSplitter<'a> {
    /// A splitter at the start of `text`, which must be the start of a record.
    pub fn new(dialect: Dialect, text: &'a str) -> Self {
        Self { dialect, text, offset: TextOffset::default() }
    }

    /// Where the next record starts.
    pub(crate) fn offset(&self) -> TextOffset {
        self.offset
    }

    /// Replaces `cells` with those of the next record, and returns whether there was one. Any cells
    /// beyond `max_cells` are dropped.
    pub fn read_record(&mut self, cells: &mut Vec<Cow<'a, str>>, max_cells: usize) -> bool {
        cells.clear();
        let bytes = self.text.as_bytes();
        if self.offset.bytes >= bytes.len() {
            return false;
        }
        loop {
            let cell = self.read_cell();
            if cells.len() < max_cells {
                cells.push(cell);
            }
            let terminator = bytes.get(self.offset.bytes);
            self.offset.bytes = bytes.len().min(self.offset.bytes + 1);
            if terminator.is_none_or(|&byte| byte == self.dialect.newline) {
                self.offset.lines += 1;
                return true;
            }
        }
    }

    /// Reads one cell, and stops on the byte that ends it.
    fn read_cell(&mut self) -> Cow<'a, str> {
        let dialect = self.dialect;
        let bytes = self.text.as_bytes();
        let start = self.find_from(self.offset.bytes, |byte| !dialect.is_padding(byte));
        if bytes.get(start) == Some(&b'"')
            && let QuoteEnd::ClosedAt(closing) = dialect.find_quote_end(bytes, start)
        {
            self.offset.bytes = self.find_from(closing + 1, |byte| dialect.ends_cell(byte));
            let cell = &self.text[start + 1..closing];
            self.offset.lines += memchr_iter(dialect.newline, cell.as_bytes()).count() as u64;
            return if cell.contains('"') {
                cell.replace("\"\"", "\"").into()
            } else {
                cell.into()
            };
        }
        self.offset.bytes = self.find_from(start, |byte| dialect.ends_cell(byte));
        self.text[start..self.offset.bytes].trim_ascii_end().into()
    }

    /// The index of the first wanted byte from `start` on, or else the length of the text.
    fn find_from(&self, start: usize, is_wanted: impl Fn(u8) -> bool) -> usize {
        let rest = &self.text.as_bytes()[start..];
        start + rest.iter().position(|&byte| is_wanted(byte)).unwrap_or(rest.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The records of `text`, each with bars between its cells.
    fn split(delimiter: u8, text: &str) -> Vec<String> {
        let mut splitter = RecordSplitter::new(Dialect { delimiter, newline: b'\n' }, text);
        let mut cells = Vec::new();
        let mut records = Vec::new();
        while splitter.read_record(&mut cells, 9) {
            records.push(cells.join("|"));
        }
        records
    }

    #[test]
    fn quotes_and_padding() {
        assert_eq!(split(b',', "a, \"b,\"\"\nc\" ,,d \r\ne"), ["a|b,\"\nc||d", "e"]);
        assert_eq!(split(b' ', "  a \t \"b c\"\td\n"), ["a|b c|d"]);
        assert_eq!(split(b'\t', "a\t\tb\n"), ["a||b"]);
    }

    #[test]
    fn a_stray_quote_swallows_nothing() {
        assert_eq!(split(b',', "\"a,b\nc,\"d\"\n\"e\nf"), ["\"a|b", "c|d", "\"e", "f"]);
    }

    #[test]
    fn a_block_never_ends_inside_quotes() {
        let dialect = Dialect { delimiter: b',', newline: b'\n' };
        assert_eq!(dialect.whole_records_length(b"a,5\"\n\"b\nc\"\n\"d\ne"), 11);
    }
}
