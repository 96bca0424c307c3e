//! Reads statements from a person at a terminal, with line editing, completion and history.

use std::io::ErrorKind as IoErrorKind;

use ppq_error::ErrorContext;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{Behavior, CompletionType, Config, Editor};

use super::backslash::command_for_plain_word;
use super::completion::SqlCompleter;
use super::shell::Shell;
use crate::Error;
use crate::cli::early_exit::{CommandResult, EarlyExit};
use crate::cli::terminal::console::{print_error, print_note};

/// The file of earlier statements, in the user's home folder.
const HISTORY_FILE: &str = ".ppq_history";
const MAX_HISTORY_ENTRIES: usize = 5000;

/// Prompts for statements and runs them, until the user quits.
pub(super) async fn run(mut shell: Shell) -> CommandResult {
    let mut editor = new_editor().map_err(terminal_unusable)?;
    // The prompt works without its history, so a failure to read or write that is ignored.
    let history_path = std::env::home_dir().map(|home| home.join(HISTORY_FILE));
    if let Some(path) = &history_path {
        editor.load_history(path).ok();
    }
    shell.make_interactive()?;
    print_note(format_args!(
        "ppq {}. End statements with a semicolon; \\? for help, \\q to quit.",
        env!("CARGO_PKG_VERSION")
    ));
    loop {
        // The last statement may have created or dropped a table.
        editor.set_helper(Some(SqlCompleter::for_session(shell.session()).await));
        let text = match editor.readline("ppq> ") {
            Ok(text) => text,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(ReadlineError::Io(error)) if error.kind() == IoErrorKind::InvalidData => {
                let message = "that line is not UTF-8; check the terminal's encoding";
                print_error(&ppq_error::invalid(message));
                continue;
            }
            Err(error) => return Err(terminal_unusable(error).into()),
        };
        editor.add_history_entry(text.trim_end()).ok();
        if let Some(path) = &history_path {
            editor.append_history(path).ok();
        }
        match shell.run_script(command_for_plain_word(&text).unwrap_or(&text)).await {
            Ok(()) => (),
            Err(EarlyExit::Failed(error)) => print_error(&error),
            Err(exit) => return Err(exit),
        }
    }
}

fn new_editor() -> rustyline::Result<Editor<SqlCompleter, FileHistory>> {
    let config = Config::builder()
        // The prompt stays on the terminal even when the results are sent to a file.
        .behavior(Behavior::PreferTerm)
        .completion_type(CompletionType::List)
        .completion_show_all_if_ambiguous(true)
        .history_ignore_space(true)
        .max_history_size(MAX_HISTORY_ENTRIES)?
        .build();
    Editor::with_config(config)
}

fn terminal_unusable(cause: ReadlineError) -> Error {
    ppq_error::invalid(format!("cannot use the terminal: {cause}")).caused_by(cause)
}
