//! Tells the line editor what Tab offers, and whether Enter ends a statement or only a line.
//!
//! The SQL is not parsed. What is offered depends only on the word or the character that comes
//! before the word being typed.

use rustyline::completion::Completer;
use rustyline::highlight::Highlighter;
use rustyline::hint::Hinter;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Context, Helper};

use super::backslash::{COMMAND_NAMES, command_for_plain_word};
use super::identifiers::{keywords, quote_if_needed};
use super::script::split_statements;
use crate::Session;

/// What Tab inserts at the start of a line.
const INDENT: &str = "  ";

/// The names that a session knows.
#[derive(Default)]
pub(super) struct SqlCompleter {
    tables: Vec<String>,
    /// The columns of all the tables.
    columns: Vec<String>,
    table_functions: Vec<String>,
    /// Scalar, aggregate and window functions.
    functions: Vec<String>,
}

/// How an offered name is inserted into the line.
#[derive(Clone, Copy)]
enum Spelling {
    Verbatim,
    /// In quotes if SQL needs them.
    Identifier,
    /// With the bracket that opens a call.
    Call,
    UpperCase,
}

/// Collects the names that start with what has been typed, ignoring letter case.
struct Offers {
    lower_case_prefix: String,
    texts: Vec<String>,
}

impl Offers {
    fn starting_with(typed: &str) -> Self {
        Self { lower_case_prefix: typed.to_lowercase(), texts: Vec::new() }
    }

    fn add(&mut self, names: impl IntoIterator<Item = impl AsRef<str>>, spelling: Spelling) {
        for name in names {
            let name = name.as_ref();
            // The editor would send a control character to the terminal as it is.
            if name.to_lowercase().starts_with(&self.lower_case_prefix)
                && !name.contains(char::is_control)
            {
                self.texts.push(match spelling {
                    Spelling::Verbatim => name.to_owned(),
                    Spelling::Identifier => quote_if_needed(name),
                    Spelling::Call => format!("{name}("),
                    Spelling::UpperCase => name.to_ascii_uppercase(),
                });
            }
        }
    }

    fn into_sorted(mut self) -> Vec<String> {
        self.texts.sort();
        self.texts.dedup();
        self.texts
    }
}

impl SqlCompleter {
    /// Lists the session's functions, and the tables of its default schema with their columns.
    pub(super) async fn for_session(session: &Session) -> Self {
        let state = session.context().state();
        let mut completer = Self::default();
        completer.table_functions.extend(state.table_functions().keys().cloned());
        completer.functions.extend(state.scalar_functions().keys().cloned());
        completer.functions.extend(state.aggregate_functions().keys().cloned());
        completer.functions.extend(state.window_functions().keys().cloned());

        let defaults = &state.config_options().catalog;
        let catalog = session.context().catalog(&defaults.default_catalog);
        if let Some(schema) = catalog.and_then(|catalog| catalog.schema(&defaults.default_schema)) {
            completer.tables = schema.table_names();
            for table_name in &completer.tables {
                if let Ok(Some(table)) = schema.table(table_name).await {
                    let table_schema = table.schema();
                    let names = table_schema.fields().iter().map(|field| field.name().clone());
                    completer.columns.extend(names);
                }
            }
        }
        completer
    }

