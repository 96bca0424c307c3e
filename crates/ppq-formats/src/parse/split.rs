//! Splits delimited text into records and cells.
//!
//! This is RFC 4180 with three liberties: blanks around a cell are dropped, a run of blanks can be
//! the delimiter, and a quote that does not properly close is an ordinary character, so that it
//! cannot swallow the rows after it.

use std::borrow::Cow;

use memchr::{memchr, memchr_iter, memrchr};

/// The bytes that end cells and records. Both are ASCII.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Dialect {
    /// A space stands for any run of spaces and tabs.
    pub delimiter: u8,
    pub newline: u8,
}

/// The byte that ends the lines of a text with this start. Old Macs write a carriage return alone.
pub(crate) fn newline(start: &[u8]) -> u8 {
    if start.contains(&b'\n') || !start.contains(&b'\r') { b'\n' } else { b'\r' }
}

enum Quote {
    /// The place of the closing quote.
    Closed(usize),
    Stray,
    /// The text ends before the quote does.
    Open,
}

impl Dialect {
    fn is_padding(self, byte: u8) -> bool {
        byte == b' ' || (matches!(byte, b'\t' | b'\r') && !self.ends_cell(byte))
    }

    fn ends_cell(self, byte: u8) -> bool {
        byte == self.delimiter || byte == self.newline
    }

    fn separates(self, byte: u8) -> bool {
        self.ends_cell(byte) || (self.delimiter == b' ' && byte == b'\t')
    }

    /// Whether a cell's edge is all that lies beyond a quote, in the direction of `beyond`.
    fn is_edge<'a>(self, mut beyond: impl Iterator<Item = &'a u8>) -> bool {
        let next = beyond.find(|&&byte| self.separates(byte) || !self.is_padding(byte));
        next.is_none_or(|&byte| self.separates(byte))
    }

    fn quote(self, bytes: &[u8], opening: usize) -> Quote {
        let mut at = opening + 1;
        while let Some(found) = memchr(b'"', &bytes[at..]) {
            at += found + 1;
            match bytes.get(at) {
                Some(b'"') => at += 1,
                _ if self.is_edge(bytes[at..].iter()) => return Quote::Closed(at - 1),
                _ => return Quote::Stray,
            }
        }
        Quote::Open
    }

    /// The length of the whole records at the start of `bytes`, whatever may follow them.
    pub(crate) fn whole_records(self, bytes: &[u8]) -> usize {
        let (mut at, mut whole) = (0, 0);
        loop {
            let quote = memchr(b'"', &bytes[at..]).map(|found| at + found);
            if let Some(found) = memrchr(self.newline, &bytes[at..quote.unwrap_or(bytes.len())]) {
                whole = at + found + 1;
            }
            let Some(quote) = quote else { return whole };
            let opens = self.is_edge(bytes[..quote].iter().rev());
            at = match if opens { self.quote(bytes, quote) } else { Quote::Stray } {
                Quote::Closed(closing) => closing + 1,
                Quote::Stray => quote + 1,
                Quote::Open => return whole,
            };
        }
    }
}

/// The records of a text, one at a time.
pub(crate) struct Records<'a> {
    dialect: Dialect,
    text: &'a str,
    /// Where the next record starts.
    pub at: usize,
    /// How many lines lie before it.
    pub lines: u64,
}

impl<'a> Records<'a> {
    pub(crate) fn new(dialect: Dialect, text: &'a str) -> Self {
        Self { dialect, text, at: 0, lines: 0 }
    }

    /// Fills `cells` with the next record, up to `most` cells, and returns whether there was one.
    pub(crate) fn next(&mut self, cells: &mut Vec<Cow<'a, str>>, most: usize) -> bool {
        cells.clear();
        let bytes = self.text.as_bytes();
        if self.at >= bytes.len() {
            return false;
        }
        loop {
            let cell = self.cell();
            if cells.len() < most {
                cells.push(cell);
            }
            let end = bytes.get(self.at);
            self.at = bytes.len().min(self.at + 1);
            if end.is_none_or(|&byte| byte == self.dialect.newline) {
                self.lines += 1;
                return true;
            }
        }
    }

    /// Reads one cell, and stops on the byte that ends it.
    fn cell(&mut self) -> Cow<'a, str> {
        let (dialect, bytes) = (self.dialect, self.text.as_bytes());
        let start = self.find(self.at, |byte| !dialect.is_padding(byte));
        if bytes.get(start) == Some(&b'"')
            && let Quote::Closed(closing) = dialect.quote(bytes, start)
        {
            self.at = self.find(closing + 1, |byte| dialect.separates(byte));
            let cell = &self.text[start + 1..closing];
            self.lines += memchr_iter(dialect.newline, cell.as_bytes()).count() as u64;
            return if cell.contains('"') {
                cell.replace("\"\"", "\"").into()
            } else {
                cell.into()
            };
        }
        self.at = self.find(start, |byte| dialect.separates(byte));
        self.text[start..self.at].trim_ascii_end().into()
    }

    fn find(&self, from: usize, wanted: impl Fn(u8) -> bool) -> usize {
        let rest = &self.text.as_bytes()[from..];
        from + rest.iter().position(|&byte| wanted(byte)).unwrap_or(rest.len())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(delimiter: u8, text: &str) -> Vec<String> {
        let mut records = Records::new(Dialect { delimiter, newline: b'\n' }, text);
        let mut cells = Vec::new();
        std::iter::from_fn(|| records.next(&mut cells, 9).then(|| cells.join("|"))).collect()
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
        assert_eq!(dialect.whole_records(b"a,5\"\n\"b\nc\"\n\"d\ne"), 11);
    }
}
