//! Parses JSON as Python writes it, with a bare `NaN` for a missing number.
//!
//! JSON does not allow that word, so it is overwritten before the text reaches `serde_json`.

use serde::de::{DeserializeOwned, IgnoredAny};

/// The character that starts each line of a JSON text sequence (RFC 7464).
pub(crate) const RECORD_SEPARATOR: char = '\x1e';

/// Whether `line` is one whole JSON object, as a line of JSON Lines is.
pub(crate) fn is_record(line: &[u8]) -> bool {
    let line = line.strip_prefix(&[RECORD_SEPARATOR as u8]).unwrap_or(line).trim_ascii();
    line.starts_with(b"{") && parse_line::<IgnoredAny>(line).is_some()
}

/// Parses one line. Only a line that fails is copied to have any `NaN` blanked.
pub(crate) fn parse_line<T: DeserializeOwned>(line: &[u8]) -> Option<T> {
    if let Ok(value) = serde_json::from_slice(line) {
        return Some(value);
    }
    let mut blanked = line.to_vec();
    NanBlanker::default().blank(&mut blanked);
    serde_json::from_slice(&blanked).ok()
}

/// Overwrites each bare `NaN` in JSON text, which may come in pieces of any size.
#[derive(Clone, Copy, Default)]
pub struct NanBlanker {
    state: State,
}

/// Where in the text the next byte lies.
#[derive(Clone, Copy, Default)]
enum State {
    #[default]
    OutsideString,
    InString,
    AfterBackslash,
    AfterN,
    AfterNa,
}

impl NanBlanker {
    /// Overwrites each `NaN` outside a string with an empty string and a space, which have the same
    /// length. An import treats an empty string as a missing value.
    pub fn blank(&mut self, json: &mut [u8]) {
        for byte in json {
            self.state = match (self.state, *byte) {
                (State::InString, b'\\') => State::AfterBackslash,
                (State::InString, b'"') => State::OutsideString,
                (State::InString | State::AfterBackslash, _) => State::InString,
                (State::OutsideString, b'"') => State::InString,
                (State::OutsideString, b'N') => {
                    *byte = b'"';
                    State::AfterN
                }
                (State::OutsideString, _) => State::OutsideString,
                (State::AfterN, b'a') => {
                    *byte = b'"';
                    State::AfterNa
                }
                (State::AfterNa, b'N') => {
                    *byte = b' ';
                    State::OutsideString
                }
                // Any other word, such as `None`, must stay an error though its start has been
                // overwritten. A control character is an error anywhere in JSON.
                (State::AfterN | State::AfterNa, _) => {
                    *byte = 0;
                    State::OutsideString
                }
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_bare_nan_is_blanked() {
        let mut json = *br#"["NaN","\"NaN\\",NaN,None]"#;
        let mut blanker = NanBlanker::default();
        for piece in json.chunks_mut(2) {
            blanker.blank(piece);
        }
        assert_eq!(&json, b"[\"NaN\",\"\\\"NaN\\\\\",\"\" ,\"\0ne]");
    }
}
