//! Runs the statements of `ppq sql`, whether they come from a prompt, a pipe or a script.
//!
//! A statement is SQL, or a backslash command such as `\d`.
//!
//! - `prompt` and `pipe` read standard input, from a person and from a program respectively.
//! - `completion` tells the prompt's line editor what Tab offers and when a statement is whole.
//! - `script` splits text into statements, and `shell` runs each one.
//! - `backslash` parses the backslash commands, and `help` has the texts that two of them print.
//! - `identifiers` quotes names as SQL needs them.
//! - `interrupt` lets Ctrl-C cancel a statement at the prompt.

mod backslash;
mod completion;
mod help;
mod identifiers;
mod interrupt;
mod pipe;
mod prompt;
mod script;
mod shell;

use std::io::IsTerminal;

pub(super) use self::shell::Shell;
use super::early_exit::CommandResult;

/// Runs the statements that standard input gives. An error in one does not stop the rest.
pub(super) async fn run(shell: Shell) -> CommandResult {
    if std::io::stdin().is_terminal() { prompt::run(shell).await } else { pipe::run(shell).await }
}
