//! Keeps text from running as a formula when a spreadsheet opens a CSV file.
//!
//! An export guards such text with an apostrophe, and an import takes the apostrophe off again.

use std::borrow::Cow;

/// Puts an apostrophe before text that would run as a formula.
pub fn guard(text: &str) -> Cow<'_, str> {
    if is_formula(text) { format!("'{text}").into() } else { text.into() }
}

/// The inverse of [`guard`].
pub fn unguard(text: &str) -> &str {
    text.strip_prefix('\'').filter(|rest| is_formula(rest)).unwrap_or(text)
}

/// Whether `text`, less any apostrophes before it, would run as a formula.
///
/// Text that looks guarded already thus gets one more apostrophe. Otherwise [`unguard`] would take
/// off one that belongs to the text.
fn is_formula(text: &str) -> bool {
    let text = text.trim_start_matches('\'').trim_start_matches(' ');
    match text.as_bytes().first() {
        Some(b'=' | b'+' | b'@' | b'\t' | b'\r' | b'\n') => true,
        Some(b'-') => !is_unsigned_number(&text[1..]),
        _ => false,
    }
}

fn is_unsigned_number(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_digit() || byte == b'.')
}
