//! Spells one cell of a CSV file, for exports and for the list of rejected rows.

use std::borrow::Cow;

use crate::parse::formula;

/// Quotes a cell if a reader might split or trim it. Some spreadsheets split at semicolons and
/// tabs.
pub(crate) fn quote_if_needed(cell: &str) -> Cow<'_, str> {
    if cell.contains([',', ';', '\t', '"', '\n', '\r']) || cell.trim_ascii().len() < cell.len() {
        format!("\"{}\"", cell.replace('"', "\"\"")).into()
    } else {
        cell.into()
    }
}

/// The cell for a user's text, which no reader splits and no spreadsheet runs as a formula.
pub(crate) fn text_cell(text: &str) -> Cow<'_, str> {
    match formula::guard(text) {
        Cow::Borrowed(text) => quote_if_needed(text),
        Cow::Owned(guarded) => quote_if_needed(&guarded).into_owned().into(),
    }
}
