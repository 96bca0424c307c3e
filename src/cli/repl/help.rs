//! The texts that `\?` and `\h FUNCTION` print.

use datafusion::execution::SessionState;
use datafusion::logical_expr::Documentation;
use itertools::Itertools;
use unicode_width::UnicodeWidthStr;

use crate::cli::terminal::screen::ScreenSize;
use crate::functions::function_docs;
use crate::{Result, Session};

/// What `\?` prints.
pub(super) const GENERAL_HELP: &str = "\
End a statement with a semicolon. Tab completes, Ctrl-R searches the history,
and Ctrl-C cancels a query.

\\d [TABLE]              list the tables, or a table's columns
\\h [FUNCTION]           list ppq's functions, or describe any function
\\format table|csv|json  choose how results are printed
\\timing [on|off]        show how long statements take
\\all [on|off]           show whole tables, not only what fits the screen
\\q                      quit";

/// The width of prose when the output is not a terminal.
const DEFAULT_WIDTH: usize = 80;
/// The width of prose on a wide terminal.
const MAX_WIDTH: usize = 100;

/// Describes one of ppq's functions, or else any other that the session has. The name may end with
/// brackets, as it does after completion.
pub(super) fn function_help(session: &Session, typed_name: &str) -> Result<String> {
    let name = typed_name.trim_end_matches(['(', ')']).to_lowercase();
    let width = ScreenSize::of_stdout().map_or(DEFAULT_WIDTH, |screen| screen.width.min(MAX_WIDTH));
    if let Some(doc) = function_docs().iter().find(|doc| doc.name == name) {
        let description = wrap_lines(doc.description, width);
        return Ok(format!("{}\n\n{description}\n\n{};", doc.syntax, doc.example));
    }

    let state = session.context().state();
    let Some(doc) = datafusion_documentation(&state, &name) else {
        let message = format!("there is no help on `{name}`; \\h lists ppq's functions");
        return Err(ppq_error::invalid(message));
    };
    let arguments = doc.arguments.iter().flatten();
    let arguments = arguments.map(|(name, meaning)| format!("\n{name}: {meaning}")).join("");
    let text = format!("{}\n\n{}\n{arguments}", doc.syntax_example, doc.description.trim());
    Ok(wrap_lines(text.trim_end(), width))
}

/// What DataFusion says of the scalar, aggregate or window function of this name.
fn datafusion_documentation<'a>(state: &'a SessionState, name: &str) -> Option<&'a Documentation> {
    let of_scalar = state.scalar_functions().get(name).and_then(|scalar| scalar.documentation());
    of_scalar
        .or_else(|| state.aggregate_functions().get(name)?.documentation())
        .or_else(|| state.window_functions().get(name)?.documentation())
}

/// Breaks the lines of `text` that are longer than `width` between words.
fn wrap_lines(text: &str, width: usize) -> String {
    let mut lines = Vec::new();
    for paragraph in text.lines() {
        let mut line = String::new();
        for word in paragraph.split_inclusive(' ') {
            if !line.is_empty() && line.width() + word.width() > width {
                lines.push(line.trim_end().to_owned());
                line.clear();
            }
            line.push_str(word);
        }
        lines.push(line);
    }
    lines.join("\n")
}
