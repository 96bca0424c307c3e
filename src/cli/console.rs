//! Writes to standard output and standard error.

use std::borrow::Cow;
use std::io::Write;

use super::{Outcome, Stop, scratch};
use crate::{Error, Session};

/// The outcome of writing to standard output.
pub(super) fn written<T>(result: std::io::Result<T>) -> Outcome<T> {
    result.map_err(|error| match error.kind() {
        std::io::ErrorKind::BrokenPipe => Stop::Enough,
        _ => ppq_error::io("standard output", error).into(),
    })
}

/// Prints a result.
pub(super) fn show(text: impl std::fmt::Display) -> Outcome {
    written(writeln!(std::io::stdout(), "{text}"))
}

/// Prints what is not a result. There is nowhere to report that this failed.
pub(super) fn note(text: impl std::fmt::Display) {
    writeln!(std::io::stderr(), "{}", harmless(&text.to_string())).ok();
}

/// Prints an error as one line.
pub(super) fn report(error: &Error) {
    scratch::halt_if_ending();
    let line = error.to_string().lines().map(str::trim).collect::<Vec<_>>().join(" ");
    note(format_args!("error: {line}"));
}

/// Prints what a session's statements have warned of.
pub(super) fn report_warnings(session: &Session) {
    for warning in session.take_warnings() {
        note(format_args!("warning: {warning}"));
    }
}

/// Users' text with its control characters spelled out, so that it cannot drive a terminal.
pub(super) fn harmless(text: &str) -> Cow<'_, str> {
    let is_harmful = |c: char| c.is_control() && c != '\n';
    if !text.contains(is_harmful) {
        return text.into();
    }
    let mut safe = String::new();
    for c in text.chars() {
        if is_harmful(c) { safe.extend(c.escape_default()) } else { safe.push(c) }
    }
    safe.into()
}
