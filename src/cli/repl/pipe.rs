//! Reads statements from standard input when that is a pipe or a file.
//!
//! Each statement is answered as soon as it is whole, so that a program at the other end can wait
//! for one result before it sends the next statement.

use std::io::BufRead;

use ppq_error::ErrorContext;

use super::script::split_statements;
use super::shell::Shell;
use crate::Result;
use crate::cli::early_exit::{CommandResult, EarlyExit};
use crate::cli::terminal::console::print_error;

/// Runs every statement, and fails at the end if any of them did.
pub(super) async fn run(mut shell: Shell) -> CommandResult {
    let mut line_buffer = Vec::new();
    // The text that has been read and not yet run.
    let mut pending = String::new();
    let mut any_failed = false;
    let mut input_ended = false;
    while !input_ended {
        let line = read_line(&mut line_buffer)?;
        input_ended = line.is_empty();
        pending.push_str(line);
        // Splitting after every line would scan a long statement over and over.
        let may_end_statement = input_ended || line.contains([';', '\\']);
        if !may_end_statement {
            continue;
        }

        let script = split_statements(&pending);
        // The last statement of the input needs no semicolon.
        let last_statement = if input_ended { script.unfinished } else { None };
        for statement in script.complete.into_iter().chain(last_statement) {
            match shell.run_statement(statement).await {
                Ok(()) => (),
                Err(EarlyExit::Failed(error)) => {
                    print_error(&error);
                    any_failed = true;
                }
                Err(EarlyExit::Quit) if any_failed => return Err(EarlyExit::AlreadyReported),
                Err(exit) => return Err(exit),
            }
        }
        shell.flush()?;
        pending = script.unfinished.unwrap_or_default().to_owned();
    }
    if any_failed { Err(EarlyExit::AlreadyReported) } else { Ok(()) }
}

/// The next line of standard input, with its line end. It is empty at the end of the input.
fn read_line(buffer: &mut Vec<u8>) -> Result<&str> {
    buffer.clear();
    std::io::stdin()
        .lock()
        .read_until(b'\n', buffer)
        .map_err(|error| ppq_error::io("standard input", error))?;
    str::from_utf8(buffer)
        .map_err(|cause| ppq_error::invalid("standard input is not UTF-8").caused_by(cause))
}
