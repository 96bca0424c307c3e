//! Statements as they arrive: from a prompt, or from a pipe.

mod interrupt;
mod names;
mod shell;

pub(super) use self::shell::Shell;

use std::io::{BufRead, IsTerminal};

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Behavior, CompletionType, Config, Editor};

use self::names::Names;
use super::console::{note, report};
use super::{Outcome, Stop, script};

const HISTORY_ENTRIES: usize = 5000;

/// Runs what standard input gives. An error does not end it.
pub(super) async fn run(shell: Shell) -> Outcome {
    if std::io::stdin().is_terminal() { prompted(shell).await } else { piped(shell).await }
}

async fn prompted(mut shell: Shell) -> Outcome {
    let broken =
        |error: ReadlineError| ppq_error::invalid(format!("cannot use the terminal: {error}"));
    let config = Config::builder()
        .behavior(Behavior::PreferTerm)
        .completion_type(CompletionType::List)
        .completion_show_all_if_ambiguous(true)
        .history_ignore_space(true)
        .max_history_size(HISTORY_ENTRIES)
        .map_err(broken)?;
    let mut editor = Editor::<Names, FileHistory>::with_config(config.build()).map_err(broken)?;
    // History is a convenience: the prompt works without it.
    let history = std::env::home_dir().map(|home| home.join(".ppq_history"));
    history.as_ref().map(|path| editor.load_history(path));
    shell.attend()?;
    note(format_args!(
        "ppq {}. End statements with a semicolon; \\? for help, \\q to quit.",
        env!("CARGO_PKG_VERSION")
    ));
    loop {
        editor.set_helper(Some(Names::of(shell.session()).await));
        let text = match editor.readline("ppq> ") {
            Ok(text) => text,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                report(&ppq_error::invalid(
                    "that line is not UTF-8; check the terminal's encoding",
                ));
                continue;
            }
            Err(error) => return Err(broken(error).into()),
        };
        editor.add_history_entry(text.trim_end()).ok();
        history.as_ref().map(|path| editor.append_history(path));
        match shell.script(names::spelled_out(&text).unwrap_or(&text)).await {
            Err(Stop::Failed(error)) => report(&error),
            outcome => outcome?,
        }
    }
}

/// Answers each statement as soon as it is whole, and fails at the end if any did.
async fn piped(mut shell: Shell) -> Outcome {
    let (mut pending, mut line, mut failed, mut ended) = (String::new(), Vec::new(), false, false);
    while !ended {
        line.clear();
        let read = std::io::stdin().lock().read_until(b'\n', &mut line);
        ended = read.map_err(|error| ppq_error::io("standard input", error))? == 0;
        let line =
            str::from_utf8(&line).map_err(|_| ppq_error::invalid("standard input is not UTF-8"))?;
        pending.push_str(line);
        if !ended && !line.contains([';', '\\']) {
            continue;
        }
        let (complete, rest) = script::statements(&pending);
        for statement in complete.into_iter().chain(rest.filter(|_| ended)) {
            match shell.statement(statement).await {
                Err(Stop::Failed(error)) => {
                    report(&error);
                    failed = true;
                }
                Err(Stop::Enough) if failed => return Err(Stop::Reported),
                outcome => outcome?,
            }
        }
        shell.flush()?;
        pending = rest.unwrap_or_default().to_owned();
    }
    if failed { Err(Stop::Reported) } else { Ok(()) }
}
