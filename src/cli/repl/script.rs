//! Splits text into statements, without parsing their SQL.
//!
//! SQL ends at a semicolon that is outside quotes and comments. A backslash command ends with its
//! line.

/// Some editors put this at the start of a file. It counts as white space.
const BYTE_ORDER_MARK: char = '\u{feff}';

/// The statements of a text.
#[derive(Debug, PartialEq)]
pub(super) struct SplitScript<'a> {
    /// The statements that have ended, without their semicolons.
    pub complete: Vec<&'a str>,
    /// What follows those, if it is more than white space and comments.
    pub unfinished: Option<&'a str>,
}

/// A piece of text within which no statement starts or ends.
struct Token {
    kind: TokenKind,
    /// In bytes.
    length: usize,
}

enum TokenKind {
    /// A character of SQL, or a whole quoted text or name.
    Sql,
    /// White space or a comment, which does not start a statement.
    Blank,
    Semicolon,
    /// A backslash where a statement could start, and the rest of its line.
    BackslashCommand,
}

/// Finds the statements of `text`. Empty ones, as between `;;`, are left out.
pub(super) fn split_statements(text: &str) -> SplitScript<'_> {
    let mut complete = Vec::new();
    let mut statement_start = None;
    let mut offset = 0;
    while let Some(token) = first_token(&text[offset..], statement_start) {
        match token.kind {
            TokenKind::Sql => statement_start = statement_start.or(Some(offset)),
            TokenKind::Blank => (),
            TokenKind::Semicolon => {
                if let Some(start) = statement_start.take() {
                    complete.push(&text[start..offset]);
                }
            }
            TokenKind::BackslashCommand => {
                complete.push(text[offset..offset + token.length].trim_end());
            }
        }
        offset += token.length;
    }
    SplitScript { complete, unfinished: statement_start.map(|start| &text[start..]) }
}

/// The token that `text` begins with. `statement_start` is `Some` if an SQL statement has already
/// begun before `text`.
fn first_token(text: &str, statement_start: Option<usize>) -> Option<Token> {
    let first = text.chars().next()?;
    let (kind, length) = match first {
        '-' if text.starts_with("--") => (TokenKind::Blank, delimited_length(text, "--", "\n")),
        '/' if text.starts_with("/*") => {
            // A comment that is still open counts as unfinished SQL, so that more input is awaited.
            let kind =
                if text["/*".len()..].contains("*/") { TokenKind::Blank } else { TokenKind::Sql };
            (kind, delimited_length(text, "/*", "*/"))
        }
        '$' if text.starts_with("$$") => (TokenKind::Sql, delimited_length(text, "$$", "$$")),
        '\'' | '"' | '`' => {
            // A doubled quote, as in 'it''s', reads as two quoted texts, which comes to the same.
            let quote = &text[..1];
            (TokenKind::Sql, delimited_length(text, quote, quote))
        }
        '\\' if statement_start.is_none() => {
            (TokenKind::BackslashCommand, delimited_length(text, "\\", "\n"))
        }
        ';' => (TokenKind::Semicolon, 1),
        _ if first.is_whitespace() || first == BYTE_ORDER_MARK => {
            (TokenKind::Blank, first.len_utf8())
        }
        _ => (TokenKind::Sql, first.len_utf8()),
    };
    Some(Token { kind, length })
}

/// The length in bytes of `text` up to and including the first `close` after `open`, or its whole
/// length if there is no such `close`. `text` must begin with `open`.
fn delimited_length(text: &str, open: &str, close: &str) -> usize {
    match text[open.len()..].find(close) {
        Some(inner_length) => open.len() + inner_length + close.len(),
        None => text.len(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn semicolons_in_quotes_and_comments_do_not_end_a_statement() {
        let text = "-- it's; a note\nSELECT 'a;''é', \"b;\" /* ; */ ;; SELECT 2; -- end";
        let complete = vec!["SELECT 'a;''é', \"b;\" /* ; */ ", "SELECT 2"];
        assert_eq!(split_statements(text), SplitScript { complete, unfinished: None });
        assert_eq!(
            split_statements("SELECT 1; SELECT 'open;"),
            SplitScript { complete: vec!["SELECT 1"], unfinished: Some("SELECT 'open;") }
        );
        assert_eq!(
            split_statements("/*/ SELECT 1;"),
            SplitScript { complete: Vec::new(), unfinished: Some("/*/ SELECT 1;") }
        );
    }

    #[test]
    fn a_backslash_command_ends_with_its_line() {
        assert_eq!(
            split_statements("\\d it's\r\nSELECT '\n\\q'; \\q"),
            SplitScript { complete: vec!["\\d it's", "SELECT '\n\\q'", "\\q"], unfinished: None }
        );
    }
}