    /// What could replace the word `typed`, which may be empty, when it follows the text `before`.
    fn offers(&self, before: &str, typed: &str) -> Vec<String> {
        let line_so_far = before.rsplit('\n').next().unwrap_or_default().trim_start();
        let previous_word = before.split_whitespace().next_back().unwrap_or_default();
        let mut offers = Offers::starting_with(typed);
        match previous_word.to_lowercase().as_str() {
            // The name of a backslash command, or its argument.
            _ if line_so_far == "\\" => offers.add(COMMAND_NAMES, Spelling::Verbatim),
            "\\d" => offers.add(&self.tables, Spelling::Identifier),
            "\\h" => {
                offers.add(&self.table_functions, Spelling::Verbatim);
                offers.add(&self.functions, Spelling::Verbatim);
            }
            "\\format" => offers.add(["table", "csv", "json"], Spelling::Verbatim),
            "\\timing" | "\\all" => offers.add(["on", "off"], Spelling::Verbatim),

            // A table function takes its table's name as text, as in `strq('ships', …)`.
            _ if before.ends_with('\'') => offers.add(&self.tables, Spelling::Verbatim),
            _ if before.ends_with('"') => {
                offers.add(&self.tables, Spelling::Verbatim);
                offers.add(&self.columns, Spelling::Verbatim);
            }
            _ if before.ends_with('.') => offers.add(&self.columns, Spelling::Identifier),
            "from" | "join" => {
                offers.add(&self.tables, Spelling::Identifier);
                offers.add(&self.table_functions, Spelling::Call);
            }
            "into" | "copy" | "describe" => offers.add(&self.tables, Spelling::Identifier),

            _ if typed.is_empty() && line_so_far.is_empty() => return vec![INDENT.into()],
            _ if typed.is_empty() => offers.add(&self.columns, Spelling::Identifier),
            _ => {
                // Keywords follow the case that the user is typing in.
                let is_lower_case = typed.contains(char::is_lowercase);
                let spelling = if is_lower_case { Spelling::Verbatim } else { Spelling::UpperCase };
                offers.add(keywords(), spelling);
                // The first word of a statement can only be a keyword.
                if !before.trim().is_empty() {
                    offers.add(&self.tables, Spelling::Identifier);
                    offers.add(&self.columns, Spelling::Identifier);
                    offers.add(&self.functions, Spelling::Call);
                }
            }
        }
        offers.into_sorted()
    }
}

/// Splits `text` before the word that it ends with. If it does not end with a word, the second part
/// is empty.
fn split_before_last_word(text: &str) -> (&str, &str) {
    let before = text.trim_end_matches(|c: char| c.is_alphanumeric() || c == '_');
    text.split_at(before.len())
}

impl Completer for SqlCompleter {
    type Candidate = String;

    /// Returns where the word before the cursor starts, and what could replace it.
    fn complete(
        &self,
        text: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        let (before, typed) = split_before_last_word(&text[..cursor]);
        Ok((before.len(), self.offers(before, typed)))
    }
}

impl Validator for SqlCompleter {
    /// Makes Enter start a new line for as long as a statement is unfinished.
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let text = context.input();
        if command_for_plain_word(text).is_some() || split_statements(text).unfinished.is_none() {
            Ok(ValidationResult::Valid(None))
        } else {
            Ok(ValidationResult::Incomplete)
        }
    }
}

// The editor wants one helper for everything. There are no hints, and there is no highlighting.
impl Helper for SqlCompleter {}

impl Hinter for SqlCompleter {
    type Hint = String;
}

impl Highlighter for SqlCompleter {}

#[cfg(test)]
mod tests {
    use super::*;

    fn owned(names: &[&str]) -> Vec<String> {
        names.iter().map(|name| name.to_string()).collect()
    }

    #[test]
    fn what_is_offered_depends_on_what_comes_before() {
        let completer = SqlCompleter {
            tables: owned(&["ships", "Ship Log"]),
            columns: owned(&["speed", "Status", "order"]),
            table_functions: owned(&["strq"]),
            functions: owned(&["sum"]),
        };
        let cases: [(&str, &[&str]); 10] = [
            ("SEL", &["SELECT"]),
            ("select su", &["sum("]),
            ("select é, st", &["\"Status\"", "stored"]),
            ("select \"st", &["Status"]),
            ("select t.o", &["\"order\""]),
            ("select * FROM s", &["\"Ship Log\"", "ships", "strq("]),
            ("select * from strq('ships", &["ships"]),
            ("\\ti", &["timing"]),
            ("\\h s", &["strq", "sum"]),
            ("select\n", &["  "]),
        ];
        for (line, offered) in cases {
            let (before, typed) = split_before_last_word(line);
            assert_eq!(completer.offers(before, typed), offered, "{line}");
        }
    }
}
