//! The size of the terminal, to which the REPL fits its tables and its help.

use terminal_size::{Height, Width, terminal_size_of};

/// The size of a terminal, in character cells.
#[derive(Clone, Copy)]
pub(in crate::cli) struct ScreenSize {
    pub width: usize,
    pub height: usize,
}

impl ScreenSize {
    /// The present size of standard output, if that is a terminal.
    pub(in crate::cli) fn of_stdout() -> Option<Self> {
        let (Width(width), Height(height)) = terminal_size_of(std::io::stdout())?;
        Some(Self { width: width.into(), height: height.into() })
    }
}
