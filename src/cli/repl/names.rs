//! What the line editor knows of SQL: the names that Tab completes, and when a statement is whole.

use rustyline::completion::Completer;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};

use super::shell::COMMANDS;
use crate::Session;
use crate::cli::script;

const KEYWORDS: &str = "analyze between copy create delete describe distinct drop explain \
    external from group having insert interval into join limit location options order select \
    show stored table tables timestamp union values where with";

#[derive(Default)]
pub(super) struct Names {
    tables: Vec<String>,
    columns: Vec<String>,
    table_functions: Vec<String>,
    functions: Vec<String>,
}

/// The backslash command for a word that people try when they do not know it.
pub(super) fn spelled_out(line: &str) -> Option<&'static str> {
    match line.trim().trim_end_matches(';').to_lowercase().as_str() {
        "quit" | "exit" => Some("\\q"),
        "help" => Some("\\?"),
        _ => None,
    }
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

pub(super) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// A name in quotes, if SQL would otherwise fold or misread it.
fn spelled(name: &str) -> String {
    let bare = name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_')
        && !name.starts_with(|c: char| c.is_ascii_digit())
        && !KEYWORDS.split(' ').any(|keyword| keyword == name);
    if bare { name.into() } else { quoted(name) }
}

impl Names {
    pub(super) async fn of(session: &Session) -> Self {
        let state = session.context().state();
        let mut names = Self {
            table_functions: state.table_functions().keys().cloned().collect(),
            functions: (state.scalar_functions().keys())
                .chain(state.aggregate_functions().keys())
                .chain(state.window_functions().keys())
                .cloned()
                .collect(),
            ..Self::default()
        };
        let defaults = &state.config_options().catalog;
        let catalog = session.context().catalog(&defaults.default_catalog);
        let Some(schema) = catalog.and_then(|catalog| catalog.schema(&defaults.default_schema))
        else {
            return names;
        };
        names.tables = schema.table_names();
        for name in &names.tables {
            if let Ok(Some(table)) = schema.table(name).await {
                names.columns.extend(table.schema().fields().iter().map(|f| f.name().clone()));
            }
        }
        names
    }

    /// Where the word at the end of `line` starts, and what could stand in its place.
    fn candidates(&self, line: &str) -> (usize, Vec<String>) {
        let before = line.trim_end_matches(is_word);
        let typed = &line[before.len()..];
        let last_line = before.rsplit('\n').next().unwrap_or_default().trim_start();
        let previous = before.split_whitespace().next_back().unwrap_or_default().to_lowercase();
        let all = |lists: &[&[String]], spell: fn(&str) -> String| -> Vec<_> {
            lists.iter().copied().flatten().map(|name| (name.clone(), spell(name))).collect()
        };
        let words = |words: &mut dyn Iterator<Item = &str>| -> Vec<_> {
            words.map(|word| (word.to_owned(), word.to_owned())).collect()
        };
        let call = |name: &str| format!("{name}(");
        let (tables, columns) = (&self.tables[..], &self.columns[..]);
        let (table_functions, functions) = (&self.table_functions[..], &self.functions[..]);
        let choices = match previous.as_str() {
            _ if last_line == "\\" => words(&mut COMMANDS.iter().map(|command| &command[1..])),
            "\\d" => all(&[tables], spelled),
            "\\h" => all(&[table_functions, functions], str::to_owned),
            "\\format" => words(&mut "table csv json".split(' ')),
            "\\timing" | "\\all" => words(&mut "on off".split(' ')),
            _ if before.ends_with('\'') => all(&[tables], str::to_owned),
            _ if before.ends_with('"') => all(&[tables, columns], str::to_owned),
            _ if before.ends_with('.') => all(&[columns], spelled),
            "from" | "join" => [all(&[tables], spelled), all(&[table_functions], call)].concat(),
            "into" | "copy" | "describe" => all(&[tables], spelled),
            _ if typed.is_empty() && last_line.is_empty() => {
                return (line.len(), vec!["  ".into()]);
            }
            _ if typed.is_empty() => all(&[columns], spelled),
            _ => {
                let mut choices = words(&mut KEYWORDS.split(' '));
                if !typed.contains(char::is_lowercase) {
                    choices.iter_mut().for_each(|(_, keyword)| keyword.make_ascii_uppercase());
                }
                if !before.trim().is_empty() {
                    choices.extend(all(&[tables, columns], spelled));
                    choices.extend(all(&[functions], call));
                }
                choices
            }
        };
        let typed = typed.to_lowercase();
        let fits = |name: &str| {
            name.to_lowercase().starts_with(&typed) && !name.contains(char::is_control)
        };
        let mut found: Vec<String> =
            choices.into_iter().filter(|(name, _)| fits(name)).map(|(_, text)| text).collect();
        found.sort();
        found.dedup();
        (before.len(), found)
    }
}

impl Completer for Names {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        end: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        Ok(self.candidates(&line[..end]))
    }
}

impl Validator for Names {
    fn validate(&self, input: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let text = input.input();
        let done = spelled_out(text).is_some() || script::statements(text).1.is_none();
        Ok(if done { ValidationResult::Valid(None) } else { ValidationResult::Incomplete })
    }
}

impl rustyline::hint::Hinter for Names {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Names {}

impl rustyline::Helper for Names {}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_offered_depends_on_what_comes_before() {
        let list = |names: &[&str]| names.iter().map(|name| name.to_string()).collect();
        let names = Names {
            tables: list(&["ships", "Ship Log"]),
            columns: list(&["speed", "Status", "order"]),
            table_functions: list(&["strq"]),
            functions: list(&["sum"]),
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
            assert_eq!(names.candidates(line).1, offered, "{line}");
        }
    }
}
