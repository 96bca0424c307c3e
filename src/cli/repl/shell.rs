//! Runs statements and prints their results, and keeps the settings that backslash commands change.

use std::io::{BufWriter, IsTerminal, Stdout, Write};
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::{Duration, Instant};

use futures::FutureExt;
use ppq_formats::counted;

use super::backslash::{BackslashCommand, SwitchChange};
use super::help::{GENERAL_HELP, function_help};
use super::identifiers::quoted_table_name;
use super::interrupt::{CtrlCListener, start_cancellable};
use super::script::split_statements;
use crate::Session;
use crate::cli::early_exit::{CommandResult, EarlyExit};
use crate::cli::process::temp_files;
use crate::cli::terminal::console::{print_note, print_warnings, stdout_failed};
use crate::cli::terminal::results::{PrintSummary, ResultFormat, ResultPrinter};
use crate::cli::terminal::screen::ScreenSize;
use crate::functions::function_docs;

const OUTPUT_BUFFER_BYTES: usize = 1 << 16;

const CANCELLED_MESSAGE: &str = "cancelled; a write that had begun to commit may still finish";

const LIST_TABLES_SQL: &str = "SELECT table_name FROM information_schema.tables \
    WHERE table_schema <> 'information_schema' ORDER BY 1";

/// A session, with the state that lasts from one statement to the next.
pub(in crate::cli) struct Shell {
    session: Arc<Session>,
    out: BufWriter<Stdout>,
    /// It prints tables whole. A query that must fit the screen uses a copy whose `fit_to` is the
    /// screen's size.
    printer: ResultPrinter,
    /// The setting of `\timing`.
    shows_timing: bool,
    /// The setting of `\all`.
    shows_whole_tables: bool,
    /// Present when someone is at the prompt.
    ctrl_c: Option<CtrlCListener>,
}

impl Shell {
    /// A shell for scripts, which prints whole results, with no row counts or timings.
    pub(in crate::cli) fn new(session: Session, format: ResultFormat) -> Self {
        let is_terminal = std::io::stdout().is_terminal();
        Self {
            session: Arc::new(session),
            out: BufWriter::with_capacity(OUTPUT_BUFFER_BYTES, std::io::stdout()),
            printer: ResultPrinter { format, is_terminal, fit_to: None },
            shows_timing: false,
            shows_whole_tables: true,
            ctrl_c: None,
        }
    }

    /// Suits the shell to a person: it times statements, fits tables to the screen, and lets Ctrl-C
    /// cancel a query.
    pub(super) fn make_interactive(&mut self) -> CommandResult {
        self.ctrl_c = Some(CtrlCListener::start()?);
        self.shows_timing = true;
        self.shows_whole_tables = false;
        Ok(())
    }

    fn is_interactive(&self) -> bool {
        self.ctrl_c.is_some()
    }

    pub(super) fn session(&self) -> &Session {
        &self.session
    }

    /// Writes out any results that are still in the buffer.
    pub(in crate::cli) fn flush(&mut self) -> CommandResult {
        self.out.flush().map_err(stdout_failed)
    }

    /// Runs the statements of `text` until one fails. The last needs no semicolon.
    pub(in crate::cli) async fn run_script(&mut self, text: &str) -> CommandResult {
        if let Some(ctrl_c) = &self.ctrl_c {
            ctrl_c.forget_earlier_press();
        }
        let script = split_statements(text);
        for statement in script.complete.into_iter().chain(script.unfinished) {
            self.run_statement(statement).await?;
        }
        Ok(())
    }

    /// Runs one backslash command or SQL statement, and prints its warnings.
    pub(super) async fn run_statement(&mut self, statement: &str) -> CommandResult {
        let result = if statement.starts_with('\\') {
            self.run_backslash_command(statement).await
        } else {
            self.run_sql(statement).await
        };
        print_warnings(&self.session);
        // Results may wait in the buffer, unless an error must follow them or a person is watching.
        if result.is_err() || self.printer.is_terminal || self.is_interactive() {
            self.flush()?;
        }
        result
    }

