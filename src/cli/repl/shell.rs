//! Runs statements and backslash commands, and keeps the settings that those change.

use std::io::{BufWriter, IsTerminal, Stdout, Write};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Instant;

use clap::ValueEnum;
use datafusion::common::TableReference;
use futures::FutureExt;
use itertools::Itertools;
use ppq_formats::counted;
use unicode_width::UnicodeWidthStr;

use super::interrupt::{Interrupts, detached};
use super::names::quoted;
use crate::Session;
use crate::cli::console::{note, report_warnings, written};
use crate::cli::output::{Format, Printer, Screen};
use crate::cli::{Outcome, Stop, scratch, script};
use crate::functions::function_docs;

pub(super) const COMMANDS: [&str; 7] =
    ["\\?", "\\all", "\\d", "\\format", "\\h", "\\q", "\\timing"];

const HELP: &str = "\
End a statement with a semicolon. Tab completes, Ctrl-R searches the history,
and Ctrl-C cancels a query.

\\d [TABLE]              list the tables, or a table's columns
\\h [FUNCTION]           list ppq's functions, or describe any function
\\format table|csv|json  choose how results are printed
\\timing [on|off]        show how long statements take
\\all [on|off]           show whole tables, not only what fits the screen
\\q                      quit";

const CANCELLED: &str = "cancelled; a write that had begun to commit may still finish";

const TABLES: &str = "SELECT table_name FROM information_schema.tables \
    WHERE table_schema <> 'information_schema' ORDER BY 1";

pub(in crate::cli) struct Shell {
    session: Arc<Session>,
    out: BufWriter<Stdout>,
    printer: Printer,
    timing: bool,
    all: bool,
    /// Present when someone is at the prompt.
    interrupts: Option<Interrupts>,
}

/// The new state of a switch, which flips when no state is named.
fn switched(name: &str, was: bool, argument: &str) -> Outcome<bool> {
    let on = match argument {
        "" => !was,
        "on" | "off" => argument == "on",
        _ => return Err(ppq_error::invalid(format!("{name} takes on or off")).into()),
    };
    note(format_args!("{name} is {}", if on { "on" } else { "off" }));
    Ok(on)
}

/// Prose with its long lines broken between words.
fn wrapped(text: &str, width: usize) -> String {
    let mut lines = Vec::new();
    for paragraph in text.lines() {
        let mut line = String::new();
        for word in paragraph.split_inclusive(' ') {
            if !line.is_empty() && line.width() + word.width() > width {
                lines.push(std::mem::take(&mut line).trim_end().to_owned());
            }
            line.push_str(word);
        }
        lines.push(line);
    }
    lines.join("\n")
}

impl Shell {
    pub(in crate::cli) fn new(session: Session, format: Format) -> Self {
        Self {
            session: Arc::new(session),
            out: BufWriter::with_capacity(1 << 16, std::io::stdout()),
            printer: Printer { format, terminal: std::io::stdout().is_terminal(), screen: None },
            timing: false,
            all: true,
            interrupts: None,
        }
    }

    pub(super) fn session(&self) -> &Session {
        &self.session
    }

    /// Prepares for someone at the prompt.
    pub(super) fn attend(&mut self) -> Outcome {
        (self.timing, self.all, self.interrupts) = (true, false, Some(Interrupts::listen()?));
        Ok(())
    }

    pub(in crate::cli) fn flush(&mut self) -> Outcome {
        written(self.out.flush())
    }

    /// Runs statements until one fails. The last needs no semicolon.
    pub(in crate::cli) async fn script(&mut self, text: &str) -> Outcome {
        self.interrupts.iter().for_each(Interrupts::forget);
        let (complete, last) = script::statements(text);
        for statement in complete.into_iter().chain(last) {
            self.statement(statement).await?;
        }
        Ok(())
    }

    pub(super) async fn statement(&mut self, statement: &str) -> Outcome {
        let outcome = match statement.starts_with('\\') {
            true => self.command(statement).await,
            false => self.query(statement).await,
        };
        report_warnings(&self.session);
        if outcome.is_err() || self.printer.terminal || self.interrupts.is_some() {
            self.flush()?;
        }
        outcome
    }

    async fn query(&mut self, sql: &str) -> Outcome {
        if !sql.get(..6).is_some_and(|verb| verb.eq_ignore_ascii_case("select")) {
            // A write spills even when no memory limit was given.
            scratch::prepare();
        }
        let screen = (!self.all).then(Screen::of_output).flatten();
        let (printer, start) = (Printer { screen, ..self.printer }, Instant::now());
        let printed = match &self.interrupts {
            None => printer.print(self.session.sql(sql).await?, &mut self.out).await?,
            Some(interrupts) => {
                let work = async {
                    let results = detached(self.session.clone(), sql.to_owned()).await?;
                    printer.print(results, &mut self.out).await
                };
                match interrupts.unless_pressed(AssertUnwindSafe(work).catch_unwind()).await {
                    Some(Ok(printed)) => printed?,
                    // The panic has printed its own message.
                    Some(Err(_)) => return Err(ppq_error::invalid("the query hit a bug").into()),
                    None => {
                        self.flush()?;
                        // Leaves the line on which the terminal echoed the key.
                        note("");
                        return Err(ppq_error::invalid(CANCELLED).into());
                    }
                }
            }
        };
        if self.timing || self.interrupts.is_some() {
            let rows = printed.rows.map_or("done".into(), |rows| counted(rows as u64, "row"));
            let time = self.timing.then(|| format!(" in {:.1?}", start.elapsed()));
            let cut = printed.cut.then_some("; cut to the screen (\\all shows everything)");
            self.flush()?;
            note(format_args!("{rows}{}{}", time.unwrap_or_default(), cut.unwrap_or_default()));
        }
        Ok(())
    }

    async fn command(&mut self, line: &str) -> Outcome {
        let line = line.trim_end().trim_end_matches(';');
        let (command, argument) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        match (command, argument.trim()) {
            ("\\d" | "\\dt", "") => self.list(TABLES).await?,
            ("\\d", table) => self.list(&format!("DESCRIBE {}", self.table(table)?)).await?,
            ("\\h", "") => function_docs().iter().try_for_each(|doc| self.say(doc.syntax))?,
            ("\\h", name) => self.say(&self.function(name)?)?,
            ("\\format", name) => {
                self.printer.format = Format::from_str(name, true)
                    .map_err(|_| ppq_error::invalid("\\format takes table, csv or json"))?;
            }
            ("\\timing", state) => self.timing = switched(command, self.timing, state)?,
            ("\\all", state) => self.all = switched(command, self.all, state)?,
            ("\\?" | "\\help", _) => self.say(HELP)?,
            ("\\q" | "\\quit", _) => return Err(Stop::Enough),
            _ => {
                let message = format!("there is no command {command}; \\? lists them");
                return Err(ppq_error::invalid(message).into());
            }
        }
        Ok(())
    }

    fn say(&mut self, text: &str) -> Outcome {
        written(writeln!(self.out, "{text}"))
    }

    async fn list(&mut self, sql: &str) -> Outcome {
        self.printer.print(self.session.sql(sql).await?, &mut self.out).await.map(drop)
    }

    /// A table's name in SQL, whether it was typed as it is or as SQL would have it.
    fn table(&self, typed: &str) -> Outcome<String> {
        let exists = |name: &TableReference| {
            self.session.context().table_exist(name.clone()).unwrap_or(false)
        };
        match [TableReference::bare(typed), TableReference::parse_str(typed)]
            .into_iter()
            .find(exists)
        {
            Some(name) => Ok(name.to_vec().iter().map(|part| quoted(part)).join(".")),
            None => {
                Err(ppq_error::invalid(format!("there is no table `{typed}`; \\d lists them"))
                    .into())
            }
        }
    }

    /// What is known of a function.
    fn function(&self, typed: &str) -> Outcome<String> {
        let name = typed.trim_end_matches(['(', ')']).to_lowercase();
        let width = Screen::of_output().map_or(80, |screen| screen.width.min(100));
        if let Some(doc) = function_docs().iter().find(|doc| doc.name == name) {
            let description = wrapped(doc.description, width);
            return Ok(format!("{}\n\n{description}\n\n{};", doc.syntax, doc.example));
        }
        let state = self.session.context().state();
        let doc = state.scalar_functions().get(&name).and_then(|function| function.documentation());
        let doc = doc
            .or_else(|| state.aggregate_functions().get(&name)?.documentation())
            .or_else(|| state.window_functions().get(&name)?.documentation())
            .ok_or_else(|| {
                ppq_error::invalid(format!(
                    "there is no help on `{name}`; \\h lists ppq's functions"
                ))
            })?;
        let arguments = doc.arguments.iter().flatten();
        let arguments = arguments.map(|(name, meaning)| format!("\n{name}: {meaning}")).join("");
        let text = format!("{}\n\n{}\n{arguments}", doc.syntax_example, doc.description.trim());
        Ok(wrapped(text.trim_end(), width))
    }
}