    async fn run_sql(&mut self, sql: &str) -> CommandResult {
        if !starts_with_select(sql) {
            // It may be a write, which spills to disk even when no memory limit was given.
            temp_files::prepare();
        }
        let fit_to = if self.shows_whole_tables { None } else { ScreenSize::of_stdout() };
        let printer = ResultPrinter { fit_to, ..self.printer };
        let start = Instant::now();
        let summary = match &self.ctrl_c {
            None => printer.print(self.session.sql(sql).await?, &mut self.out).await?,
            Some(ctrl_c) => {
                run_sql_at_prompt(&self.session, sql, ctrl_c, printer, &mut self.out).await?
            }
        };
        if self.shows_timing || self.is_interactive() {
            let elapsed = self.shows_timing.then(|| start.elapsed());
            self.flush()?;
            print_note(status_line(&summary, elapsed));
        }
        Ok(())
    }

    async fn run_backslash_command(&mut self, line: &str) -> CommandResult {
        match BackslashCommand::parse(line)? {
            BackslashCommand::ListTables => self.print_listing(LIST_TABLES_SQL).await?,
            BackslashCommand::DescribeTable(typed_name) => {
                let table = quoted_table_name(&self.session, typed_name)?;
                self.print_listing(&format!("DESCRIBE {table}")).await?;
            }
            BackslashCommand::ListFunctions => {
                for doc in function_docs() {
                    self.print_line(doc.syntax)?;
                }
            }
            BackslashCommand::DescribeFunction(typed_name) => {
                self.print_line(&function_help(&self.session, typed_name)?)?;
            }
            BackslashCommand::SetFormat(format) => self.printer.format = format,
            BackslashCommand::SetTiming(change) => {
                change_switch("\\timing", &mut self.shows_timing, change);
            }
            BackslashCommand::SetWholeTables(change) => {
                change_switch("\\all", &mut self.shows_whole_tables, change);
            }
            BackslashCommand::Help => self.print_line(GENERAL_HELP)?,
            BackslashCommand::Quit => return Err(EarlyExit::Quit),
        }
        Ok(())
    }

    fn print_line(&mut self, text: &str) -> CommandResult {
        writeln!(self.out, "{text}").map_err(stdout_failed)
    }

    /// Prints the result of a query that a backslash command stands for: whole, and untimed.
    async fn print_listing(&mut self, sql: &str) -> CommandResult {
        let results = self.session.sql(sql).await?;
        self.printer.print(results, &mut self.out).await?;
        Ok(())
    }
}

fn starts_with_select(sql: &str) -> bool {
    const SELECT: &str = "select";
    sql.get(..SELECT.len()).is_some_and(|start| start.eq_ignore_ascii_case(SELECT))
}

/// Runs SQL and prints its result. Ctrl-C and a panic both become errors, so that the REPL keeps
/// running and the tables that the user created in it are not lost.
async fn run_sql_at_prompt(
    session: &Arc<Session>,
    sql: &str,
    ctrl_c: &CtrlCListener,
    printer: ResultPrinter,
    out: &mut impl Write,
) -> CommandResult<PrintSummary> {
    let work = async {
        let results = start_cancellable(session.clone(), sql.to_owned()).await?;
        printer.print(results, out).await
    };
    match ctrl_c.unless_pressed(AssertUnwindSafe(work).catch_unwind()).await {
        Some(Ok(result)) => result,
        // The panic has printed its own message.
        Some(Err(_panic)) => Err(ppq_error::internal("the query panicked").into()),
        None => {
            out.flush().map_err(stdout_failed)?;
            // End the line on which the terminal echoed `^C`.
            print_note("");
            Err(ppq_error::invalid(CANCELLED_MESSAGE).into())
        }
    }
}

/// The line that follows a result, such as `3 rows in 1.2ms`.
fn status_line(summary: &PrintSummary, elapsed: Option<Duration>) -> String {
    let mut line = match summary.rows {
        Some(rows) => counted(rows as u64, "row"),
        None => "done".into(),
    };
    if let Some(elapsed) = elapsed {
        line.push_str(&format!(" in {elapsed:.1?}"));
    }
    if summary.was_cut {
        line.push_str("; cut to the screen (\\all shows everything)");
    }
    line
}

/// Changes a setting, and tells the user its new state.
fn change_switch(command_name: &str, is_on: &mut bool, change: SwitchChange) {
    *is_on = match change {
        SwitchChange::TurnOn => true,
        SwitchChange::TurnOff => false,
        SwitchChange::Toggle => !*is_on,
    };
    print_note(format_args!("{command_name} is {}", if *is_on { "on" } else { "off" }));
}
